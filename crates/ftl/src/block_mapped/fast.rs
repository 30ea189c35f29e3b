//! One log block for sequential overwrites, and shared ones for all others.

use std::collections::VecDeque;

use page_device::{DeviceError, Meter, Payload};

use super::blocks::{Blocks, Logical, Open};
use crate::Owner;

#[derive(Debug)]
pub(super) struct Fast {
    sequential: Option<(Logical, Open)>,
    /// Oldest first, each with the pages written to it.
    random: VecDeque<(Open, Vec<Owner>)>,
    random_limit: usize,
}

impl Fast {
    pub(super) fn new(log_blocks: u32) -> Self {
        Self { sequential: None, random: VecDeque::new(), random_limit: log_blocks as usize - 1 }
    }

    fn merge_sequential<P: Payload>(
        &mut self,
        blocks: &mut Blocks<P>,
        meter: &mut Meter,
    ) -> Result<(), DeviceError> {
        self.sequential
            .take()
            .map_or(Ok(()), |(logical, log)| blocks.merge_ordered(logical, log, meter))
    }

    /// Merges every logical block that has a valid page in the oldest random log block.
    fn reclaim<P: Payload>(
        &mut self,
        blocks: &mut Blocks<P>,
        meter: &mut Meter,
    ) -> Result<(), DeviceError> {
        let Some((victim, pages)) = self.random.pop_front() else { return Ok(()) };
        for (offset, page) in (0..).zip(pages) {
            if blocks.newest.get(page) == Some(blocks.nand.geometry().page(victim.block, offset)) {
                let (logical, _) = blocks.split(page);
                blocks.merge_fully(logical, meter)?;
                if let Some((_, emptied)) = self.sequential.take_if(|(owner, _)| *owner == logical)
                {
                    blocks.release(emptied.block, meter)?;
                }
            }
        }
        blocks.release(victim.block, meter)
    }

    pub(super) fn write<P: Payload>(
        &mut self,
        page: Owner,
        data: P,
        blocks: &mut Blocks<P>,
        meter: &mut Meter,
    ) -> Result<(), DeviceError> {
        let (logical, offset) = blocks.split(page);
        if self.sequential.is_some_and(|(owner, log)| owner == logical && log.next != offset) {
            self.merge_sequential(blocks, meter)?;
        }
        if self.sequential.is_none_or(|(owner, _)| owner != logical) {
            if blocks.fits_in_place(page) {
                return blocks.write_in_place(page, data, meter);
            }
            if offset > 0 {
                return self.write_random(page, data, blocks, meter);
            }
            self.merge_sequential(blocks, meter)?;
        }
        let mut log = self.sequential.map_or_else(|| blocks.open(), |(_, log)| Ok(log))?;
        blocks.append(&mut log, page, data, meter)?;
        self.sequential = Some((logical, log));
        if log.next == blocks.size() { self.merge_sequential(blocks, meter) } else { Ok(()) }
    }

    fn write_random<P: Payload>(
        &mut self,
        page: Owner,
        data: P,
        blocks: &mut Blocks<P>,
        meter: &mut Meter,
    ) -> Result<(), DeviceError> {
        let (mut log, mut pages) =
            match self.random.pop_back_if(|(log, _)| log.next < blocks.size()) {
                Some(newest) => newest,
                None => {
                    if self.random.len() == self.random_limit {
                        self.reclaim(blocks, meter)?;
                    }
                    (blocks.open()?, Vec::new())
                }
            };
        let written = blocks.append(&mut log, page, data, meter).map(|_| pages.push(page));
        self.random.push_back((log, pages));
        written
    }
}
