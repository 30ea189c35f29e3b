//! Closed blocks by their number of valid pages.

use cachepolicy::{Lists, Slot};
use nand_model::BlockId;

/// One queue for each count, so that a tie goes to the first block to reach that count.
#[derive(Debug)]
pub(crate) struct Greedy {
    queues: Lists,
    /// No queue before this one has a block. Only insertions lower it, which pays for the search.
    lowest: u32,
    pages_per_block: u32,
}

impl Greedy {
    pub(crate) fn new(pages_per_block: u32) -> Self {
        Self { queues: Lists::new(pages_per_block + 1), lowest: 0, pages_per_block }
    }

    #[inline]
    pub(crate) fn insert(&mut self, block: BlockId, valid: u32) {
        self.queues.push_back(valid, Slot(block.0));
        self.lowest = self.lowest.min(valid);
    }

    #[inline]
    pub(crate) fn remove(&mut self, block: BlockId) {
        self.queues.unlink(Slot(block.0));
    }

    /// The block with the fewest valid pages, unless it has no invalid one.
    pub(crate) fn best(&mut self) -> Option<BlockId> {
        while self.lowest < self.pages_per_block {
            if let Some(slot) = self.queues.front(self.lowest) {
                return Some(BlockId(slot.0));
            }
            self.lowest += 1;
        }
        None
    }
}
