//! The page-mapped translation layer.

use nand_model::{Nand, PhysicalPage};
use page_device::{
    Bytes, ConfigError, Description, Device, DeviceError, LayerStats, Meter, PageId, Payload,
    Traffic,
};

use crate::{BlockPool, FtlConfig, Owner, Start};

/// Where each logical page is, plus one. Zero is unmapped, so it costs nothing until touched.
#[derive(Debug)]
struct PageMap(Vec<u32>);

impl PageMap {
    #[inline]
    fn get(&self, page: Owner) -> Option<PhysicalPage> {
        self.0[page.0 as usize].checked_sub(1).map(PhysicalPage)
    }

    #[inline]
    fn set(&mut self, page: Owner, place: Option<PhysicalPage>) {
        self.0[page.0 as usize] = place.map_or(0, |place| place.0 + 1);
    }
}

/// An SSD whose whole page map is in RAM: any logical page can lie in any flash page.
///
/// Reading a page that was never written, or was trimmed, costs nothing.
#[derive(Debug)]
pub struct PageFtl<P> {
    pool: BlockPool<P>,
    map: PageMap,
    start: Start,
    traffic: Traffic,
    unwritten_reads: u64,
}

impl<P: Payload> PageFtl<P> {
    /// Takes over erased NAND and brings it to the start state.
    pub fn new(nand: Nand<P>, config: FtlConfig) -> Result<Self, ConfigError> {
        let geometry = nand.geometry();
        let pool = BlockPool::new(nand, config.gc)?;
        let blocks =
            config.logical_blocks(geometry, config.gc.high_watermark, "the high GC watermark")?;
        let mut ftl = Self {
            pool,
            map: PageMap(vec![0; (blocks * geometry.pages_per_block()) as usize]),
            start: config.start,
            traffic: Traffic::default(),
            unwritten_reads: 0,
        };
        config.start.prepare(&mut ftl, config.seed)?;
        Ok(ftl)
    }

    #[inline]
    fn owner(&self, page: PageId) -> Result<Owner, DeviceError> {
        DeviceError::check_range(page, Some(self.map.0.len() as u64))?;
        Ok(Owner(page.0 as u32))
    }

    #[inline]
    fn unmap(&mut self, page: Owner) {
        if let Some(old) = self.map.get(page) {
            self.pool.invalidate(old);
            self.map.set(page, None);
        }
    }
}

impl<P: Payload> Device<P> for PageFtl<P> {
    #[inline]
    fn read(&mut self, page: PageId, meter: &mut Meter) -> Result<P, DeviceError> {
        let page = self.owner(page)?;
        self.traffic.reads += 1;
        match self.map.get(page) {
            Some(place) => self.pool.read(place, meter),
            None => {
                self.unwritten_reads += 1;
                Ok(P::blank())
            }
        }
    }

    #[inline]
    fn write(&mut self, page: PageId, data: P, meter: &mut Meter) -> Result<(), DeviceError> {
        let page = self.owner(page)?;
        self.traffic.writes += 1;
        self.unmap(page);
        let map = &mut self.map;
        self.pool.make_room(meter, |pool, meter| {
            let Some(block) = pool.garbage_block() else { return Ok(false) };
            pool.collect(block, meter, |pool, meter, place, owner| {
                map.set(owner, Some(pool.relocate(place, owner, meter)?));
                Ok(true)
            })?;
            Ok(true)
        })?;
        map.set(page, Some(self.pool.append(page, data, meter)?));
        Ok(())
    }

    fn describe(&self) -> Description {
        self.pool.describe(Some(self.map.0.len() as u64))
    }

    fn trim(&mut self, page: PageId, _meter: &mut Meter) -> Result<(), DeviceError> {
        let page = self.owner(page)?;
        self.traffic.trims += 1;
        self.unmap(page);
        Ok(())
    }

    fn stats(&self) -> LayerStats {
        let mut stats = self.pool.stats(self.traffic);
        stats.table_ram = Bytes(4 * self.map.0.len() as u64);
        stats.counters.insert("unwritten_reads", self.unwritten_reads);
        self.start.mark(&mut stats);
        stats
    }

    fn reset_stats(&mut self) {
        self.pool.reset_stats();
        self.traffic = Traffic::default();
        self.unwritten_reads = 0;
    }
}
