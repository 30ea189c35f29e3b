//! What a core asks of its executor.

use page_device::{Bytes, Cause};

use crate::{Extent, Failure, OpenError, Opened, RequestId};

/// Names a piece of I/O until it is complete.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ActionId(pub u32);

/// Names a buffer until it is released. The numbers are small, and are used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BufferId(pub u32);

/// Memory that the executor holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Memory {
    /// A request's own data, until it is answered.
    Request(RequestId),
    /// A buffer of the cache's.
    Buffer(BufferId),
}

/// A byte of such memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    /// Which memory.
    pub memory: Memory,
    /// How far into it.
    pub offset: Bytes,
}

/// The executor takes these in order. It finishes each before the next, except for I/O.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    /// Provides a buffer of whole pages, with any content.
    Allocate {
        /// Its name.
        buffer: BufferId,
        /// Its size.
        length: Bytes,
    },
    /// Gives a buffer up.
    Release(BufferId),
    /// Copies between places that do not overlap.
    Copy {
        /// The source.
        from: Place,
        /// The target.
        to: Place,
        /// How much.
        length: Bytes,
    },
    /// Starts I/O. It may complete at any later time, in any order.
    Io(Io),
    /// Answers a request.
    Reply {
        /// Which one.
        request: RequestId,
        /// What came of it.
        result: Result<(), Failure>,
    },
    /// Says what came of creating or opening the cache. Requests wait for it.
    Opened(Result<Opened, OpenError>),
}

/// One piece of I/O, which ends with [`Core::complete`](crate::Core::complete).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Io {
    /// Its name.
    pub id: ActionId,
    /// What to do.
    pub work: Work,
    /// Why.
    pub cause: Cause,
    /// The request that it is done for, if that one alone waits for it.
    pub request: Option<RequestId>,
}

/// What a piece of I/O does. On the SSD everything is in whole [pages](crate::PAGE).
#[derive(Clone, Debug, PartialEq)]
pub enum Work {
    /// Reads from the backing store.
    ReadBacking(Extent, Place),
    /// Writes to it.
    WriteBacking(Extent, Place),
    /// Writes zeroes to it.
    ZeroBacking(Extent),
    /// Passes a trim on to it.
    DiscardBacking(Extent),
    /// Makes its completed writes durable. It must fail if any was lost since the last sync.
    SyncBacking,
    /// Reads data from the SSD, and gives [`Outcome::Checksums`].
    Load {
        /// Where on the SSD.
        offset: Bytes,
        /// How many pages.
        pages: u32,
        /// Where to.
        to: Place,
    },
    /// Writes data to the SSD, and gives [`Outcome::Checksums`].
    Store {
        /// Where on the SSD.
        offset: Bytes,
        /// How many pages.
        pages: u32,
        /// Where from.
        from: Place,
    },
    /// Reads the cache's own records from the SSD, and gives [`Outcome::Metadata`].
    ReadMetadata(Extent),
    /// Writes such records, from this offset on.
    WriteMetadata(Bytes, Vec<u8>),
    /// Tells the SSD that a segment is no longer needed.
    DiscardSsd(Extent),
    /// Makes the SSD's completed writes durable. Two may be in flight, and once one has failed, no other may succeed.
    SyncSsd,
    /// Stores a note durably, somewhere else than on the SSD, in place of any earlier one.
    Note(Note),
}

/// Says that the cache went on without its SSD. The next [opening](crate::Opening::note) must be
/// given it, and it must be removed durably between that and the first request.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Note {
    /// In address order. Dirty data in these still counts, and nothing else on the SSD does.
    pub dirty: Vec<Extent>,
}

/// What came of a piece of I/O.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome<'a> {
    /// It succeeded.
    Done,
    /// It succeeded, and these are the [checksums](crate::CacheId::checksum) of its pages.
    Checksums(&'a [u32]),
    /// It succeeded, and this is what it read.
    Metadata(&'a [u8]),
    /// It failed, in whole or in part.
    Failed,
}
