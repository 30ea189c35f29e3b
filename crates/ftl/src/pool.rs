//! Free blocks, the write pointer and the choice of garbage, for every log-structured layer.

use std::collections::VecDeque;

use nand_model::{BlockId, Geometry, Nand, PhysicalPage};
use page_device::{
    Cause, ConfigError, Description, DeviceError, GcStats, LayerStats, Meter, Payload, Traffic,
};

use crate::GcConfig;
use crate::greedy::Greedy;

/// What a valid flash page holds, in its user's terms: a logical page or a cache slot. It must be
/// below `u32::MAX`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Owner(pub u32);

#[derive(Clone, Copy, Debug, Default)]
struct Block {
    valid: u32,
    /// Fully written and not being collected, so a candidate for collection.
    closed: bool,
}

/// NAND written as a log. It knows which pages are valid and for whom; its user keeps the map in
/// the other direction, and decides what becomes of the valid pages of a collected block.
#[derive(Debug)]
pub struct BlockPool<P> {
    nand: Nand<P>,
    config: GcConfig,
    /// Each page's owner plus one. Zero is invalid, so the table costs nothing until touched.
    owners: Vec<u32>,
    blocks: Vec<Block>,
    free: VecDeque<BlockId>,
    /// The open block and its next offset.
    write_pointer: Option<(BlockId, u32)>,
    greedy: Greedy,
    gc: GcStats,
}

impl<P: Payload> BlockPool<P> {
    /// Takes over erased NAND.
    pub fn new(nand: Nand<P>, config: GcConfig) -> Result<Self, ConfigError> {
        let geometry = nand.geometry();
        config.check(geometry)?;
        let mut pool = Self {
            nand,
            config,
            owners: vec![0; geometry.pages() as usize],
            blocks: vec![Block::default(); geometry.blocks() as usize],
            free: (0..geometry.blocks()).map(BlockId).collect(),
            write_pointer: None,
            greedy: Greedy::new(geometry.pages_per_block()),
            gc: GcStats::default(),
        };
        pool.reset_stats();
        Ok(pool)
    }

    /// The shape of its NAND.
    #[inline]
    pub fn geometry(&self) -> Geometry {
        self.nand.geometry()
    }

    /// Describes a device of `capacity` pages on this NAND.
    pub fn describe(&self, capacity: Option<u64>) -> Description {
        self.nand.describe(capacity)
    }

    /// Reads a page.
    #[inline]
    pub fn read(&mut self, page: PhysicalPage, meter: &mut Meter) -> Result<P, DeviceError> {
        self.nand.read(page, meter)
    }

    /// Programs the page at the write pointer. It never collects: see [`make_room`](Self::make_room).
    #[inline]
    pub fn append(
        &mut self,
        owner: Owner,
        data: P,
        meter: &mut Meter,
    ) -> Result<PhysicalPage, DeviceError> {
        let (block, offset) = match self.write_pointer {
            Some(pointer) => pointer,
            None => (self.take_free_block()?, 0),
        };
        let page = self.geometry().page(block, offset);
        self.nand.program(page, data, meter)?;
        self.owners[page.index()] = owner.0 + 1;
        self.blocks[block.index()].valid += 1;
        if offset + 1 < self.geometry().pages_per_block() {
            self.write_pointer = Some((block, offset + 1));
        } else {
            self.write_pointer = None;
            self.close(block);
        }
        Ok(page)
    }

    /// Marks a page as garbage, if it is valid.
    #[inline]
    pub fn invalidate(&mut self, page: PhysicalPage) {
        if std::mem::take(&mut self.owners[page.index()]) == 0 {
            return;
        }
        let (id, _) = self.geometry().locate(page);
        let block = &mut self.blocks[id.index()];
        block.valid -= 1;
        if block.closed {
            self.greedy.remove(id);
            self.greedy.insert(id, block.valid);
        }
    }

