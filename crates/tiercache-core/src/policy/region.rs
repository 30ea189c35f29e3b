//! The aligned MiB of the backing store, by which the policy keeps its records.

use crate::units::Pages;

/// Its pages.
pub(super) const REGION: u64 = 256;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Region(u32);

impl Region {
    pub(super) fn of(page: u64) -> Self {
        Self((page / REGION) as u32)
    }

    pub(super) fn all_of(pages: Pages) -> impl Iterator<Item = Self> {
        (pages.start / REGION..pages.end.div_ceil(REGION)).map(|number| Self(number as u32))
    }

    pub(super) fn pages(self) -> Pages {
        let start = u64::from(self.0) * REGION;
        Pages { start, end: start + REGION }
    }

    pub(super) fn hash(self) -> u64 {
        let mixed = u64::from(self.0).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let mixed = (mixed ^ mixed >> 32).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        mixed ^ mixed >> 32
    }

    /// Its place among so many.
    pub(super) fn among(self, places: usize) -> usize {
        (((self.hash() >> 32) * places as u64) >> 32) as usize
    }
}

/// Some pages of one region, by their places in it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct PageSet([u64; REGION as usize / 64]);

impl PageSet {
    pub(super) fn add(&mut self, page: u64) {
        self.0[(page % REGION / 64) as usize] |= 1 << (page % 64);
    }

    /// Tells whether it had the page.
    pub(super) fn take(&mut self, page: u64) -> bool {
        let (word, bit) = (&mut self.0[(page % REGION / 64) as usize], 1 << (page % 64));
        std::mem::replace(word, *word & !bit) & bit != 0
    }
}
