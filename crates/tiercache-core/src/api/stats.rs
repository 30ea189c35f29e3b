//! What a cache holds, and what it has done.

use page_device::Bytes;

/// The counts are of pages, since the cache was opened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The data that it can hold.
    pub capacity: Bytes,
    /// The data that it holds.
    pub cached: Bytes,
    /// Of that, what the backing store lacks.
    pub dirty: Bytes,
    /// Of that, what could not be read when it was last tried.
    pub lost: Bytes,
    /// What its index and its policy take of RAM, once the cache is full.
    pub index_ram: Bytes,
    /// Whether it has stopped writing to its SSD.
    pub has_ssd_failed: bool,
    /// Pages that reads asked for.
    pub reads: u64,
    /// Those that came from the SSD.
    pub read_hits: u64,
    /// Pages that writes touched.
    pub writes: u64,
    /// Those that were cached already.
    pub write_hits: u64,
    /// Pages of data written to the SSD, moved ones included.
    pub data_writes: u64,
    /// Pages moved out of a segment that was reclaimed.
    pub moved: u64,
    /// Pages of the journal, the table and the superblocks written to the SSD.
    pub metadata_writes: u64,
    /// Pages that left for lack of room.
    pub evictions: u64,
    /// Dirty pages written to the backing store.
    pub write_backs: u64,
    /// Pages that could not be read from the SSD, or had the wrong checksum.
    pub unreadable: u64,
}
