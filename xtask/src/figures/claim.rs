//! A paper's claim, and the verdict that our numbers give.

use report::number::real;

/// How far our effect may be from the paper's, as a share of it, to count as reproduced.
const TOLERANCE: f64 = 0.25;
/// A smaller effect has no direction.
const LEAST_EFFECT: f64 = 0.01;

pub(super) const METHOD: &str = "A figure is a ratio unless its row says otherwise. A claim is \
    *reproduced* if our effect (the ratio's distance from 1) is within 25% of the paper's, and goes \
    in the *same direction* if it is otherwise on the same side by at least 1%.";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    Reproduced,
    SameDirection,
    NotReproduced,
}

pub(super) struct Claim {
    pub(super) text: String,
    pub(super) workload: String,
    pub(super) paper: String,
    pub(super) ours: String,
    pub(super) verdict: Verdict,
}

impl Claim {
    /// The paper gives a ratio from `least` to `most`, both on one side of 1.
    pub(super) fn ratio(text: &str, workload: &str, [least, most]: [f64; 2], ours: f64) -> Self {
        let side = (most - 1.0).signum();
        let effect = |ratio: f64| (ratio - 1.0) * side;
        let (near, far) = (effect(least).min(effect(most)), effect(least).max(effect(most)));
        let verdict = match effect(ours) {
            own if (near * (1.0 - TOLERANCE)..=far * (1.0 + TOLERANCE)).contains(&own) => {
                Verdict::Reproduced
            }
            own if own >= LEAST_EFFECT => Verdict::SameDirection,
            _ => Verdict::NotReproduced,
        };
        let paper =
            if least == most { real(most) } else { format!("{} to {}", real(least), real(most)) };
        let ours = if ours.is_finite() { real(ours) } else { "none".to_owned() };
        Self { text: text.to_owned(), workload: workload.to_owned(), paper, ours, verdict }
    }

    /// The paper says that something holds.
    pub(super) fn fact(text: &str, workload: &str, holds: bool, ours: String) -> Self {
        let verdict = if holds { Verdict::Reproduced } else { Verdict::NotReproduced };
        Self {
            text: text.to_owned(),
            workload: workload.to_owned(),
            paper: "yes".to_owned(),
            ours,
            verdict,
        }
    }
}

#[test]
fn the_verdict_follows_the_effect_on_either_side_of_one() {
    use Verdict::*;
    let verdicts =
        |paper, ours: [f64; 4]| ours.map(|ours| Claim::ratio("", "", paper, ours).verdict);
    let expected = [Reproduced, SameDirection, NotReproduced, NotReproduced];
    assert_eq!(verdicts([1.2, 1.6], [1.16, 1.8, 1.005, f64::NAN]), expected);
    assert_eq!(verdicts([0.6, 0.6], [0.52, 0.9, 1.0, 1.4]), expected);
}
