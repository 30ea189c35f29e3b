//! Copies in RAM of the pages in which the latest unaligned writes began and ended.
//!
//! The next write of a log or a file often goes on in such a page, and then need not read the SSD first.

use page_device::PageId;

use crate::BufferId;
use crate::units::Slot;

/// A prime, so that pages at a stride spread over all. They take 1 MiB.
const COPIES: u64 = 251;

/// Each copy is of the page that a slot holds, or is about to.
#[derive(Debug)]
pub(crate) struct Ends([Option<(PageId, Slot)>; COPIES as usize]);

impl Default for Ends {
    fn default() -> Self {
        Self([None; _])
    }
}

impl Ends {
    /// The only one that can hold this page. Jobs have the even numbers.
    pub(crate) fn buffer_for(page: PageId) -> BufferId {
        BufferId(2 * (page.0 % COPIES) as u32 + 1)
    }

    fn place(&mut self, page: PageId) -> &mut Option<(PageId, Slot)> {
        &mut self.0[(page.0 % COPIES) as usize]
    }

    pub(crate) fn has(&self, page: PageId, slot: Slot) -> bool {
        self.0[(page.0 % COPIES) as usize] == Some((page, slot))
    }

    /// Tells whether the page's buffer was in use.
    pub(crate) fn replace(&mut self, page: PageId, slot: Option<Slot>) -> bool {
        std::mem::replace(self.place(page), slot.map(|slot| (page, slot))).is_some()
    }

    #[cfg(test)]
    pub(crate) fn len(&self) -> usize {
        self.0.iter().flatten().count()
    }
}
