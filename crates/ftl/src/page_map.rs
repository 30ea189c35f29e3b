//! Where each logical page is.

use nand_model::PhysicalPage;
use page_device::{DeviceError, PageId};

use crate::Owner;
use crate::table::Table;

/// Each place plus one. Zero is unmapped, so the table costs nothing until touched.
#[derive(Debug)]
pub(crate) struct PageMap(pub(crate) Table);

impl PageMap {
    pub(crate) fn new(pages: u32) -> Self {
        Self(Table::new(pages as usize))
    }

    /// One whose entries all lie in its table's head.
    pub(crate) fn in_one_piece(pages: u32) -> Self {
        let mut map = Self::new(pages);
        map.0.first_mut(pages as usize);
        map
    }

    pub(crate) fn pages(&self) -> u64 {
        self.0.len() as u64
    }

    /// Fails for a page past the end.
    #[inline]
    pub(crate) fn entry(&self, page: PageId) -> Result<Owner, DeviceError> {
        DeviceError::check_range(page, Some(self.pages()))?;
        Ok(Owner(page.0 as u32))
    }

    #[inline]
    pub(crate) fn get(&self, page: Owner) -> Option<PhysicalPage> {
        self.0[page.0 as usize].checked_sub(1).map(PhysicalPage)
    }

    #[inline]
    pub(crate) fn set(&mut self, page: Owner, place: PhysicalPage) {
        self.0[page.0 as usize] = place.0 + 1;
    }

    #[inline]
    pub(crate) fn take(&mut self, page: Owner) -> Option<PhysicalPage> {
        std::mem::take(&mut self.0[page.0 as usize]).checked_sub(1).map(PhysicalPage)
    }
}
