//! The distribution of response times.

use page_device::Nanos;

use crate::histogram::Histogram;

const TALLIES: usize = 256;

/// The response times of some requests. Quantiles are right to three digits; the rest is exact.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Latency {
    /// The mean.
    pub mean_ms: f64,
    /// The median.
    pub p50_ms: f64,
    /// The 99th percentile.
    pub p99_ms: f64,
    /// The 99.9th percentile.
    pub p999_ms: f64,
    /// The longest.
    pub max_ms: f64,
}

pub(crate) struct Latencies {
    /// Most requests take one of a few times. Counting those here is cheaper than the histogram.
    tallies: Box<[(Nanos, u64); TALLIES]>,
    histogram: Histogram,
    sum: u128,
    longest: Nanos,
}

impl Default for Latencies {
    fn default() -> Self {
        Self {
            tallies: Box::new([(Nanos::ZERO, 0); TALLIES]),
            histogram: Histogram::default(),
            sum: 0,
            longest: Nanos::ZERO,
        }
    }
}

impl Latencies {
    #[inline]
    pub(crate) fn record(&mut self, latency: Nanos) {
        self.record_many(latency, 1);
    }

    #[inline]
    pub(crate) fn record_many(&mut self, latency: Nanos, count: u64) {
        let place = (latency.0.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as usize;
        if self.tallies[place].0 != latency {
            self.spill(place);
            self.tallies[place].0 = latency;
        }
        self.tallies[place].1 += count;
    }

    #[inline(never)]
    fn spill(&mut self, place: usize) {
        let (latency, count) = std::mem::take(&mut self.tallies[place]);
        if count > 0 {
            self.histogram.add(latency, count);
            self.sum += u128::from(latency.0) * u128::from(count);
            self.longest = self.longest.max(latency);
        }
    }

    fn spill_all(&mut self) {
        (0..TALLIES).for_each(|place| self.spill(place));
    }

    pub(crate) fn absorb(&mut self, mut other: Self) {
        other.spill_all();
        self.histogram.absorb(other.histogram);
        (self.sum, self.longest) = (self.sum + other.sum, self.longest.max(other.longest));
    }

    /// Percentiles with their times: every second one, and more in the tail.
    pub(crate) fn percentiles(&mut self) -> Vec<(f64, Nanos)> {
        self.spill_all();
        let even = (1..50).map(|step| f64::from(2 * step));
        let mut wanted = even.chain([99.0, 99.5, 99.9]).peekable();
        let (mut found, all) = (Vec::new(), self.histogram.len() as f64);
        for (bucket, up_to_it) in self.histogram.buckets() {
            let reached = 100.0 * up_to_it as f64 / all + 1e-9;
            while let Some(percent) = wanted.next_if(|&percent| percent <= reached) {
                found.push((percent, bucket.last().min(self.longest)));
            }
        }
        found
    }

    /// `None` if there was no request.
    pub(crate) fn summary(&mut self) -> Option<Latency> {
        self.spill_all();
        let all = self.histogram.len();
        let mut quantile = |share| {
            let millis = self.histogram.at_quantile(share).middle().as_millis_f64();
            // Digits beyond the histogram's precision would be noise.
            let rounded = format!("{millis:.3e}").parse().unwrap_or(millis);
            self.longest.as_millis_f64().min(rounded)
        };
        (all > 0).then(|| Latency {
            mean_ms: self.sum as f64 / all as f64 / 1e6,
            p50_ms: quantile(0.5),
            p99_ms: quantile(0.99),
            p999_ms: quantile(0.999),
            max_ms: self.longest.as_millis_f64(),
        })
    }
}

#[test]
fn quantiles_of_a_ramp_are_its_points() {
    let [mut latencies, mut more] = [Latencies::default(), Latencies::default()];
    (1..=1000).chain(1..=400).for_each(|micros| latencies.record(Nanos::from_micros(micros)));
    (401..=1000).for_each(|micros| more.record(Nanos::from_micros(micros)));
    latencies.absorb(more);
    let (percent, time) = latencies.percentiles()[4];
    assert_eq!((percent, time.0 / 1000), (10.0, 100));
    let Latency { mean_ms, p50_ms, p99_ms, p999_ms, max_ms } = latencies.summary().unwrap();
    assert_eq!([mean_ms, p50_ms, p99_ms, p999_ms, max_ms], [0.5005, 0.5, 0.99, 0.999, 1.0]);
}
