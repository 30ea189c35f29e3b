//! What to cache, and what to keep. No choice here can lose data.

use crate::state::index::Entry;
use crate::units::Pages;
use crate::{PAGE, Settings};

const STREAMS: usize = 32;

#[derive(Clone, Copy, Debug, Default)]
struct Stream {
    /// The page that would continue it, and its length so far.
    next: u64,
    pages: u64,
}

/// Second chance, a fixed read-around, and a cut-off for streams.
#[derive(Debug)]
pub(crate) struct Policy {
    around: u64,
    cutoff: u64,
    /// From the most recent on.
    streams: [Stream; STREAMS],
}

impl Policy {
    pub(crate) fn new(settings: &Settings) -> Self {
        Self {
            around: settings.read_around.0 / PAGE.0,
            cutoff: settings.sequential_cutoff.0.div_ceil(PAGE.0),
            streams: [Stream::default(); STREAMS],
        }
    }

    /// The pages to read and cache for a read that has missed, or `None` to cache nothing.
    pub(crate) fn on_miss(&mut self, pages: Pages) -> Option<Pages> {
        let (start, end) =
            (pages.start - pages.start % self.around, pages.end.next_multiple_of(self.around));
        (!self.is_long_stream(pages, self.around)).then_some(Pages { start, end })
    }

    pub(crate) fn admits_write(&mut self, pages: Pages) -> bool {
        !self.is_long_stream(pages, 1)
    }

    /// Whether a clean page is moved out of a segment that is reclaimed.
    pub(crate) fn keeps(&self, entry: Entry) -> bool {
        entry.was_hit()
    }

    /// A stream goes on in its last page, or up to `gap` pages later, since hits are not seen here.
    fn is_long_stream(&mut self, pages: Pages, gap: u64) -> bool {
        let is_continued = |stream: &Stream| {
            stream.pages > 0 && (stream.next - 1..stream.next + gap).contains(&pages.start)
        };
        let found = self.streams.iter().position(is_continued);
        let length = found
            .map_or(pages.len(), |at| self.streams[at].pages + pages.end - self.streams[at].next);
        self.streams[..=found.unwrap_or(STREAMS - 1)].rotate_right(1);
        self.streams[0] = Stream { next: pages.end, pages: length };
        self.cutoff > 0 && length >= self.cutoff
    }
}
