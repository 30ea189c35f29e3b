//! What can differ from one start of a cache to the next.

use page_device::Bytes;
use serde::{Deserialize, Serialize};

use crate::{BackingCosts, OpenError, PAGE, PolicyRule};

/// What a cache does with a write.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Mode {
    /// The backing store has it before it is answered, and so is always complete.
    #[default]
    Through,
    /// The SSD may hold its only copy.
    Back,
}

/// How a cache behaves.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The size of the backing store, up to [`Self::LARGEST_BACKING`].
    pub backing_size: Bytes,
    /// What it does with a write.
    pub mode: Mode,
    /// The share of the cache that may be dirty, from 1% to 70%.
    pub dirty_limit: f64,
    /// Whether the backing store reads as zeroes after a discard. If not, a trim leaves dirty pages alone.
    pub discard_zeroes: bool,
    /// What the backing store takes for its work.
    pub costs: BackingCosts,
    /// What it may write to the SSD in a day, metadata included. At least 1 MiB.
    pub write_budget: Option<Bytes>,
    /// In a full cache, a stream of this length is cached only if such streams are read again. Zero sets no limit.
    pub sequential_cutoff: Bytes,
    /// For experiments: each miss caches the aligned region of this size, a power of two from 4 KiB to 1 MiB.
    pub read_around: Option<Bytes>,
    /// For experiments: a rule that the policy does without.
    pub without: Option<PolicyRule>,
}

impl Settings {
    /// 256 TiB.
    pub const LARGEST_BACKING: Bytes = Bytes(1 << 48);

    /// For writing through to a disk of this size.
    pub fn new(backing_size: Bytes) -> Self {
        Self {
            backing_size,
            mode: Mode::Through,
            dirty_limit: 0.5,
            discard_zeroes: false,
            costs: BackingCosts::default(),
            write_budget: None,
            sequential_cutoff: Bytes(64 << 20),
            read_around: None,
            without: None,
        }
    }

    /// Fails if one is past its limit.
    pub fn check(&self) -> Result<(), OpenError> {
        let Self { backing_size, dirty_limit, .. } = *self;
        let read_around = self.read_around.unwrap_or(PAGE);
        let cause = if backing_size > Self::LARGEST_BACKING {
            format!("a backing store has up to 256TiB, not {backing_size}")
        } else if !(0.01..=0.7).contains(&dirty_limit) {
            format!("the dirty limit is from 1% to 70%, not {}%", 100.0 * dirty_limit)
        } else if !read_around.0.is_power_of_two() || !(4096..=1 << 20).contains(&read_around.0) {
            format!("the read-around is a power of two from 4KiB to 1MiB, not {read_around}")
        } else if let Some(budget) = self.write_budget.filter(|budget| budget.0 < 1 << 20) {
            format!("a budget of SSD writes is at least 1MiB a day, not {budget}")
        } else if let Some(fault) = self.costs.fault() {
            fault
        } else {
            return Ok(());
        };
        Err(OpenError::Settings(cause))
    }
}
