//! One piece of the core's I/O, with its memory, carried out on a real drive.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use tiercache_core::{ActionId, CacheId, Io, Note, Outcome, Work};

use super::lock;
use super::region::Slice;
use crate::sync::Mutex;
use crate::{Buffer, Drive, PAGE, Room};

pub(crate) type NoteKeeper = Box<dyn Fn(&Note) -> io::Result<()> + Send + Sync>;

pub(crate) struct Drives {
    pub(crate) ssd: Arc<dyn Drive>,
    pub(crate) backing: Arc<dyn Drive>,
    /// Not for a cache file, which would lose its reserved room.
    pub(crate) discards_segments: bool,
    pub(crate) keep_note: NoteKeeper,
}

/// Each drive has threads of its own, so that one which hangs holds up no work on the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lane {
    Ssd,
    Backing,
}

#[derive(Debug)]
pub(crate) struct Task {
    pub(crate) io: Io,
    pub(crate) memory: Option<Slice>,
    pub(crate) cache: CacheId,
    pub(crate) room: Room,
}

#[derive(Clone, Debug)]
pub(crate) enum Found {
    Nothing,
    Checksums(Vec<u32>),
    Metadata(Vec<u8>),
    Failure(Lane, Arc<io::Error>),
}

impl Found {
    pub(crate) fn outcome(&self) -> Outcome<'_> {
        match self {
            Self::Nothing => Outcome::Done,
            Self::Checksums(checksums) => Outcome::Checksums(checksums),
            Self::Metadata(bytes) => Outcome::Metadata(bytes),
            Self::Failure(..) => Outcome::Failed,
        }
    }
}

fn refused_loan<T>() -> io::Result<T> {
    Err(io::Error::other("the cache has used memory that it does not hold"))
}

impl Task {
    pub(super) fn lane(&self) -> Lane {
        match self.io.work {
            Work::Load { .. }
            | Work::Store { .. }
            | Work::ReadMetadata(_)
            | Work::WriteMetadata(..)
            | Work::DiscardSsd(_)
            | Work::SyncSsd => Lane::Ssd,
            _ => Lane::Backing,
        }
    }

    fn checksums(&self, pages: &[u8]) -> Found {
        Found::Checksums(
            pages.chunks(PAGE.0 as usize).map(|page| self.cache.checksum(page)).collect(),
        )
    }

    fn reading<T>(&self, reader: impl FnOnce(&[u8]) -> io::Result<T>) -> io::Result<T> {
        self.memory.as_ref().and_then(|slice| slice.read(reader)).unwrap_or_else(refused_loan)
    }

    fn writing<T>(&self, writer: impl FnOnce(&mut [u8]) -> io::Result<T>) -> io::Result<T> {
        self.memory.as_ref().and_then(|slice| slice.write(writer)).unwrap_or_else(refused_loan)
    }

    /// Does a request's own I/O on the SSD, if that needs no waiting.
    pub(super) fn try_now(&self, drives: &Drives) -> Option<(ActionId, Found)> {
        let (ssd, memory) = (&drives.ssd, self.io.request.and(self.memory.as_ref())?);
        let attempt = || match self.io.work {
            Work::Load { offset, .. } => memory
                .write(|pages| ssd.try_read_at(pages, offset).then(|| self.checksums(pages)))?,
            Work::Store { offset, .. } => memory
                .read(|pages| ssd.try_write_at(pages, offset).then(|| self.checksums(pages)))?,
            _ => None,
        };
        Some((self.io.id, catch_unwind(AssertUnwindSafe(attempt)).ok()??))
    }

    /// A drive that panics has failed.
    pub(crate) fn perform(
        self,
        drives: &Drives,
        has_sync_failed: &Mutex<bool>,
    ) -> (ActionId, Found) {
        let attempt = || {
            catch_unwind(AssertUnwindSafe(|| self.attempt(drives)))
                .unwrap_or_else(|_| Err(io::Error::other("the drive has panicked")))
        };
        // A drive may tell only one of two syncs of the writes that it has lost.
        let result = match (self.io.work == Work::SyncSsd).then(|| lock(has_sync_failed)) {
            Some(has_failed) if *has_failed => Err(io::Error::other("an earlier sync has failed")),
            Some(mut has_failed) => attempt().inspect_err(|_| *has_failed = true),
            None => attempt(),
        };
        (self.io.id, result.unwrap_or_else(|error| Found::Failure(self.lane(), Arc::new(error))))
    }

    fn attempt(&self, drives: &Drives) -> io::Result<Found> {
        let Drives { ssd, backing, .. } = drives;
        match self.io.work {
            Work::Load { offset, .. } => {
                return self.writing(|to| ssd.read_at(to, offset).map(|()| self.checksums(to)));
            }
            Work::Store { offset, .. } => {
                return self
                    .reading(|from| ssd.write_at(from, offset).map(|()| self.checksums(from)));
            }
            Work::ReadMetadata(extent) => {
                let mut aligned = Buffer::new(extent.length.0 as usize);
                ssd.read_at(&mut aligned, extent.offset)?;
                return Ok(Found::Metadata(aligned.to_vec()));
            }
            Work::WriteMetadata(offset, ref bytes) => ssd.write_at(bytes, offset),
            Work::DiscardSsd(extent) if drives.discards_segments => ssd.trim(extent),
            Work::DiscardSsd(_) => Ok(()),
            Work::SyncSsd => ssd.flush(),
            Work::ReadBacking(extent, _) => self.writing(|to| backing.read_at(to, extent.offset)),
            Work::WriteBacking(extent, _) => {
                self.reading(|from| backing.write_at(from, extent.offset))
            }
            Work::ZeroBacking(extent) => backing.write_zeroes(extent, self.room),
            Work::DiscardBacking(extent) => backing.trim(extent),
            Work::SyncBacking => backing.flush(),
            Work::Note(ref note) => (drives.keep_note)(note),
        }
        .map(|()| Found::Nothing)
    }
}
