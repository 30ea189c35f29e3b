//! From a workload's pages to those of one backing store, and back.
//!
//! A page's id holds its volume, or is an object's, and so may be far larger than any disk.

use std::sync::Arc;

use page_device::PageId;
use workloads::internal::Packing;

type Inverse = Box<dyn Fn(PageId) -> Option<PageId>>;

pub(super) struct Addresses {
    /// `None` leaves each page where it is.
    packing: Option<(Arc<Packing>, Inverse)>,
    /// Those of the backing store.
    pub(super) pages: u64,
}

/// So many pages from `first` on, which lie side by side in both numberings.
pub(super) struct Stretch {
    /// `None` if the workload never reads or writes there.
    pub(super) first: Option<PageId>,
    /// The pages that came before it.
    pub(super) done: u64,
    pub(super) pages: u64,
}

impl Addresses {
    /// Unless they are packed, the backing store has so many pages.
    pub(super) fn new(packing: Option<Arc<Packing>>, pages: u64) -> Self {
        let pages = packing.as_ref().map_or(pages, |packing| packing.pages());
        let packing =
            packing.map(|packing| (packing.clone(), Box::new(packing.inverse()) as Inverse));
        Self { packing, pages }
    }

    pub(super) fn on_backing(&self, page: PageId) -> Option<PageId> {
        self.packing.as_ref().map_or(Some(page), |(packing, _)| packing.place(page))
    }

    /// The first stretch of the workload's pages from `done` to `pages` after `first`, on the backing store.
    pub(super) fn to_backing(&self, first: PageId, done: u64, pages: u64) -> Option<Stretch> {
        self.stretch(first, done..pages, |page| self.on_backing(page))
    }

    /// The same the other way.
    pub(super) fn to_workload(&self, first: PageId, done: u64, pages: u64) -> Option<Stretch> {
        self.stretch(first, done..pages, |page| {
            self.packing.as_ref().map_or(Some(page), |(_, inverse)| inverse(page))
        })
    }

    fn stretch(
        &self,
        first: PageId,
        left: std::ops::Range<u64>,
        place: impl Fn(PageId) -> Option<PageId>,
    ) -> Option<Stretch> {
        let page = |gap: u64| PageId(first.0 + gap);
        let start = (!left.is_empty()).then(|| place(page(left.start)))?;
        let mut end = left.start;
        while end < left.end
            && place(page(end)) == start.map(|start| PageId(start.0 + end - left.start))
        {
            let in_extent = self
                .packing
                .as_ref()
                .map_or(u64::MAX, |(packing, _)| packing.left_in_extent(page(end)));
            end += in_extent.min(left.end - end);
        }
        Some(Stretch { first: start, done: left.start, pages: end - left.start })
    }
}
