//! What users ask of the cache, and why it may refuse.

use page_device::Bytes;

use crate::Extent;

/// The executor's name for a request, and for the memory that came with it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RequestId(pub u64);

/// Any number may be in flight. Writes that overlap take effect in the order in which they came.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Request {
    /// Reads into the request's memory.
    Read(Extent),
    /// Writes from it.
    Write {
        /// Where to.
        extent: Extent,
        /// Whether it is answered only once it is durable.
        fua: bool,
    },
    /// Writes zeroes, to any length.
    WriteZeroes {
        /// Where to.
        extent: Extent,
        /// Whether it is answered only once it is durable.
        fua: bool,
    },
    /// Says that data is no longer needed. Each whole page in it then keeps its content, or gets
    /// what the backing store gives after a discard.
    Trim(Extent),
    /// Makes every write that has been answered durable.
    Flush,
    /// Writes all dirty data to the backing store, and flushes. Meanwhile writes go through.
    Drain,
    /// Waits for the other requests, and stops so that the next start keeps everything. It does not drain,
    /// and ends a drain that is under way.
    Close,
}

impl Request {
    /// The most that one read or write may move.
    pub const LONGEST: Bytes = Bytes(32 << 20);
}

/// Why a request failed. The range of a failed write holds old data, new data or both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    /// It reaches past the backing store.
    #[error("the request reaches past the end of the backing store")]
    OutOfRange,
    /// It is over [`Request::LONGEST`].
    #[error("a read or write moves at most {}", Request::LONGEST)]
    TooLong,
    /// The backing store failed.
    #[error("the backing store failed")]
    Backing,
    /// The only copy of some data cannot be read from the SSD.
    #[error("dirty data cannot be read from the SSD")]
    Lost,
    /// The SSD has failed, and going on without it is not yet safe.
    #[error("the SSD has failed, and the cache cannot yet go on without it")]
    Ssd,
    /// The cache is closed, or could not be opened.
    #[error("the cache is closed")]
    Closed,
}
