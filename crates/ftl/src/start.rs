//! Preconditioning: what flash holds before the first request.

use page_device::{Device, DeviceError, LayerStats, Meter, PageId, Payload};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use serde::{Deserialize, Serialize};

/// The state of a flash device before the first request. Getting there is not counted, and every
/// page still reads as blank.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Start {
    /// Never written.
    #[default]
    Empty,
    /// Written once, in order.
    Full,
    /// Full, then overwritten three times at random, by when uniform writes are in steady state.
    Aged,
}

impl Start {
    pub(crate) fn mark(self, stats: &mut LayerStats) {
        if let Some(nand) = &mut stats.nand {
            nand.aged = self == Self::Aged;
        }
    }

    pub(crate) fn prepare<P: Payload>(
        self,
        device: &mut impl Device<P>,
        seed: u64,
    ) -> Result<(), DeviceError> {
        if self == Self::Empty {
            return Ok(());
        }
        let pages = device.describe().capacity.unwrap_or(0);
        let meter = &mut Meter::default();
        (0..pages).try_for_each(|page| device.write(PageId(page), P::blank(), meter))?;
        if self == Self::Aged {
            // Apart from a workload's stream with the same seed.
            let mut random = Pcg64Mcg::seed_from_u64(!seed);
            for done in (0..3 * pages).step_by(64) {
                let batch: [_; 64] = std::array::from_fn(|_| PageId(random.random_range(0..pages)));
                device.anticipate(&batch);
                let mut due = batch.into_iter().take((3 * pages - done) as usize);
                due.try_for_each(|page| device.write(page, P::blank(), meter))?;
            }
        }
        device.flush(meter)?;
        device.reset_stats();
        Ok(())
    }
}
