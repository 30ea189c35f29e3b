//! The latest runs of requests of which each begins where the one before has ended.

use crate::units::Pages;

const STREAMS: usize = 32;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Stream {
    /// The page that would continue it, and its length so far.
    next: u64,
    pub(super) pages: u64,
    /// How far it has been read ahead.
    pub(super) fetched_until: u64,
    last_used: u64,
}

#[derive(Debug, Default)]
pub(super) struct Streams {
    all: [Stream; STREAMS],
    requests: u64,
}

impl Streams {
    /// Adds a request to its stream, or begins one. An unaligned request goes on in the last page.
    #[inline]
    pub(super) fn follow(&mut self, pages: Pages) -> &mut Stream {
        self.requests += 1;
        let is_continued =
            |stream: &Stream| stream.next.wrapping_sub(pages.start) <= 1 && stream.pages > 0;
        let place = self.all.iter().position(is_continued).unwrap_or_else(|| {
            let place = (0..STREAMS).min_by_key(|&place| self.all[place].last_used).unwrap_or(0);
            self.all[place] = Stream { next: pages.start, ..Stream::default() };
            place
        });
        let stream = &mut self.all[place];
        stream.pages += pages.end - stream.next;
        (stream.next, stream.last_used) = (pages.end, self.requests);
        stream.fetched_until = stream.fetched_until.max(pages.end);
        stream
    }
}
