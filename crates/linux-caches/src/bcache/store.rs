//! Where each cached page is on the flash.

use std::ops::Range;

use page_device::{Bytes, Device, DeviceError, Meter, Nanos, PageId, Payload};

use super::buckets::Buckets;
use super::dirty::DirtyPages;
use super::keys::{Journal, Tree};
use crate::devices::{Devices, Done};
use crate::page_table::PageTable;
use crate::scheme::Served;

/// Of a place that holds no live page. The page of that number is never cached.
const NO_PAGE: PageId = PageId(u64::MAX);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Entry {
    place: u32,
    is_dirty: bool,
}

/// Dirty pages that follow each other on the disk and in one bucket.
#[derive(Clone, Debug)]
pub(super) struct Extent {
    pub(super) pages: Range<u64>,
    place: u64,
}

#[derive(Debug)]
pub(super) struct Store {
    pub(super) buckets: Buckets,
    pub(super) journal: Journal,
    pub(super) tree: Tree,
    entries: PageTable<Entry>,
    /// By place, as far as the flash has been used.
    owners: Vec<PageId>,
    dirty: DirtyPages,
    /// The places that are left in the open bucket; they end at 0 if none is open.
    open: Range<u64>,
}

impl Store {
    pub(super) fn new(count: u64, bucket_pages: u64, page_size: Bytes) -> Self {
        let buckets = Buckets::new(count, bucket_pages, page_size);
        Self {
            journal: Journal::new(bucket_pages..(1 + buckets.journal) * bucket_pages),
            tree: Tree::new(bucket_pages, page_size),
            buckets,
            entries: PageTable::new(),
            owners: Vec::new(),
            dirty: DirtyPages::default(),
            open: 0..0,
        }
    }

    #[inline]
    pub(super) fn place_of(&self, page: PageId) -> Option<PageId> {
        self.entries.get(page).map(|entry| PageId(entry.place.into()))
    }

    /// Tells whether it was cached.
    #[inline]
    pub(super) fn forget<P, F, D>(&mut self, page: PageId, devices: &mut Devices<P, F, D>) -> bool {
        let Some(Entry { place, is_dirty }) = self.entries.remove(page) else { return false };
        self.owners[place as usize] = NO_PAGE;
        self.buckets.drop_page(place.into());
        devices.counts.resident -= 1;
        if is_dirty {
            self.dirty.remove(page.0..page.0 + 1);
            self.buckets.clean_page(place.into());
            devices.counts.dirty -= 1;
        }
        true
    }

    /// How many of so many pages from `first` the open bucket can take. It opens one if it must and can.
    #[inline]
    pub(super) fn room_for<P: Payload, F: Device<P>, D: Device<P>>(
        &mut self,
        (first, pages): (PageId, usize),
        devices: &mut Devices<P, F, D>,
        meter: &mut Meter,
    ) -> Served {
        if self.open.is_empty() {
            if let Some(last) = std::mem::take(&mut self.open).end.checked_sub(1) {
                self.buckets.release(last, false);
            }
            if let Some(place) = self.take_bucket(devices, meter)? {
                self.open = place..place + self.buckets.pages_each;
            }
        }
        Ok(pages.min((self.open.end - self.open.start).min(NO_PAGE.0 - first.0) as usize))
    }

    /// Stores pages that are not cached, and for which there is room.
    #[inline]
    pub(super) fn append<P: Payload, F: Device<P>, D: Device<P>>(
        &mut self,
        first: PageId,
        data: &mut [P],
        is_dirty: bool,
        devices: &mut Devices<P, F, D>,
        meter: &mut Meter,
    ) -> Done {
        devices.store(PageId(self.open.start), data, false, meter)?;
        let pages = first.0..first.0 + data.len() as u64;
        if is_dirty {
            self.dirty.insert(pages.clone());
        }
        for (page, place) in pages.map(PageId).zip(&mut self.open) {
            self.entries.insert(page, Entry { place: place as u32, is_dirty });
            self.owners[place as usize] = page;
            self.buckets.add_page(place, is_dirty);
            self.tree.add_page();
            devices.counts.resident += 1;
            devices.counts.dirty += u64::from(is_dirty);
        }
        Ok(())
    }

