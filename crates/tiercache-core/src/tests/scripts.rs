//! What tests do to a world in one line: whole requests, reading everything, and starts.

use page_device::Bytes;
use rand::RngExt;

use super::drive::CELL;
use super::world::{Answer, World, cells, pages, tell};
use crate::*;

impl World {
    /// Submits a request, and lets all I/O end. `None` if it is not answered by then.
    pub(super) fn attempt(&mut self, request: Request) -> Option<Answer> {
        let id = self.submit(request);
        self.run();
        self.answers.get(&id).copied()
    }

    /// The same for one that must succeed.
    #[track_caller]
    pub(super) fn must(&mut self, request: Request) {
        assert_eq!(self.attempt(request), Some(Ok(())), "{request:?}");
    }

    /// Reads everything a page at a time. `None` stands for a cell that gave an error.
    pub(super) fn read_all(&mut self) -> Vec<Option<u32>> {
        let size = self.settings.backing_size.0;
        let mut read = |start: u64| {
            let extent = Extent::between(start, size.min(start + PAGE.0));
            match self.attempt(Request::Read(extent)).expect("a read is answered") {
                Ok(()) => self.last_read.iter().copied().map(Some).collect(),
                Err(_) => vec![None; cells(extent).len()],
            }
        };
        (0..size).step_by(PAGE.0 as usize).flat_map(&mut read).collect()
    }

    /// Reads everything. What is cached comes first and alone, since a miss could evict it or read over it.
    pub(super) fn read_whole(&mut self) -> Vec<u32> {
        let mut hits = Vec::new();
        for page in 0..self.settings.backing_size.0 / PAGE.0 {
            if self.core.holds(Bytes(page * PAGE.0)) {
                self.must(Request::Read(pages(page..page + 1)));
                hits.push((cells(pages(page..page + 1)), self.last_read.clone()));
            }
        }
        self.must(Request::Read(Extent::new(Bytes(0), self.settings.backing_size)));
        for (cells, hit) in hits {
            assert_eq!(hit, self.last_read[cells], "a hit differs from the backing store");
        }
        self.last_read.clone()
    }

    pub(super) fn start(&mut self, core: Core) {
        assert!(self.opened.is_none() && self.pending.is_empty());
        tell(format_args!("{:?}", self.settings));
        self.core = core;
        self.take_actions();
    }

    pub(super) fn begin_opening(&mut self) {
        let size = Bytes(self.ssd.cells.len() as u64 * CELL);
        let opening =
            Opening { note: self.note.clone(), ..Opening::new(size, self.random.random()) };
        self.start(Core::open(self.settings, opening).unwrap());
    }

    pub(super) fn open(&mut self) -> Result<Opened, OpenError> {
        self.begin_opening();
        self.run();
        self.core.audit();
        self.opened.clone().expect("opening ends")
    }

    /// Cuts the power, and recovers.
    pub(super) fn crash(&mut self) -> Opened {
        self.cut_power();
        self.open().unwrap()
    }

    /// How much of the I/O since the log was cleared is of this kind.
    pub(super) fn count(&self, is_it: impl Fn(&Work) -> bool) -> usize {
        self.log.iter().filter(|work| is_it(work)).count()
    }
}
