//! The writes that a drive holds back, by mapping unit.

use page_device::{DeviceError, Hint, PageId};

use super::NvmeConfig;
use crate::table::Table;

/// A page that waits, with its hint.
pub(super) type Frame<P> = Option<(P, Hint)>;

/// A ring of slots, since units leave in the order in which they came.
#[derive(Debug)]
pub(super) struct Buffer<P> {
    /// For each unit of the drive, its slot plus one.
    slots: Table,
    /// For each slot that has been used, its unit and the frames of that.
    units: Vec<u32>,
    frames: Vec<Frame<P>>,
    unit_pages: usize,
    capacity: usize,
    oldest: usize,
    held: usize,
}

impl<P> Buffer<P> {
    pub(super) fn new(config: &NvmeConfig) -> Self {
        Self {
            slots: Table::new(config.units() as usize),
            units: Vec::new(),
            frames: Vec::new(),
            unit_pages: config.unit_pages as usize,
            capacity: (config.buffer_pages / u64::from(config.unit_pages)).clamp(1, u32::MAX.into())
                as usize,
            oldest: 0,
            held: 0,
        }
    }

    /// A page's unit, and its place in that.
    #[inline]
    fn locate(&self, page: PageId) -> (usize, usize) {
        let page = page.0 as usize;
        if self.unit_pages == 1 {
            (page, 0)
        } else {
            (page / self.unit_pages, page % self.unit_pages)
        }
    }

    #[inline]
    fn after_oldest(&self, steps: usize) -> usize {
        (self.oldest + steps).checked_sub(self.capacity).unwrap_or(self.oldest + steps)
    }

    /// A page's frame, if its unit is here.
    #[inline]
    pub(super) fn frame(&mut self, page: PageId) -> Option<&mut Frame<P>> {
        let (unit, within) = self.locate(page);
        let slot = self.slots[unit].checked_sub(1)? as usize;
        Some(&mut self.frames[slot * self.unit_pages + within])
    }

    /// Takes in a page whose unit is not here. There must be room.
    #[inline]
    pub(super) fn insert(&mut self, page: PageId, data: P, hint: Hint) {
        let ((unit, within), slot) = (self.locate(page), self.after_oldest(self.held));
        if slot == self.units.len() {
            self.units.push(0);
            self.frames.resize_with((slot + 1) * self.unit_pages, || None);
        }
        (self.slots[unit], self.units[slot]) = (slot as u32 + 1, unit as u32);
        self.frames[slot * self.unit_pages + within] = Some((data, hint));
        self.held += 1;
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.held == self.capacity
    }

    /// The first page of the unit that leaves after so many others.
    #[inline]
    pub(super) fn coming(&self, behind: usize) -> Option<PageId> {
        let unit = (behind < self.held).then(|| self.units[self.after_oldest(behind)])?;
        Some(PageId(u64::from(unit) * self.unit_pages as u64))
    }

    pub(super) fn units(&self) -> usize {
        self.held
    }

    /// Gives the oldest unit's first page and frames to `program`, which must empty them. There must be one.
    #[inline]
    pub(super) fn evict<T>(
        &mut self,
        program: impl FnOnce(PageId, &mut [Frame<P>]) -> Result<T, DeviceError>,
    ) -> Result<T, DeviceError> {
        let (unit, length) = (self.units[self.oldest] as usize, self.unit_pages);
        let frames = &mut self.frames[self.oldest * length..][..length];
        let done = program(PageId((unit * length) as u64), frames)?;
        (self.slots[unit], self.oldest, self.held) = (0, self.after_oldest(1), self.held - 1);
        Ok(done)
    }
}