    /// Opens a block for the next [`append`](Self::append) if none is open. If that leaves the low
    /// watermark or fewer free, `collect_one` is called until the high watermark is reached or it
    /// answers that it found nothing to collect.
    #[inline]
    pub fn make_room(
        &mut self,
        meter: &mut Meter,
        mut collect_one: impl FnMut(&mut Self, &mut Meter) -> Result<bool, DeviceError>,
    ) -> Result<(), DeviceError> {
        // A collection frees at least a page, and no page is freed twice.
        let mut budget = 2 * u64::from(self.geometry().pages());
        while self.write_pointer.is_none() {
            self.write_pointer = Some((self.take_free_block()?, 0));
            if self.free.len() > self.config.low_watermark as usize {
                break;
            }
            while self.free.len() < self.config.high_watermark as usize
                && meter.because(Cause::Gc, |meter| collect_one(self, meter))?
            {
                budget = budget.checked_sub(1).ok_or_else(|| {
                    DeviceError::violation("garbage collection makes no progress")
                })?;
            }
        }
        Ok(())
    }

    /// The block to collect next, or `None` if no closed block holds an invalid page.
    pub fn garbage_block(&mut self) -> Option<BlockId> {
        self.greedy.best()
    }

    /// Whether a block is fully written, and so can be collected.
    pub fn is_closed(&self, block: BlockId) -> bool {
        self.blocks[block.index()].closed
    }

    /// Erases a closed block, after giving each valid page to `rescue`, which moves it or lets it
    /// go and answers whether it moved it.
    pub fn collect(
        &mut self,
        block: BlockId,
        meter: &mut Meter,
        mut rescue: impl FnMut(&mut Self, &mut Meter, PhysicalPage, Owner) -> Result<bool, DeviceError>,
    ) -> Result<(), DeviceError> {
        if !std::mem::take(&mut self.blocks[block.index()].closed) {
            return Err(DeviceError::violation("only a closed block can be collected"));
        }
        self.greedy.remove(block);
        let mut moved = 0;
        for offset in 0..self.geometry().pages_per_block() {
            let page = self.geometry().page(block, offset);
            let Some(owner) = self.owners[page.index()].checked_sub(1) else { continue };
            match rescue(self, meter, page, Owner(owner)) {
                Ok(was_moved) => moved += usize::from(was_moved),
                Err(error) => {
                    // The pages not yet rescued stay readable.
                    self.close(block);
                    return Err(error);
                }
            }
            self.owners[page.index()] = 0;
            self.blocks[block.index()].valid -= 1;
        }
        self.nand.erase(block, meter)?;
        self.free.push_back(block);
        self.gc.blocks_by_moved_pages[moved] += 1;
        Ok(())
    }

    /// Copies a page of a block that is being collected to the write pointer.
    #[inline]
    pub fn relocate(
        &mut self,
        page: PhysicalPage,
        owner: Owner,
        meter: &mut Meter,
    ) -> Result<PhysicalPage, DeviceError> {
        let data = self.nand.read(page, meter)?;
        self.append(owner, data, meter)
    }

    /// The statistics of a layer that owns this pool and received `traffic`.
    pub fn stats(&self, traffic: Traffic) -> LayerStats {
        let mut stats = self.nand.stats(traffic);
        stats.gc = Some(self.gc.clone());
        stats
    }

    /// Zeroes the counts.
    pub fn reset_stats(&mut self) {
        self.nand.reset_stats();
        self.gc.blocks_by_moved_pages = vec![0; self.geometry().pages_per_block() as usize + 1];
    }

    fn close(&mut self, id: BlockId) {
        let block = &mut self.blocks[id.index()];
        block.closed = true;
        self.greedy.insert(id, block.valid);
    }

    fn take_free_block(&mut self) -> Result<BlockId, DeviceError> {
        self.free.pop_front().ok_or_else(|| DeviceError::violation("the flash has no free block"))
    }
}
