//! What a cache holds, and what it has done.

use serde::{Deserialize, Serialize};
use tiercache_core::{Core, Opened};

use crate::{Bytes, Change, Extent, Mode, PAGE};

/// Counts since the cache was created. Those of a run that ended in a crash are missing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Totals {
    /// The time for which it has been open.
    pub seconds: f64,
    /// The pages of 4 KiB that reads asked for.
    pub reads: u64,
    /// Those that came from the SSD.
    pub read_hits: u64,
    /// The pages that writes touched.
    pub writes: u64,
    /// Those that were cached already.
    pub write_hits: u64,
    /// The pages written to the SSD, metadata included.
    pub ssd_writes: u64,
    /// The dirty pages written to the backing store.
    pub write_backs: u64,
    /// The pages that could not be read from the SSD, or had the wrong checksum.
    pub unreadable: u64,
    /// The calls that the SSD has failed.
    pub ssd_errors: u64,
    /// Those that the backing store has.
    pub backing_errors: u64,
}

impl Totals {
    /// With those of the present run.
    pub(crate) fn with(self, run: &tiercache_core::Stats, seconds: f64, errors: [u64; 2]) -> Self {
        Self {
            seconds: self.seconds + seconds,
            reads: self.reads.saturating_add(run.reads),
            read_hits: self.read_hits.saturating_add(run.read_hits),
            writes: self.writes.saturating_add(run.writes),
            write_hits: self.write_hits.saturating_add(run.write_hits),
            ssd_writes: self.ssd_writes.saturating_add(run.data_writes + run.metadata_writes),
            write_backs: self.write_backs.saturating_add(run.write_backs),
            unreadable: self.unreadable.saturating_add(run.unreadable),
            ssd_errors: self.ssd_errors.saturating_add(errors[0]),
            backing_errors: self.backing_errors.saturating_add(errors[1]),
        }
    }

    /// `None` before the first read.
    pub fn read_hit_ratio(&self) -> Option<f64> {
        (self.reads > 0).then(|| self.read_hits as f64 / self.reads as f64)
    }

    /// `None` before the first write.
    pub fn write_hit_ratio(&self) -> Option<f64> {
        (self.writes > 0).then(|| self.write_hits as f64 / self.writes as f64)
    }

    /// What has been written to the SSD.
    pub fn ssd_written(&self) -> Bytes {
        Bytes(self.ssd_writes.saturating_mul(PAGE.0))
    }
}

/// How a cache found itself when it was opened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Start {
    /// Whether it had not been closed.
    pub was_crashed: bool,
    /// Whether it started empty, because its own records were damaged.
    pub was_damaged: bool,
    /// If it dropped all its clean data because of the backing store, the reason.
    pub cold_because: Option<Change>,
    /// The clean data that it dropped, for any reason.
    pub dropped: Bytes,
}

impl Start {
    pub(crate) fn of(opened: &Opened, cold_because: Option<Change>) -> Self {
        let (was_damaged, dropped) = (opened.was_damaged, opened.distrusted);
        Self { was_crashed: !opened.was_closed, was_damaged, cold_because, dropped }
    }
}

/// A cache at one moment.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stats {
    /// What it does with a write.
    pub mode: Mode,
    /// The share of it that may be dirty.
    pub dirty_limit: f64,
    /// The size of the backing store.
    pub backing_size: Bytes,
    /// The data that it can hold.
    pub capacity: Bytes,
    /// The data that it holds.
    pub cached: Bytes,
    /// Of that, what the backing store lacks.
    pub dirty: Bytes,
    /// Of that, what could not be read when it was last tried, in address order. These give errors.
    pub lost: Vec<Extent>,
    /// What its index takes of RAM, once it is full.
    pub index_ram: Bytes,
    /// Whether it has stopped using its SSD.
    pub has_ssd_failed: bool,
    /// How it was opened.
    pub start: Start,
    /// What it has done.
    pub totals: Totals,
}

impl Stats {
    pub(crate) fn of(core: &Core, start: Start, totals: Totals) -> Self {
        let (settings, held) = (core.settings(), core.stats());
        Self {
            mode: settings.mode,
            dirty_limit: settings.dirty_limit,
            backing_size: settings.backing_size,
            capacity: held.capacity,
            cached: held.cached,
            dirty: held.dirty,
            lost: core.lost(),
            index_ram: held.index_ram,
            has_ssd_failed: held.has_ssd_failed,
            start,
            totals,
        }
    }
}
