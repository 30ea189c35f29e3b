//! The map between pages and the small numbers under which a cache keeps them.

use std::collections::VecDeque;
use std::ops::{Index, IndexMut};

use hashbrown::HashTable;
use page_device::PageId;

/// A place in a cache. Slots are numbered densely from 0, so that they can index tables.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot(pub u32);

impl Slot {
    /// As an index into a per-slot table.
    #[inline]
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A value for each slot. It grows as slots come into use.
#[derive(Clone, Debug)]
pub struct PerSlot<T>(Vec<T>);

impl<T> Default for PerSlot<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Clone> PerSlot<T> {
    /// Sets a slot's value. Indexing a slot that was never set is a bug.
    #[inline]
    pub fn set(&mut self, slot: Slot, value: T) {
        match self.0.get_mut(slot.index()) {
            Some(entry) => *entry = value,
            None => self.0.resize(slot.index() + 1, value),
        }
    }
}

impl<T> Index<Slot> for PerSlot<T> {
    type Output = T;

    #[inline]
    fn index(&self, slot: Slot) -> &T {
        &self.0[slot.index()]
    }
}

impl<T> IndexMut<Slot> for PerSlot<T> {
    #[inline]
    fn index_mut(&mut self, slot: Slot) -> &mut T {
        &mut self.0[slot.index()]
    }
}

/// Gives each page a slot, and finds either from the other. Freed slots are reused in order.
#[derive(Clone, Debug, Default)]
pub struct PageIndex {
    slots: HashTable<Slot>,
    pages: Vec<PageId>,
    free: VecDeque<Slot>,
}

/// A folded multiply, which spreads both the volume in the high bits and strided addresses.
#[inline]
fn hash(page: PageId) -> u64 {
    let product = u128::from(page.0 ^ 0x2d35_8dcc_aa6c_78a5) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}

impl PageIndex {
    /// The slot of a page.
    #[inline]
    pub fn find(&self, page: PageId) -> Option<Slot> {
        self.slots.find(hash(page), |slot| self.pages[slot.index()] == page).copied()
    }

    /// The page in a slot that is in use.
    #[inline]
    pub fn page(&self, slot: Slot) -> PageId {
        self.pages[slot.index()]
    }

    /// Gives a slot to a page that has none.
    #[inline]
    pub fn insert(&mut self, page: PageId) -> Slot {
        let slot = match self.free.pop_front() {
            Some(slot) => {
                self.pages[slot.index()] = page;
                slot
            }
            None => {
                self.pages.push(page);
                Slot(self.pages.len() as u32 - 1)
            }
        };
        self.slots.insert_unique(hash(page), slot, |slot| hash(self.pages[slot.index()]));
        slot
    }

    /// Frees a slot, if it is in use.
    #[inline]
    pub fn remove(&mut self, slot: Slot) {
        let Some(&page) = self.pages.get(slot.index()) else { return };
        if let Ok(entry) = self.slots.find_entry(hash(page), |&other| other == slot) {
            entry.remove();
            self.free.push_back(slot);
        }
    }

    /// The number of pages.
    #[inline]
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    /// Whether it has no page.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.slots.is_empty()
    }
}
