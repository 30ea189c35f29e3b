//! Addresses on the backing store and in the log.

use std::ops::Range;

use page_device::{Bytes, PageId};

/// What the cache keeps, checks and writes as one.
pub const PAGE: Bytes = Bytes(4096);

/// Bytes that lie side by side.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extent {
    /// The first of them.
    pub offset: Bytes,
    /// How many there are.
    pub length: Bytes,
}

impl Extent {
    /// So many bytes from `offset` on.
    pub const fn new(offset: Bytes, length: Bytes) -> Self {
        Self { offset, length }
    }

    pub(crate) fn between(start: u64, end: u64) -> Self {
        Self::new(Bytes(start), Bytes(end.saturating_sub(start)))
    }

    pub(crate) fn end(self) -> u64 {
        self.offset.0.saturating_add(self.length.0)
    }

    /// The pages that it touches.
    pub(crate) fn pages(self) -> Pages {
        Pages { start: self.offset.0 / PAGE.0, end: self.end().div_ceil(PAGE.0) }
    }

    /// The pages that it covers.
    pub(crate) fn whole_pages(self) -> Pages {
        let start = self.offset.0.div_ceil(PAGE.0);
        Pages { start, end: (self.end() / PAGE.0).max(start) }
    }

    pub(crate) fn is_aligned(self) -> bool {
        (self.offset.0 | self.length.0).is_multiple_of(PAGE.0)
    }

    /// What it covers of a page that it touches.
    pub(crate) fn part_of(self, page: PageId) -> Part {
        let first = page.0 * PAGE.0;
        Part {
            start: self.offset.0.saturating_sub(first) as u16,
            end: (self.end() - first).min(PAGE.0) as u16,
        }
    }

    /// The pages, at most two, of which it covers only a part.
    pub(crate) fn partial_ends(self) -> impl Iterator<Item = PageId> {
        let Pages { start, end } = self.pages();
        let ends = [Some(start), (end > start + 1).then(|| end - 1)];
        ends.into_iter()
            .flatten()
            .map(PageId)
            .filter(move |&page| self.part_of(page) != Part::WHOLE)
    }
}

/// Pages that lie side by side.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Pages {
    pub(crate) start: u64,
    pub(crate) end: u64,
}

impl Pages {
    pub(crate) fn one(page: PageId) -> Self {
        Self { start: page.0, end: page.0 + 1 }
    }

    pub(crate) fn len(self) -> u64 {
        self.end.saturating_sub(self.start)
    }

    pub(crate) fn first(self) -> PageId {
        PageId(self.start)
    }

    pub(crate) fn iter(self) -> impl DoubleEndedIterator<Item = PageId> {
        (self.start..self.end).map(PageId)
    }

    pub(crate) fn contains(self, page: PageId) -> bool {
        (self.start..self.end).contains(&page.0)
    }

    pub(crate) fn overlaps(self, other: Self) -> bool {
        self.start < other.end && other.start < self.end
    }

    pub(crate) fn within(self, other: Self) -> Self {
        Self { start: self.start.max(other.start), end: self.end.min(other.end) }
    }

    pub(crate) fn extent(self) -> Extent {
        Extent::between(self.start * PAGE.0, self.end * PAGE.0)
    }

    /// Adds a page to runs that are in order.
    pub(crate) fn append(runs: &mut Vec<Self>, page: PageId) {
        match runs.last_mut() {
            Some(last) if last.end == page.0 => last.end += 1,
            _ => runs.push(Self::one(page)),
        }
    }
}

/// Bytes of one page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Part {
    pub(crate) start: u16,
    pub(crate) end: u16,
}

impl Part {
    pub(crate) const WHOLE: Self = Self { start: 0, end: PAGE.0 as u16 };

    pub(crate) fn covers(self, other: Self) -> bool {
        self.start <= other.start && other.end <= self.end
    }

    /// `None` if there is a gap between them.
    pub(crate) fn joined(self, other: Self) -> Option<Self> {
        (self.start <= other.end && other.start <= self.end)
            .then(|| Self { start: self.start.min(other.start), end: self.end.max(other.end) })
    }

    pub(crate) fn of(self, page: PageId) -> Extent {
        let first = page.0 * PAGE.0;
        Extent::between(first + u64::from(self.start), first + u64::from(self.end))
    }
}

/// The place of one page in the log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Slot(pub(crate) u32);

/// Slots that lie side by side in one segment.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Slots {
    pub(crate) first: Slot,
    pub(crate) count: u32,
}

impl Slots {
    pub(crate) fn one(first: Slot) -> Self {
        Self { first, count: 1 }
    }

    pub(crate) fn range(self) -> Range<u32> {
        self.first.0..self.first.0 + self.count
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = Slot> {
        self.range().map(Slot)
    }
}

/// Slots that are written in order, and discarded together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Segment(pub(crate) u32);
