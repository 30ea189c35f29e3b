//! Opening a cache that exists.

use page_device::Bytes;

use crate::{CacheId, Note};

/// What the executor knows when it opens a cache.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Opening {
    /// The present size of the cache's file or device.
    pub ssd_size: Bytes,
    /// A random number, which tells the records of this start from those of any other.
    pub nonce: u64,
    /// The note that an earlier start has left, if any.
    pub note: Option<Note>,
    /// Whether to stop once it has [recovered](crate::Core::recovered), before anything is written.
    pub pauses: bool,
}

impl Opening {
    /// Without a note.
    pub fn new(ssd_size: Bytes, nonce: u64) -> Self {
        Self { ssd_size, nonce, note: None, pauses: false }
    }
}

/// What a start has found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Opened {
    /// The cache's id.
    pub id: CacheId,
    /// What its creator has stored with it.
    pub label: Vec<u8>,
    /// Whether it had been closed.
    pub was_closed: bool,
    /// Whether its records were damaged. It had no dirty data then, and starts empty.
    pub was_damaged: bool,
    /// The clean data that it dropped, because it could not prove it current.
    pub distrusted: Bytes,
}

/// Why a cache cannot be created or opened. A refusal leaves an existing cache as it was.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    /// A size or setting is beyond its limit.
    #[error("{0}")]
    Settings(String),
    /// Neither superblock is whole.
    #[error("this is no tiercache, or both of its superblocks are damaged")]
    NoCache,
    /// The superblocks belong to two caches.
    #[error("the creation of this cache was interrupted; create it again")]
    HalfCreated,
    /// It was written by a later release.
    #[error("the cache has format version {0}, and this release reads up to version 1")]
    Version(u32),
    /// The file or device has shrunk.
    #[error("the cache was made with {made}, and has only {found}")]
    Truncated {
        /// Its size when it was created.
        made: Bytes,
        /// Its size now.
        found: Bytes,
    },
    /// The backing store has shrunk, and there is dirty data. Without any, the cache starts empty.
    #[error("the backing store had {had}, and has only {found}")]
    BackingShrunk {
        /// Its size when the cache last used it.
        had: Bytes,
        /// Its size now.
        found: Bytes,
    },
    /// Which pages are dirty is no longer known.
    #[error("the cache may hold dirty data, and its {0} is damaged")]
    Damaged(&'static str),
    /// I/O on the SSD failed.
    #[error("the SSD failed")]
    Ssd,
    /// The backing store could not be synced.
    #[error("the backing store failed")]
    Backing,
}
