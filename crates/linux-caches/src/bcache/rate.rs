//! How fast dirty data is written back: a controller that steers it towards a target.

use page_device::Nanos;

use crate::devices::SECOND;

pub(super) const UPDATE_PERIOD: Nanos = Nanos(5 * SECOND.0);
/// It would remove an excess in so many seconds, and an excess that has lasted in so many squared.
const PROPORTIONAL_S: f64 = 40.0;
const INTEGRAL_S2: f64 = 10_000.0;
/// In bytes a second.
const FIRST_RATE: f64 = 512.0 * 1024.0;
const LEAST_RATE: f64 = 4096.0;
/// After so many updates without I/O it goes at full speed.
const IDLE_UPDATES: u32 = 6;

/// All in bytes.
pub(super) struct Fill {
    pub(super) dirty: f64,
    pub(super) target: f64,
    pub(super) bucket: f64,
    pub(super) buckets_in_use: u64,
    pub(super) percent_in_use: u64,
}

/// Above each percentage of buckets in use, so many more are freed a second for each further point.
const URGENCY: [(u64, u64); 3] = [(50, 1), (57, 10), (64, 1000)];

impl Fill {
    /// A little dirty data can pin most buckets, and must then go sooner than its amount says.
    fn rate_to_free_buckets(&self) -> Option<f64> {
        let dirty_in_a_bucket = self.dirty / self.buckets_in_use as f64;
        if dirty_in_a_bucket > self.bucket / 4.0 {
            return None;
        }
        let (from, slope) = URGENCY.into_iter().rfind(|&(from, _)| self.percent_in_use > from)?;
        Some((slope * (self.percent_in_use - from)) as f64 * dirty_in_a_bucket)
    }
}

#[derive(Debug)]
pub(super) struct Rate {
    bytes_a_second: f64,
    integral: f64,
    idle_updates: u32,
    /// When all that has been written would be due at that rate.
    paid_until: Nanos,
}

impl Default for Rate {
    fn default() -> Self {
        Self { bytes_a_second: FIRST_RATE, integral: 0.0, idle_updates: 0, paid_until: Nanos::ZERO }
    }
}

impl Rate {
    pub(super) fn see_io(&mut self) {
        if std::mem::take(&mut self.idle_updates) >= IDLE_UPDATES {
            self.bytes_a_second = LEAST_RATE;
        }
    }

    pub(super) fn update(&mut self, now: Nanos, fill: &Fill) {
        self.idle_updates = self.idle_updates.saturating_add(1);
        if self.idle_updates >= IDLE_UPDATES || fill.target == 0.0 {
            self.bytes_a_second = f64::INFINITY;
            return;
        }
        let excess = fill.dirty - fill.target;
        // An excess is remembered only while the disk keeps up, and a shortfall only undoes that.
        let is_remembered = if excess > 0.0 { self.paid_until >= now } else { self.integral > 0.0 };
        if is_remembered {
            self.integral += excess * UPDATE_PERIOD.as_secs_f64();
        }
        let for_excess = excess / PROPORTIONAL_S;
        let present = fill.rate_to_free_buckets().map_or(for_excess, |rate| rate.max(for_excess));
        self.bytes_a_second = (present + self.integral / INTEGRAL_S2).max(LEAST_RATE);
    }

    /// Gives the time at which more may be written. It runs at most 2 s behind, and waits at most 2.5 s.
    pub(super) fn pay(&mut self, now: Nanos, bytes: u64) -> Nanos {
        let due = self.paid_until + Nanos::from_secs_f64(bytes as f64 / self.bytes_a_second);
        self.paid_until = due.clamp(now.since(SECOND * 2), now + Nanos(5 * SECOND.0 / 2));
        self.paid_until
    }

    pub(super) fn start_at(&mut self, time: Nanos) {
        self.paid_until = time;
    }
}
