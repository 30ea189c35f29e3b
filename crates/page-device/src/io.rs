//! A request as a whole.

use std::ops::Range;

use crate::{DeviceError, Nanos, PageId};

/// What an [`Io`] does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IoKind {
    /// Reads its pages.
    Read,
    /// Writes its pages.
    Write,
    /// Says that the content of its pages is no longer needed.
    Trim,
    /// Makes every earlier write durable. It has no pages.
    Flush,
}

/// A whole request, as [`Device::submit`](crate::Device::submit) takes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Io {
    /// What it does.
    pub kind: IoKind,
    /// The first page that it overlaps.
    pub first: PageId,
    /// How many it overlaps.
    pub pages: u64,
    /// Whether it leaves out the start of its first page, and the end of its last.
    pub partial_ends: [bool; 2],
    /// Force unit access: a write that is complete only once it is durable.
    pub fua: bool,
    /// When the workload issued it. Timers go by the later of this and the meter's time.
    pub time: Nanos,
}

impl Io {
    /// A request for whole pages, at time zero.
    #[inline]
    pub const fn new(kind: IoKind, first: PageId, pages: u64) -> Self {
        Self { kind, first, pages, partial_ends: [false; 2], fua: false, time: Nanos::ZERO }
    }

    /// A flush, at time zero.
    pub const fn flush() -> Self {
        Self::new(IoKind::Flush, PageId(0), 0)
    }

    /// Sets its time.
    #[inline]
    pub const fn at(mut self, time: Nanos) -> Self {
        self.time = time;
        self
    }

    /// Sets force unit access.
    #[inline]
    pub const fn with_fua(mut self, fua: bool) -> Self {
        self.fua = fua;
        self
    }

    /// The same request for some of its pages, which are counted from its first.
    #[inline]
    pub fn part(self, pages: Range<u64>) -> Self {
        let [head, tail] = self.partial_ends;
        Self {
            first: PageId(self.first.0.wrapping_add(pages.start)),
            pages: pages.end - pages.start,
            partial_ends: [head && pages.start == 0, tail && pages.end == self.pages],
            ..self
        }
    }

    /// Fails unless a read or write has one item of `data` for each page, and every page is among
    /// the first `capacity`, if there is such a limit.
    #[inline]
    pub fn check<P>(&self, data: &[P], capacity: Option<u64>) -> Result<(), DeviceError> {
        let moves_data = matches!(self.kind, IoKind::Read | IoKind::Write);
        if moves_data && data.len() as u64 != self.pages {
            let (pages, items) = (self.pages, data.len());
            let rule = format!("a request for {pages} pages came with data for {items}");
            return Err(DeviceError::violation(rule));
        }
        let Some(gap) = self.pages.checked_sub(1) else { return Ok(()) };
        let Some(last) = self.first.0.checked_add(gap) else {
            return Err(DeviceError::violation("a request runs past the last possible page"));
        };
        let first_outside = self.first.0.max(capacity.unwrap_or(last));
        DeviceError::check_range(PageId(last.min(first_outside)), capacity)
    }
}
