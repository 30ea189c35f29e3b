//! What can differ from one start of a cache to the next.

use page_device::{Bandwidth, Bytes, Nanos};
use serde::{Deserialize, Serialize};

use crate::OpenError;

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
    /// What the backing store takes to reach a random place.
    pub access_time: Nanos,
    /// And how fast it then transfers.
    pub transfer_rate: Bandwidth,
    /// A miss reads the aligned region of this size, a power of two from 4 KiB to 1 MiB.
    pub read_around: Bytes,
    /// A stream of this length goes past the cache. Zero lets none do so.
    pub sequential_cutoff: Bytes,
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
            access_time: Nanos::from_micros(8_000),
            transfer_rate: Bandwidth(200_000_000),
            read_around: Bytes(64 << 10),
            sequential_cutoff: Bytes(4 << 20),
        }
    }

    /// Fails if one is past its limit.
    pub fn check(&self) -> Result<(), OpenError> {
        let Self { backing_size, dirty_limit, read_around, .. } = *self;
        let cause = if backing_size > Self::LARGEST_BACKING {
            format!("a backing store has up to 256TiB, not {backing_size}")
        } else if !(0.01..=0.7).contains(&dirty_limit) {
            format!("the dirty limit is from 1% to 70%, not {}%", 100.0 * dirty_limit)
        } else if !read_around.0.is_power_of_two() || !(4096..=1 << 20).contains(&read_around.0) {
            format!("the read-around is a power of two from 4KiB to 1MiB, not {read_around}")
        } else if self.transfer_rate.0 == 0 {
            "the transfer rate must be above zero".to_owned()
        } else {
            return Ok(());
        };
        Err(OpenError::Settings(cause))
    }
}
