//! Lee and Bahn: Figures 1 to 4.

use anyhow::Result;
use harness::{Outcome, Scenario};
use report::chart::{Axis, Chart};
use report::number::{percent, real};

use super::claim::Claim;
use super::{Key, Page, Setup, fixture, key, run_groups};

const INTRODUCTION: &str = "
Lee and Bahn, \"Preventing Fast Wear-out of Flash Cache with An Admission Control Policy\", let a page
into an LRU flash cache only on its second access. They spend one budget of 4 GB as n caches of
4/n GB that are worn out in turn. Our workloads are models, with a budget scaled down to 256 MiB.
If `--traces` holds the SPC files `Financial1` and `WebSearch1`, those run with the full budget.
Lifetime is that of the mean block under a page FTL, so it includes garbage collection. The paper
sums its gain up both as \"2.3 times\" and as \"230%\"; we quote its ranges.";

const DISCUSSION: &str = "
The models draw each request independently, so they lack the bursts of reuse that make a second
access a good sign in real traces. Admission filters only misses: on a write-heavy workload the hits
go on wearing the flash.";

/// The fixture, the real trace, and the paper's range for the gain in lifetime.
const WORKLOADS: [(&str, &str, [f64; 2]); 2] =
    [("financial", "Financial1", [2.6, 2.82]), ("web-search", "WebSearch1", [1.05, 1.98])];
const SPLITS: [u32; 4] = [1, 2, 4, 8];
const SHARES: [u32; 9] = [10, 20, 30, 40, 50, 60, 70, 80, 90];

struct Results {
    label: String,
    by_share: Vec<Outcome>,
    /// Without and with admission, at each split.
    by_split: [Vec<Outcome>; 2],
}

fn measure(setup: &Setup, name: &str, trace: &str) -> Result<Results> {
    let real = setup.real_trace(trace);
    let scenario = |keys: &[Key]| -> Result<Scenario> {
        let keys = [keys, &setup.shortened("workload.requests", 100_000)].concat();
        let mut scenario = fixture(&format!("admission/{name}"), &keys)?;
        real.as_ref().map(|path| scenario.set_trace(path)).transpose()?;
        Ok(scenario)
    };
    let budget = if real.is_some() {
        4096
    } else if setup.quick {
        32
    } else {
        256
    };
    let split = |admission| {
        let size = |caches| key("layers.cache.size", format!("{}MiB", budget / caches));
        SPLITS
            .iter()
            .map(|caches| scenario(&[size(caches), key("layers.cache.admission", admission)]))
            .collect()
    };
    let share = |share| {
        scenario(&[key("layers.cache.size", format!("{share}%")), key("layers.ssd.kind", "ssd")])
    };
    let mut groups =
        run_groups([SHARES.iter().map(share).collect(), split("[]"), split("second-access")])?;
    let [by_share, plain, filtered] = [0, 1, 2].map(|group| std::mem::take(&mut groups[group]));
    let label =
        if real.is_some() { format!("{trace}, real") } else { format!("{name}-like model") };
    Ok(Results { label, by_share, by_split: [plain, filtered] })
}

/// The days that all the caches of each split last, one after the other.
fn days(outcomes: &[Outcome]) -> Vec<Option<f64>> {
    let total = |(outcome, caches): (&Outcome, u32)| {
        Some(outcome.nand()?.lifetime?.mean_block_years * 365.25 * f64::from(caches))
    };
    outcomes.iter().zip(SPLITS).map(total).collect()
}

fn seconds(outcomes: &[Outcome]) -> Vec<Option<f64>> {
    outcomes.iter().map(|outcome| Some(outcome.time.elapsed_s)).collect()
}

fn unused(results: &Results) -> impl Iterator<Item = (f64, f64)> {
    let point = |(outcome, share): (&Outcome, u32)| {
        Some((f64::from(share) / 100.0, outcome.flash_cache()?.evicted_unused_ratio?))
    };
    results.by_share.iter().zip(SHARES).filter_map(point)
}

fn claims(results: &Results, paper_gain: [f64; 2]) -> Vec<Claim> {
    let (label, [plain, filtered]) = (&results.label, &results.by_split);
    let ratios = |value: fn(&[Outcome]) -> Vec<Option<f64>>| {
        value(filtered)
            .into_iter()
            .zip(value(plain))
            .filter_map(|(with, without)| Some(with? / without?))
    };
    let least_unused =
        unused(results).filter(|(size, _)| *size <= 0.5).map(|(_, s)| s).fold(1.0, f64::min);
    let lives: Vec<_> = days(plain).into_iter().flatten().collect();
    let best_split = lives.iter().skip(1).map(|life| life / lives[0]).fold(0.0, f64::max);
    let gain = ratios(days).sum::<f64>() / ratios(days).count() as f64;
    let slowest = ratios(seconds).fold(0.0, f64::max);
    vec![
        Claim::fact(
            "Over 40% of evicted pages had no hit, up to half the footprint",
            label,
            least_unused > 0.4,
            format!("at least {}", percent(least_unused)),
        ),
        Claim::fact(
            "Small caches in turn last no longer than one large",
            label,
            best_split <= 1.0,
            format!("at best {}", real(best_split)),
        ),
        Claim::ratio(
            "Lifetime with admission over without, mean of the splits",
            label,
            paper_gain,
            gain,
        ),
        Claim::fact(
            "Admission adds under 5% to the I/O time",
            label,
            slowest < 1.05,
            format!("at worst {}", real(slowest)),
        ),
    ]
}

pub(super) fn reproduce(setup: &Setup) -> Result<Page> {
    let mut page =
        Page { title: "Second-access admission", introduction: INTRODUCTION, ..Page::default() };
    page.discussion.push(DISCUSSION.to_owned());
    let splits = || Axis::categories("Budget spent as", SPLITS.map(|n| format!("{n} × 1/{n}")));
    let lifetime = || Axis::new("Total lifetime (days)");
    let (x, y) =
        (Axis::percent("Cache size, of the footprint"), Axis::percent("Evicted without a hit"));
    let mut first = Chart::lines("Figure 1: pages evicted without a hit", x, y);
    let mut second =
        Chart::bars("Figure 2: one large cache or several small", splits(), lifetime());
    for ((name, trace, paper_gain), part) in WORKLOADS.into_iter().zip(["a", "b"]) {
        let results = measure(setup, name, trace)?;
        let (label, [plain, filtered]) = (&results.label, &results.by_split);
        page.claims.extend(claims(&results, paper_gain));
        first = first.series(label, unused(&results));
        second = second.values(label, days(plain));
        let chart =
            Chart::bars(&format!("Figure 3{part}: lifetime, {label}"), splits(), lifetime());
        page.figure(
            &format!("3{part}"),
            chart.values("bl", days(plain)).values("second-access", days(filtered)),
        );
        let chart = Chart::bars(
            &format!("Figure 4{part}: I/O time, {label}"),
            splits(),
            Axis::new("I/O time (s)"),
        );
        page.figure(
            &format!("4{part}"),
            chart.values("bl", seconds(plain)).values("second-access", seconds(filtered)),
        );
    }
    page.figure("1", first);
    page.figure("2", second);
    page.figures.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(page)
}
