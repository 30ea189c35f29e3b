//! Turning media operations into response times.

use page_device::{Meter, Nanos};

use super::latency::Latencies;
use crate::outcome::Latency;

/// What a clock has measured.
pub(crate) struct Times {
    pub(crate) clock: &'static str,
    pub(crate) elapsed: Nanos,
    pub(crate) latency: Latency,
}

/// One operation at a time: a request takes the sum of its service times.
#[derive(Default)]
pub(super) struct Clock {
    elapsed: Nanos,
    latencies: Latencies,
}

impl Clock {
    /// Times the request that began when the meter stood at `before`.
    #[inline]
    pub(super) fn request(&mut self, meter: &Meter, before: Nanos) {
        let latency = meter.elapsed().since(before);
        self.elapsed += latency;
        self.latencies.record(latency);
    }

    pub(super) fn other_work(&mut self, meter: &Meter, before: Nanos) {
        self.elapsed += meter.elapsed().since(before);
    }

    pub(super) fn reset(&mut self) {
        *self = Self::default();
    }

    pub(super) fn finish(self) -> Times {
        Times { clock: "serial", elapsed: self.elapsed, latency: self.latencies.summary() }
    }
}
