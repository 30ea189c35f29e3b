//! The erased blocks of a device, and the end of its life.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use nand_model::{BlockId, Nand};
use page_device::{DeviceError, Fault, Meter, Payload};

use crate::Levelling;

#[derive(Debug)]
pub(crate) struct FreeBlocks {
    /// By wear, if that counts, and then in the order in which they were freed.
    blocks: BinaryHeap<Reverse<(u32, u64, BlockId)>>,
    freed: u64,
    prefers_unworn: bool,
    pub(crate) retired: u32,
}

impl FreeBlocks {
    pub(crate) fn new(blocks: u32, levelling: Levelling) -> Self {
        Self {
            blocks: (0..blocks).map(|block| Reverse((0, 0, BlockId(block)))).collect(),
            freed: 0,
            prefers_unworn: levelling != Levelling::None,
            retired: 0,
        }
    }

    #[inline]
    pub(crate) fn len(&self) -> u32 {
        self.blocks.len() as u32
    }

    pub(crate) fn take(&mut self) -> Result<BlockId, DeviceError> {
        let Reverse((.., block)) =
            self.blocks.pop().ok_or_else(|| self.stuck("the flash has no free block"))?;
        Ok(block)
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
