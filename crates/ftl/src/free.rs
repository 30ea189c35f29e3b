//! The erased blocks of a device, and the end of its life.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use nand_model::{BlockId, Nand};
use page_device::{DeviceError, Fault, Meter, Payload};

use crate::Levelling;

#[derive(Debug)]
pub(crate) struct FreeBlocks {
    /// Those that were never used go first.
    unused: Range<u32>,
    /// The others by wear, if that counts, and then in the order in which they were freed.
    blocks: BinaryHeap<Reverse<(u32, u64, BlockId)>>,
    freed: u64,
    prefers_unworn: bool,
    pub(crate) retired: u32,
}

impl FreeBlocks {
    pub(crate) fn new(blocks: u32, levelling: Levelling) -> Self {
        Self {
            unused: 0..blocks,
            blocks: BinaryHeap::new(),
            freed: 0,
            prefers_unworn: levelling != Levelling::None,
            retired: 0,
        }
    }

    #[inline]
    pub(crate) fn len(&self) -> u32 {
        (self.unused.len() + self.blocks.len()) as u32
    }

    pub(crate) fn take(&mut self) -> Result<BlockId, DeviceError> {
        let block = self.unused.next().map(BlockId).or_else(|| Some(self.blocks.pop()?.0.2));
        block.ok_or_else(|| self.stuck("the flash has no free block"))
    }

    /// Takes up to so many of the blocks that were never used.
    pub(crate) fn take_unused(&mut self, most: u32) -> Range<u32> {
        let first = self.unused.start;
        self.unused.start += most.min(self.unused.len() as u32);
        first..self.unused.start
    }

    /// Erases a block and frees it, unless that has worn it out.
    pub(crate) fn recycle<P: Payload>(
        &mut self,
        nand: &mut Nand<P>,
        block: BlockId,
        meter: &mut Meter,
    ) -> Result<(), DeviceError> {
        nand.erase(block, meter)?;
        if nand.is_worn_out(block) {
            self.retired += 1;
            return Ok(());
        }
        self.freed += 1;
        self.blocks.push(Reverse((
            if self.prefers_unworn { nand.age(block) } else { 0 },
            self.freed,
            block,
        )));
        Ok(())
    }

    /// A lack of room is old age if blocks have retired, and otherwise a bug.
    pub(crate) fn stuck(&self, symptom: &str) -> DeviceError {
        if self.retired > 0 { Fault::EndOfLife.into() } else { DeviceError::violation(symptom) }
    }
}
