//! What a cache holds, and its counts.

use bitvec::vec::BitVec;
use page_device::{Bytes, CacheStats, ConfigError, PageId};

use crate::index::PageIndex;
use crate::{AccessKind, Slot};

/// A page in a cache.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Resident {
    /// Where it is.
    pub slot: Slot,
    /// Which page it is.
    pub page: PageId,
    /// Whether it is newer than its copy below.
    pub dirty: bool,
}

/// The resident pages of a cache, their dirty bits and the cache's counts, in no order.
///
/// # Panics
///
/// A method that takes a slot, other than [`get`](Self::get), may panic or miscount unless it is in use.
#[derive(Clone, Debug)]
pub struct Residents {
    index: PageIndex,
    dirty: BitVec,
    /// The slots made dirty since none was, unless they are too many. They spare frequent flushes a scan.
    dirtied: Vec<Slot>,
    /// Set on every hit, where a byte is cheaper than a bit.
    was_hit: Vec<bool>,
    stats: CacheStats,
}

impl Residents {
    /// Slots are 32 bits wide, and policies number their ghosts and list heads beside them.
    const MAX_CAPACITY: u64 = 1 << 30;
    const MOST_DIRTIED: usize = 1024;

    /// Fails unless `capacity` is from 1 to 2³⁰ pages.
    pub fn new(capacity: u64) -> Result<Self, ConfigError> {
        if !(1..=Self::MAX_CAPACITY).contains(&capacity) {
            return Err(ConfigError::new(format!(
                "a cache holds from 1 to {} pages, not {capacity}",
                Self::MAX_CAPACITY
            )));
        }
        let mut stats = CacheStats::default();
        stats.capacity = capacity;
        Ok(Self {
            index: PageIndex::default(),
            dirty: BitVec::new(),
            dirtied: Vec::new(),
            was_hit: Vec::new(),
            stats,
        })
    }

    /// The slot of a page. This counts nothing.
    #[inline]
    pub fn find(&self, page: PageId) -> Option<Slot> {
        self.index.find(page)
    }

    #[inline]
    pub(crate) fn index(&self) -> &PageIndex {
        &self.index
    }

    /// What a slot holds.
    #[inline]
    pub fn get(&self, slot: Slot) -> Option<Resident> {
        self.index.holds(slot).then(|| self.resident(slot))
    }

    /// What a slot that is in use holds.
    #[inline]
    pub fn resident(&self, slot: Slot) -> Resident {
        Resident { slot, page: self.index.page(slot), dirty: self.is_dirty(slot) }
    }

    #[inline(always)]
    fn is_dirty(&self, slot: Slot) -> bool {
        self.stats.dirty > 0 && self.dirty[slot.index()]
    }

    /// Counts a hit. A write makes the page dirty.
    #[inline]
    pub fn hit(&mut self, slot: Slot, kind: AccessKind) {
        self.was_hit[slot.index()] = true;
        match kind {
            AccessKind::Read => self.stats.read_hits += 1,
            AccessKind::Write => {
                self.stats.write_hits += 1;
                if !self.dirty.replace(slot.index(), true) {
                    self.count_dirty(slot);
                }
            }
        }
    }

    /// Adds a page that is not resident; a write makes it dirty. The caller keeps to the capacity.
    #[inline(always)]
    pub fn insert(&mut self, page: PageId, kind: AccessKind) -> Slot {
        let slot = self.index.insert(page);
        if slot.index() == self.was_hit.len() {
            self.grow();
        }
        self.was_hit[slot.index()] = false;
        if kind == AccessKind::Write {
            self.dirty.set(slot.index(), true);
            self.count_dirty(slot);
        }
        slot
    }

    #[inline(always)]
    fn count_dirty(&mut self, slot: Slot) {
        if self.stats.dirty == 0 {
            self.dirtied.clear();
        }
        if self.dirtied.len() < Self::MOST_DIRTIED {
            self.dirtied.push(slot);
        }
        self.stats.dirty += 1;
    }

    #[cold]
    fn grow(&mut self) {
        let slots = self.was_hit.len() + 1024;
        self.dirty.resize(slots, false);
        self.was_hit.resize(slots, false);
    }

    /// Counts the write-back of a page, if it was dirty, and makes it clean.
    #[inline]
    pub fn written_back(&mut self, slot: Slot) {
        if self.is_dirty(slot) {
            self.dirty.set(slot.index(), false);
            self.stats.dirty -= 1;
            self.stats.write_backs += 1;
        }
    }

    /// Removes a page that left to make room, after any write-back.
    #[inline(always)]
    pub fn evicted(&mut self, slot: Slot) {
        self.written_back(slot);
        self.stats.evictions += 1;
        *self.stats.evicted_unused.get_or_insert(0) += u64::from(!self.was_hit[slot.index()]);
        self.index.remove(slot);
    }

    /// Removes a page whose content is no longer needed.
    pub fn discard(&mut self, slot: Slot) {
        self.stats.dirty -= u64::from(self.dirty.replace(slot.index(), false));

        self.index.remove(slot);
    }

    /// The dirty pages in address order, which is the cheapest in which to write them.
    pub fn dirty_pages(&self) -> Vec<Resident> {
        let mut pages: Vec<_> = if self.dirtied.len() < Self::MOST_DIRTIED {
            let slots = self.dirtied.iter().filter(|&&slot| self.is_dirty(slot));
            slots.map(|&slot| self.resident(slot)).collect()
        } else {
            let slots = self.dirty.iter_ones().take(self.stats.dirty as usize);
            slots.map(|slot| self.resident(Slot(slot as u32))).collect()
        };
        pages.sort_unstable_by_key(|resident| resident.page);
        pages.dedup();
        pages
    }

    /// A dirty page with the dirty pages that lie next to it without a gap, in address order. They
    /// are `most` pages in all, or fewer.
    pub fn dirty_run(&self, page: Resident, most: u64) -> Vec<Resident> {
        let dirty = |number: Option<u64>| {
            Some(self.resident(self.find(PageId(number?))?)).filter(|neighbour| neighbour.dirty)
        };
        let before = (1..most).map_while(|gap| dirty(page.page.0.checked_sub(gap)));
        let mut run: Vec<_> = [page].into_iter().chain(before).collect();
        run.reverse();
        let room = most.saturating_sub(run.len() as u64);
        run.extend((1..=room).map_while(|gap| dirty(page.page.0.checked_add(gap))));
        run
    }

    /// Whether every slot is in use.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.index.len() as u64 >= self.stats.capacity
    }

    /// The counts.
    #[inline]
    pub fn stats(&self) -> CacheStats {
        let mut stats = self.stats;
        stats.resident = self.index.len() as u64;
        stats
    }

    /// The RAM of a full index that keeps `extra` bytes for each page beside an 8-byte page id, a
    /// 4-byte hash bucket and a byte of flags.
    pub fn table_ram(&self, extra: Bytes) -> Bytes {
        Bytes(self.stats.capacity * (13 + extra.0))
    }

    /// Zeroes the counts and keeps the pages.
    pub fn reset_stats(&mut self) {
        let old = std::mem::take(&mut self.stats);
        (self.stats.capacity, self.stats.dirty) = (old.capacity, old.dirty);
    }
}
