//! Where a byte lies, and how long the head takes to get there.
//!
//! The bytes form one spiral from the outer edge inwards, at a constant density. A byte's angle is
//! therefore the time that streaming up to it takes, modulo a revolution. That is how track skew
//! lays sectors out, and it needs no table of zones.

use page_device::{Bytes, Nanos};

use super::{HddConfig, Seek};

/// A byte with its place.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Spot {
    pub(super) offset: u64,
    /// The time that streaming takes from the first byte to this one.
    pub(super) along: Nanos,
    /// The share of the full stroke at which it lies.
    stroke: f64,
}

/// What a seek takes beyond the shortest, in nanoseconds, over a share of the stroke.
#[derive(Clone, Copy, Debug)]
enum Curve {
    /// The arm accelerates, and then coasts.
    Usual { root: f64, linear: f64 },
    /// For a mean that no such curve has.
    Power { full: f64, exponent: f64 },
}

impl Curve {
    /// Between random tracks, the mean of xᵏ is 2 / ((k + 1)(k + 2)): 8/15 for a root, 1/3 for x.
    fn through(seek: Seek) -> Self {
        let [mean, full] = [seek.mean, seek.max].map(|time| time.since(seek.min).0 as f64);
        let root = 5.0 * (mean - full / 3.0);
        if (0.0..=full).contains(&root) {
            return Self::Usual { root, linear: full - root };
        }
        Self::Power { full, exponent: ((1.0 + 8.0 * full / mean.max(1.0)).sqrt() - 3.0) / 2.0 }
    }

    fn at(self, share: f64) -> f64 {
        match self {
            Self::Usual { root, linear } => root * share.sqrt() + linear * share,
            Self::Power { full, exponent } => full * share.powf(exponent),
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Platter {
    size: f64,
    nanos_per_outer_byte: f64,
    /// The inner radius over the outer one, which is also the ratio of their rates.
    inner: f64,
    pub(super) revolution: Nanos,
    /// One cylinder's share of the stroke.
    cylinder: f64,
    shortest_seek: Nanos,
    curve: Curve,
}

impl Platter {
    pub(super) fn new(config: &HddConfig) -> Self {
        let outer = config.media_rate.0 as f64;
        Self {
            size: config.size.0 as f64,
            nanos_per_outer_byte: 1e9 / outer,
            inner: config.inner_rate.map_or(1.0, |inner| inner.0 as f64 / outer),
            revolution: Nanos::from_secs_f64(60.0 / config.rpm),
            cylinder: config.cylinders.map_or(0.0, |cylinders| 1.0 / cylinders as f64),
            shortest_seek: config.seek.min,
            curve: Curve::through(config.seek),
        }
    }

    fn radius(&self, offset: u64) -> f64 {
        (1.0 - (offset as f64 / self.size).min(1.0) * (1.0 - self.inner * self.inner)).sqrt()
    }

    pub(super) fn spot(&self, offset: u64) -> Spot {
        let over_mean_radius = 2.0 * offset as f64 / (1.0 + self.radius(offset));
        Spot {
            offset,
            along: Nanos((over_mean_radius * self.nanos_per_outer_byte) as u64),
            stroke: over_mean_radius / self.size * (1.0 + self.inner) / 2.0,
        }
    }

    /// The bytes that pass under the head in so much time, from `offset` on.
    pub(super) fn streamed(&self, offset: u64, time: Nanos) -> Bytes {
        Bytes((time.0 as f64 * self.radius(offset) / self.nanos_per_outer_byte) as u64)
    }

    /// Within a track's length the arm stays. Changing heads costs as much as the shortest seek.
    pub(super) fn seek(&self, from: Spot, to: Spot) -> Nanos {
        if from.along.0.abs_diff(to.along.0) < self.revolution.0 {
            return Nanos::ZERO;
        }
        let share = ((from.stroke - to.stroke).abs() - self.cylinder).max(0.0);
        self.shortest_seek + Nanos(self.curve.at(share) as u64)
    }

    /// How far the platter has turned at a time, or the way [along](Spot::along) the spiral at a spot.
    pub(super) fn angle(&self, time: Nanos) -> Nanos {
        Nanos(time.0 % self.revolution.0)
    }

    /// The first time from `earliest` on at which the spot is under the head.
    pub(super) fn next_pass(&self, spot: Spot, earliest: Nanos) -> Nanos {
        let turn = self.revolution.0;
        let wait = match spot.along.0.checked_sub(earliest.0) {
            Some(ahead) => ahead % turn,
            None => turn - 1 - (earliest.0 - spot.along.0 - 1) % turn,
        };
        earliest + Nanos(wait)
    }
}

#[test]
fn any_seek_curve_keeps_its_three_figures() {
    for mean in [2.0, 5.0, 7.0, 8.5, 14.0] {
        let seek = Seek::new(Nanos(1_000_000), Nanos((mean * 1e6) as u64), Nanos(15_000_000));
        let curve = Curve::through(seek);
        // The distance between two random tracks has the density 2(1 - x).
        let shares = (0..10_000).map(|step| (f64::from(step) + 0.5) / 1e4);
        let found: f64 = shares.map(|x| curve.at(x) * 2.0 * (1.0 - x) / 1e4).sum();
        assert!((found / 1e6 + 1.0 - mean).abs() < 0.01, "{mean}: {found}");
        assert!((curve.at(1.0) - 14e6).abs() < 1.0);
    }
}
