//! Where the backing store may differ from the clean pages that the SSD would show after a crash.
//!
//! Like the write-intent bitmap of a RAID, this spares most direct writes a sync of the SSD.
//! Recovery drops the clean pages of the zones that are marked.

use page_device::PageId;

use crate::units::Pages;

const ZONES: u64 = 2048;

/// A bit for each zone. A large backing store has many stretches in each.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct ZoneSet(pub(crate) [u64; ZONES as usize / 64]);

impl ZoneSet {
    pub(crate) const ALL: Self = Self([u64::MAX; _]);

    fn places(pages: Pages, zone_bits: u32) -> impl Iterator<Item = (usize, u64)> {
        let stretches = pages.start >> zone_bits..pages.end.div_ceil(1 << zone_bits);
        stretches.take(ZONES as usize).map(|at| ((at % ZONES / 64) as usize, 1 << (at % 64)))
    }

    pub(crate) fn add(&mut self, pages: Pages, zone_bits: u32) {
        Self::places(pages, zone_bits).for_each(|(word, bit)| self.0[word] |= bit);
    }

    pub(crate) fn covers(&self, pages: Pages, zone_bits: u32) -> bool {
        Self::places(pages, zone_bits).all(|(word, bit)| self.0[word] & bit != 0)
    }

    pub(crate) fn holds(&self, page: PageId, zone_bits: u32) -> bool {
        self.covers(Pages::one(page), zone_bits)
    }

    pub(crate) fn keep_only(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(word, other)| *word &= other);
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.iter().all(|&word| word == 0)
    }
}