    #[inline(never)]
    fn take_bucket<P: Payload, F: Device<P>, D: Device<P>>(
        &mut self,
        devices: &mut Devices<P, F, D>,
        meter: &mut Meter,
    ) -> Result<Option<u64>, DeviceError> {
        if let Some(first) = self.buckets.take() {
            return Ok(Some(first));
        }
        let mut freed = self.buckets.reclaim();
        if freed.is_empty() {
            self.buckets.collect();
            freed = self.buckets.reclaim();
        }
        let (pages, Some(last)) = (self.buckets.pages_each, freed.iter().max()) else {
            return Ok(None);
        };
        self.owners.resize(self.owners.len().max((last + pages) as usize), NO_PAGE);
        for place in freed.into_iter().flat_map(|first| first..first + pages) {
            let owner = self.owners[place as usize];
            devices.counts.evictions += u64::from(owner != NO_PAGE && self.forget(owner, devices));
        }
        let table = self.buckets.move_table().into_iter().flat_map(|first| first..first + pages);
        meter.in_background(|meter| {
            devices.write_metadata(table, false, meter)?;
            self.write_journal(devices, meter)
        })?;
        Ok(self.buckets.take())
    }

    /// A record must not be durable before the data that its keys name.
    pub(super) fn write_journal<P: Payload, F: Device<P>, D: Device<P>>(
        &mut self,
        devices: &mut Devices<P, F, D>,
        meter: &mut Meter,
    ) -> Done {
        devices.secure_flash(meter)?;
        devices.write_metadata(self.journal.write(devices.page_size), true, meter)
    }

    /// A leaf that is full, or new, is written to a bucket of its own, and its parent with it.
    pub(super) fn write_tree<P: Payload, F: Device<P>, D: Device<P>>(
        &mut self,
        devices: &mut Devices<P, F, D>,
        meter: &mut Meter,
    ) -> Done {
        let (places, full) = self.tree.write();
        devices.write_metadata(places, true, meter)?;
        let wanted =
            self.tree.leaves_for(devices.counts.resident).min(self.buckets.count as usize / 8);
        for _ in 0..(full as usize).max(wanted.saturating_sub(self.tree.leaves.len())) {
            let Some(first) = self.take_bucket(devices, meter)? else { break };
            self.tree.leaves.push_back(first);
            let parent = self.tree.leaves.front().copied();
            devices.write_metadata(
                (first..first + self.tree.live_pages()).chain(parent),
                true,
                meter,
            )?;
            let surplus = self.tree.leaves.len().saturating_sub(wanted);
            self.tree.leaves.drain(..surplus).for_each(|old| self.buckets.release(old, true));
        }
        Ok(())
    }

    /// Up to `most`, going round in the order of addresses.
    pub(super) fn dirty_extents(&self, from: u64, most: usize) -> Vec<Extent> {
        let mut extents: Vec<Extent> = Vec::new();
        for page in self.dirty.round_from(from) {
            let Some(PageId(place)) = self.place_of(PageId(page)) else { continue };
            let is_full = extents.len() == most;
            let goes_on = |last: &&mut Extent| {
                last.pages.end == page
                    && place == last.place + (page - last.pages.start)
                    && !place.is_multiple_of(self.buckets.pages_each)
            };
            match extents.last_mut().filter(goes_on) {
                Some(last) => last.pages.end += 1,
                None if is_full => break,
                None => extents.push(Extent { pages: page..page + 1, place }),
            }
        }
        extents
    }

    pub(super) fn is_unchanged(&self, extent: &Extent) -> bool {
        let is_there = |(page, place): (u64, u64)| {
            self.entries.get(PageId(page)) == Some(Entry { place: place as u32, is_dirty: true })
        };
        extent.pages.clone().zip(extent.place..).all(is_there)
    }

    pub(super) fn clean<P: Payload, F: Device<P>, D: Device<P>>(
        &mut self,
        extent: Extent,
        now: Nanos,
        devices: &mut Devices<P, F, D>,
        meter: &mut Meter,
    ) -> Done {
        devices.copy_down(extent.pages.clone(), PageId(extent.place), meter)?;
        self.tree.mark_key(now);
        self.dirty.remove(extent.pages.clone());
        for (page, place) in extent.pages.zip(extent.place..) {
            self.entries.insert(PageId(page), Entry { place: place as u32, is_dirty: false });
            self.buckets.clean_page(place);
            devices.counts.dirty -= 1;
        }
        Ok(())
    }
}
