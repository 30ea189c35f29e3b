//! What a cache knows of each page that it holds.

use cachepolicy::PerSlot;
use cachepolicy::internal::PageIndex;
use page_device::PageId;

/// The most pages that a table holds, less those of one request.
pub(crate) const MOST_RESIDENT: u64 = 15 << 26;

/// A map in which neighbouring pages lie side by side.
#[derive(Debug)]
pub(crate) struct PageTable<V> {
    index: PageIndex,
    values: PerSlot<V>,
}

impl<V: Copy> PageTable<V> {
    pub(crate) fn new() -> Self {
        Self { index: PageIndex::default(), values: PerSlot::default() }
    }

    pub(crate) fn len(&self) -> usize {
        self.index.len()
    }

    #[inline]
    pub(crate) fn get(&self, page: PageId) -> Option<V> {
        self.index.find(page).map(|slot| self.values[slot])
    }

    #[inline]
    pub(crate) fn insert(&mut self, page: PageId, value: V) {
        let slot = self.index.find(page).unwrap_or_else(|| self.index.insert(page));
        self.values.set(slot, value);
    }

    #[inline]
    pub(crate) fn remove(&mut self, page: PageId) -> Option<V> {
        let slot = self.index.find(page)?;
        self.index.remove(slot);
        Some(self.values[slot])
    }
}
