//! Noticing that a backing store was changed or swapped while its cache was not open.

use std::io;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};
use tiercache_core::{CacheId, Core};

use crate::{Buffer, Bytes, Change, Drive, PAGE};

/// Both ends are read, where file systems and partition tables keep their headers, and pages between.
const END_BYTES: u64 = 128 << 10;
const SPREAD_PAGES: u64 = 32;
/// Linux may stamp files by a clock that ticks only a hundred times a second.
const CLOCK_TICK: Duration = Duration::from_millis(20);

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    pub(crate) size: u64,
    identity: Option<String>,
    /// While the cache is open, the boot in which it was opened.
    boot: Option<String>,
    /// Once it is closed: the time of the last write, and the checksum of a sample.
    modified_ns: Option<u64>,
    sample: Option<u32>,
}

fn nanoseconds(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos() as u64
}

fn boot_id() -> Option<String> {
    Some(std::fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?.trim().to_owned())
}

fn boot_time() -> Option<SystemTime> {
    let facts = std::fs::read_to_string("/proc/stat").ok()?;
    let seconds = facts.lines().find_map(|line| line.strip_prefix("btime "))?.parse().ok()?;
    Some(UNIX_EPOCH + Duration::from_secs(seconds))
}

/// The ends of a store, and pages spread evenly over it.
pub(super) fn sample(drive: &dyn Drive, end_bytes: u64, pages: u64) -> io::Result<Vec<u8>> {
    let size = drive.size()?.0;
    let spread = (1..=pages).map(|number| (size / (pages + 1) * number / PAGE.0 * PAGE.0, PAGE.0));
    let places = [(0, end_bytes)]
        .into_iter()
        .chain(spread)
        .chain([(size.saturating_sub(end_bytes), end_bytes)]);
    let mut all = Vec::new();
    for (offset, length) in places {
        let mut piece = Buffer::new(length.min(size - offset) as usize);
        drive.read_at(&mut piece, Bytes(offset))?;
        all.extend_from_slice(&piece);
    }
    Ok(all)
}

fn sample_checksum(drive: &dyn Drive) -> io::Result<u32> {
    Ok(CacheId(0).checksum(&sample(drive, END_BYTES, SPREAD_PAGES)?))
}

impl Fingerprint {
    pub(crate) fn in_use(drive: &dyn Drive) -> io::Result<Self> {
        Ok(Self {
            size: drive.size()?.0,
            identity: drive.identity(),
            boot: boot_id(),
            ..Self::default()
        })
    }

    pub(crate) fn at_rest(drive: &dyn Drive) -> io::Result<Self> {
        let (modified, sample) = (drive.modified(), Some(sample_checksum(drive)?));
        // Or the next write could get the same time.
        if let Some(age) = modified.map(|time| time.elapsed().unwrap_or_default()) {
            std::thread::sleep(CLOCK_TICK.saturating_sub(age));
        }
        Ok(Self {
            boot: None,
            modified_ns: modified.map(nanoseconds),
            sample,
            ..Self::in_use(drive)?
        })
    }

    /// After a crash the cache's own writes have changed the store, so less can be told.
    pub(super) fn change_of(
        &self,
        drive: &dyn Drive,
        recovered: &Core,
    ) -> io::Result<Option<Change>> {
        let (size, modified) = (drive.size()?.0, drive.modified());
        let is_at_rest = self.sample.is_some();
        let has_other_time = if is_at_rest {
            self.modified_ns.is_some() && modified.map(nanoseconds) != self.modified_ns
        } else {
            let was_written_in_this_boot =
                modified.zip(boot_time()).is_some_and(|(written, boot)| written > boot);
            was_written_in_this_boot && self.boot.is_some() && self.boot != boot_id()
        };
        Ok(if self.identity.is_some() && drive.identity() != self.identity {
            Some(Change::Identity)
        } else if size < self.size || (is_at_rest && size > self.size) {
            Some(Change::Size)
        } else if has_other_time {
            Some(Change::Time)
        } else if is_at_rest {
            (Some(sample_checksum(drive)?) != self.sample).then_some(Change::Content)
        } else {
            differs_from_clean_pages(drive, recovered)?.then_some(Change::Content)
        })
    }
}

/// Compares those at the start of the store, and some from all over the cache.
fn differs_from_clean_pages(drive: &dyn Drive, core: &Core) -> io::Result<bool> {
    let held = core.stats();
    let stride = ((held.cached.0 - held.dirty.0) / PAGE.0 / SPREAD_PAGES).max(1);
    let clean = core.cached_pages().filter(|page| !page.is_dirty && page.is_whole);
    let chosen =
        (0..).zip(clean).filter(|(number, page)| number % stride == 0 || page.offset.0 < END_BYTES);
    let mut content = Buffer::new(PAGE.0 as usize);
    for (_, page) in chosen {
        drive.read_at(&mut content, page.offset)?;
        if core.id().checksum(&content) != page.checksum {
            return Ok(true);
        }
    }
    Ok(false)
}
