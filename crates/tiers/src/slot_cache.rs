//! A cache on an SSD, with one fixed flash address for each slot.

use std::marker::PhantomData;

use cachepolicy::{AccessKind, Directory, Replacement, Resident, Slot};
use page_device::{
    Cause, ConfigError, Description, Device, DeviceError, LayerStats, Meter, PageId, Payload,
    Traffic,
};

/// The settings of a [`SlotCache`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SlotConfig {
    /// The number of slots; `None` is all of the flash.
    pub size: Option<u64>,
    /// How many more pages to evict and trim whenever one must leave.
    pub drop: u64,
}

impl SlotConfig {
    /// Sets the number of slots.
    pub fn with_size(mut self, pages: u64) -> Self {
        self.size = Some(pages);
        self
    }

    /// Sets how many more pages are dropped with each victim.
    pub fn with_drop(mut self, pages: u64) -> Self {
        self.drop = pages;
        self
    }
}

/// The two devices of a cache, apart from its directory so that both can be borrowed at once.
#[derive(Debug)]
struct Devices<P, F, D> {
    flash: F,
    below: D,
    flash_writes: u64,
    payload: PhantomData<P>,
}

fn address(slot: Slot) -> PageId {
    PageId(slot.0.into())
}

impl<P: Payload, F: Device<P>, D: Device<P>> Devices<P, F, D> {
    #[inline]
    fn store(&mut self, slot: Slot, data: P, meter: &mut Meter) -> Result<(), DeviceError> {
        self.flash_writes += 1;
        self.flash.write(address(slot), data, meter)
    }

    #[inline]
    fn save(&mut self, resident: Resident, meter: &mut Meter) -> Result<(), DeviceError> {
        if !resident.dirty {
            return Ok(());
        }
        meter.because(Cause::WriteBack, |meter| {
            let data = self.flash.read(address(resident.slot), meter)?;
            self.below.write(resident.page, data, meter)
        })
    }
}

/// A cache that keeps its pages on one device in front of another, overwriting slots in place.
///
/// By default it is the baseline (BL) of Ou, Xu and Härder, "Towards an Efficient Flash-Based
/// Mid-Tier Cache". With [`SlotConfig::drop`] it is their logical page drop (LPD), which trims
/// cold pages so that the SSD's garbage collection need not move them.
///
/// Its directory is in RAM, so a [`flush`](Device::flush) must write its dirty pages down.
#[derive(Debug)]
pub struct SlotCache<P, F, D, R> {
    devices: Devices<P, F, D>,
    directory: Directory<R>,
    config: SlotConfig,
    address_limit: Option<u64>,
    traffic: Traffic,
}

impl<P: Payload, F: Device<P>, D: Device<P>, R: Replacement> SlotCache<P, F, D, R> {
    /// An empty cache on `flash` for the pages of `below`.
    pub fn new(flash: F, below: D, policy: R, config: SlotConfig) -> Result<Self, ConfigError> {
        let size = match (config.size, flash.describe().capacity) {
            (Some(size), Some(pages)) if size > pages => {
                return Err(ConfigError::new(format!(
                    "a cache of {size} pages is larger than its flash of {pages} pages"
                )));
            }
            (Some(size), _) | (None, Some(size)) => size,
            (None, None) => return Err(ConfigError::new("the cache or its flash needs a size")),
        };
        Ok(Self {
            address_limit: below.describe().capacity,
            devices: Devices { flash, below, flash_writes: 0, payload: PhantomData },
            directory: Directory::new(policy, size)?,
            config,
            traffic: Traffic::default(),
        })
    }

    /// Gives back the flash and the device below.
    pub fn into_parts(self) -> (F, D) {
        (self.devices.flash, self.devices.below)
    }

    /// The paper's Algorithm 1. The first victim's slot is the next to be used, so needs no trim.
    #[inline]
    fn make_room(&mut self, page: PageId, meter: &mut Meter) -> Result<(), DeviceError> {
        if !self.directory.residents().is_full() {
            return Ok(());
        }
        self.directory.evict(Some(page), |victim| self.devices.save(victim, meter))?;
        for _ in 0..self.config.drop.min(self.directory.residents().stats().resident) {
            let slot = self.directory.evict(None, |victim| self.devices.save(victim, meter))?;
            self.devices.flash.trim(address(slot), meter)?;
        }
        Ok(())
    }

    #[inline]
    fn admit(
        &mut self,
        page: PageId,
        kind: AccessKind,
        data: P,
        meter: &mut Meter,
    ) -> Result<(), DeviceError> {
        self.make_room(page, meter)?;
        let slot = self.directory.insert(page, kind);
        // A slot that was not written still holds another page.
        self.devices.store(slot, data, meter).inspect_err(|_| {
            self.directory.discard(page);
        })
    }
}

impl<P: Payload, F: Device<P>, D: Device<P>, R: Replacement> Device<P> for SlotCache<P, F, D, R> {
    #[inline]
    fn read(&mut self, page: PageId, meter: &mut Meter) -> Result<P, DeviceError> {
        self.traffic.reads += 1;
        if let Some(slot) = self.directory.access(page, AccessKind::Read) {
            return self.devices.flash.read(address(slot), meter);
        }
        let data = self.devices.below.read(page, meter)?;
        meter.because(Cause::Fill, |m| self.admit(page, AccessKind::Read, data.clone(), m))?;
        Ok(data)
    }

    #[inline]
    fn write(&mut self, page: PageId, data: P, meter: &mut Meter) -> Result<(), DeviceError> {
        DeviceError::check_range(page, self.address_limit)?;
        self.traffic.writes += 1;
        match self.directory.access(page, AccessKind::Write) {
            Some(slot) => self.devices.store(slot, data, meter),
            None => self.admit(page, AccessKind::Write, data, meter),
        }
    }

    fn describe(&self) -> Description {
        self.devices.below.describe()
    }

    fn trim(&mut self, page: PageId, meter: &mut Meter) -> Result<(), DeviceError> {
        self.traffic.trims += 1;
        if let Some(slot) = self.directory.discard(page) {
            self.devices.flash.trim(address(slot), meter)?;
        }
        self.devices.below.trim(page, meter)
    }

    fn flush(&mut self, meter: &mut Meter) -> Result<(), DeviceError> {
        for dirty in self.directory.residents().dirty_pages() {
            self.devices.save(dirty, meter)?;
            self.directory.written_back(dirty.slot);
        }
        self.devices.below.flush(meter)
    }

    fn below(&mut self) -> Vec<&mut dyn Device<P>> {
        vec![&mut self.devices.flash, &mut self.devices.below]
    }

    fn stats(&self) -> LayerStats {
        let mut cache = self.directory.residents().stats();
        cache.flash_writes = Some(self.devices.flash_writes);
        let mut stats = LayerStats::new(self.traffic);
        stats.cache = Some(cache);
        stats.table_ram = self.directory.table_ram();
        stats
    }

    fn reset_stats(&mut self) {
        self.traffic = Traffic::default();
        self.devices.flash_writes = 0;
        self.directory.reset_stats();
    }
}
