//! What a layer counts.

use indexmap::IndexMap;

use crate::{Bytes, Medium, Nanos};

/// One layer's counts since the last reset. A layer fills in the parts that apply to it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LayerStats {
    /// The layer's name in a scenario.
    pub name: Option<String>,
    /// The page operations that it received.
    pub traffic: Traffic,
    /// Present if it is a drive that heeds flushes.
    pub flushes: Option<FlushStats>,
    /// Present if it is a cache.
    pub cache: Option<CacheStats>,
    /// Present if it owns raw NAND.
    pub nand: Option<NandStats>,
    /// Present if it collects garbage.
    pub gc: Option<GcStats>,
    /// Present if it spends time itself.
    pub medium: Option<Medium>,
    /// Present if it does real I/O.
    pub measured: Option<Measured>,
    /// The RAM that a real implementation's tables would need.
    pub table_ram: Bytes,
    /// Counts that only this kind of layer has.
    pub counters: IndexMap<&'static str, u64>,
}

impl LayerStats {
    /// Statistics with nothing but the operations received.
    pub fn new(traffic: Traffic) -> Self {
        Self { traffic, ..Self::default() }
    }
}

/// The real time of a file's operations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Measured {
    /// Of its reads.
    pub read: Nanos,
    /// Of its writes.
    pub write: Nanos,
    /// Of its syncs.
    pub sync: Nanos,
}

/// Page operations received.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// Pages read.
    pub reads: u64,
    /// Pages written.
    pub writes: u64,
    /// Pages trimmed.
    pub trims: u64,
}

/// What a drive was asked to make durable.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FlushStats {
    /// Flushes received.
    pub flushes: u64,
    /// Writes with force unit access received.
    pub fua_writes: u64,
}

/// The counts of a cache.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CacheStats {
    /// The pages that it can hold.
    pub capacity: u64,
    /// The pages that it holds now.
    pub resident: u64,
    /// Those of them that are newer than their copy below.
    pub dirty: u64,
    /// Reads of a resident page.
    pub read_hits: u64,
    /// Writes of a resident page.
    pub write_hits: u64,
    /// Pages that left to make room.
    pub evictions: u64,
    /// Those of them that were never hit, if it keeps track.
    pub evicted_unused: Option<u64>,
    /// Dirty pages written down.
    pub write_backs: u64,
    /// Pages that it wrote to its flash; `None` for a cache in RAM.
    pub flash_writes: Option<u64>,
}

/// The counts of raw NAND.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct NandStats {
    /// Pages read.
    pub reads: u64,
    /// Pages programmed.
    pub programs: u64,
    /// Blocks erased.
    pub erases: u64,
    /// The erases of each block.
    pub wear: Vec<u32>,
    /// The pages of one block.
    pub pages_per_block: u32,
    /// The erases that a block is rated for.
    pub endurance: u32,
    /// The blocks that have had that many.
    pub worn_out_blocks: u64,
    /// Whether it was overwritten to a steady state before the counts began.
    pub aged: bool,
}

/// The counts of garbage collection.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct GcStats {
    /// At index `n`, how many collected blocks had `n` pages to move.
    pub blocks_by_moved_pages: Vec<u64>,
}

impl GcStats {
    /// Blocks collected.
    pub fn collections(&self) -> u64 {
        self.blocks_by_moved_pages.iter().sum()
    }

    /// Pages moved out of them.
    pub fn moved_pages(&self) -> u64 {
        (0..).zip(&self.blocks_by_moved_pages).map(|(pages, blocks)| pages * blocks).sum()
    }
}
