//! Where a slot cache's pages are, apart from its directory so that both can be borrowed at once.

use std::marker::PhantomData;

use cachepolicy::{Lists, Resident, Slot};
use page_device::{Cause, Device, DeviceError, Meter, PageId};

#[derive(Debug)]
pub(super) struct Storage<P, F, D> {
    pub(super) flash: F,
    pub(super) below: D,
    pub(super) flash_writes: u64,
    /// The dirty slots by their latest write, if there is a cleaner.
    dirty_order: Option<Lists>,
    payload: PhantomData<P>,
}

pub(super) fn address(slot: Slot) -> PageId {
    PageId(slot.0.into())
}

impl<P, F: Device<P>, D: Device<P>> Storage<P, F, D> {
    pub(super) fn new(flash: F, below: D, has_cleaner: bool) -> Self {
        Self {
            flash,
            below,
            flash_writes: 0,
            dirty_order: has_cleaner.then(Lists::default),
            payload: PhantomData,
        }
    }

    #[inline]
    pub(super) fn store(
        &mut self,
        slot: Slot,
        data: P,
        meter: &mut Meter,
    ) -> Result<(), DeviceError> {
        self.flash_writes += 1;
        self.flash.write(address(slot), data, meter)
    }

    /// Writes a page down if it is dirty.
    #[inline]
    pub(super) fn save(
        &mut self,
        resident: Resident,
        meter: &mut Meter,
    ) -> Result<(), DeviceError> {
        if resident.dirty {
            meter.because(Cause::WriteBack, |meter| {
                let data = self.flash.read(address(resident.slot), meter)?;
                self.below.write(resident.page, data, meter)
            })?;
            self.unlist(resident);
        }
        Ok(())
    }

    #[inline]
    pub(super) fn list_dirty(&mut self, slot: Slot) {
        if let Some(order) = &mut self.dirty_order {
            order.push_back(0, slot);
        }
    }

    #[inline]
    pub(super) fn unlist(&mut self, resident: Resident) {
        if let Some(order) = self.dirty_order.as_mut().filter(|_| resident.dirty) {
            order.unlink(resident.slot);
        }
    }

    #[inline]
    pub(super) fn oldest_dirty(&self) -> Option<Slot> {
        self.dirty_order.as_ref()?.front(0)
    }
}
