//! The account of media time. Layers say what happened and why; they never see a clock.

use std::sync::atomic::{AtomicU32, Ordering};

use crate::{Io, IoKind, Nanos, PageId};

/// Why a media operation happened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Cause {
    /// The request itself.
    #[default]
    Host,
    /// Copying a page into a cache.
    Fill,
    /// Moving a dirty page down.
    WriteBack,
    /// Garbage collection.
    Gc,
    /// Merging log blocks or buffered pages into a data block.
    Merge,
    /// Reading or writing a mapping table.
    Mapping,
    /// Moving a page between devices or blocks of the same level.
    Migration,
    /// A cache's own records.
    Metadata,
}

impl Cause {
    const ALL: [Self; 8] = [
        Self::Host,
        Self::Fill,
        Self::WriteBack,
        Self::Gc,
        Self::Merge,
        Self::Mapping,
        Self::Migration,
        Self::Metadata,
    ];

    /// Every cause.
    pub fn all() -> impl Iterator<Item = Self> {
        Self::ALL.into_iter()
    }

    /// The name used in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Host => "host",
            Self::Fill => "fill",
            Self::WriteBack => "write_back",
            Self::Gc => "gc",
            Self::Merge => "merge",
            Self::Mapping => "mapping",
            Self::Migration => "migration",
            Self::Metadata => "metadata",
        }
    }
}

/// What a medium is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MediumKind {
    /// NAND or an SSD.
    Flash,
    /// A magnetic disk.
    Disk,
}

/// What is asked of a drive whose times a clock works out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Command {
    /// To read.
    Read,
    /// To write.
    Write,
    /// To make every earlier write durable.
    Flush,
    /// To do work of its own, such as garbage collection, which moves no data over the bus.
    Internal,
}

/// Tells media apart in a log of [`Operation`]s.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct MediumId(u32);

/// The part of a leaf device that spends time. It keeps its own total for each cause.
#[derive(Clone, Debug)]
pub struct Medium {
    id: MediumId,
    kind: MediumKind,
    lanes: u32,
    busy: [Nanos; Cause::ALL.len()],
}

impl Medium {
    /// A new medium whose `lanes` (dies or spindles) can work at the same time.
    pub fn new(kind: MediumKind, lanes: u32) -> Self {
        static NEXT_ID: AtomicU32 = AtomicU32::new(0);
        let id = MediumId(NEXT_ID.fetch_add(1, Ordering::Relaxed));
        Self { id, kind, lanes: lanes.max(1), busy: Default::default() }
    }

    /// Charges one operation. Stripes are dealt to the lanes in turn.
    #[inline]
    pub fn charge(&mut self, meter: &mut Meter, stripe: u64, service: Nanos) {
        self.busy[meter.cause as usize] += service;
        meter.elapsed += service;
        if meter.logging {
            meter.log(self, stripe, service, None);
        }
    }

    /// Logs an access to a page of a drive, whose time is known only once a clock serves it.
    #[inline]
    pub fn access(&self, meter: &mut Meter, command: Command, page: PageId) {
        self.access_with_work(meter, command, page, Nanos::ZERO);
    }

    /// The same for a drive that knows how much `work` the access is for one of its dies.
    #[inline]
    pub fn access_with_work(&self, meter: &mut Meter, command: Command, page: PageId, work: Nanos) {
        meter.has_accesses = true;
        if meter.logging {
            meter.log(self, 0, work, Some((command, page)));
        }
    }

    /// The same for a whole read, write or flush, whose pages each take `work`.
    #[inline]
    pub fn access_whole(&self, meter: &mut Meter, io: Io, work: Nanos) {
        let command = match io.kind {
            IoKind::Flush => Command::Flush,
            IoKind::Trim => return,
            _ if io.pages == 0 => return,
            IoKind::Read => Command::Read,
            IoKind::Write => Command::Write,
        };
        self.access_with_work(meter, command, io.first, work * io.pages);
        if let Some(logged) = meter.operations.last_mut() {
            logged.pages = io.pages.clamp(1, u32::MAX.into()) as u32;
            logged.fua = io.fua && command == Command::Write;
        }
    }

    /// Logs garbage collection that such a drive spreads over its dies, and no request waits for.
    #[inline]
    pub fn log_collection(&self, meter: &mut Meter, work: Nanos) {
        if work > Nanos::ZERO {
            meter.in_background(|meter| {
                meter.because(Cause::Gc, |meter| {
                    self.access_with_work(meter, Command::Internal, PageId(0), work);
                });
            });
        }
    }

    /// Books time that a clock has found such accesses to take.
    #[inline]
    pub fn spend(&mut self, cause: Cause, time: Nanos) {
        self.busy[cause as usize] += time;
    }

    /// Its name in a log.
    pub fn id(&self) -> MediumId {
        self.id
    }

    /// What it is made of.
    pub fn kind(&self) -> MediumKind {
        self.kind
    }

    /// How many operations it can serve at once.
    pub fn lanes(&self) -> u32 {
        self.lanes
    }

    /// The service time spent for one cause.
    pub fn busy(&self, cause: Cause) -> Nanos {
        self.busy[cause as usize]
    }

    /// Forgets the time spent so far.
    pub fn reset(&mut self) {
        self.busy = Default::default();
    }
}

/// One logged media operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Operation {
    /// Where it runs.
    pub medium: MediumId,
    /// The die or spindle.
    pub lane: u32,
    /// How long it occupies the lane.
    pub service: Nanos,
    /// Why it happened.
    pub cause: Cause,
    /// Operations of one stage may overlap; stages follow each other.
    pub stage: u32,
    /// Whether the request's response waits for it.
    pub host_waits: bool,
    /// Present if it is an [`access`](Medium::access), which the drive's mechanism must time.
    pub access: Option<(Command, PageId)>,
    /// The consecutive pages that it stands for: one, unless it is a [whole](Medium::access_whole) request.
    pub pages: u32,
    /// Whether it is a write with force unit access.
    pub fua: bool,
}

/// Consecutive pages that are read or written as one I/O, though layers get them one by one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Span {
    /// The first of them.
    pub first: PageId,
    /// How many there are.
    pub pages: u64,
    /// Whether it starts in the middle of its first page.
    pub starts_mid_page: bool,
    /// Tells it from every other span of the same meter.
    pub number: u64,
}

/// Travels down the stack with each request and adds up the media time that it causes.
#[derive(Clone, Debug, Default)]
pub struct Meter {
    elapsed: Nanos,
    cause: Cause,
    request_time: Nanos,
    partial_write: Option<PageId>,
    has_accesses: bool,
    logging: bool,
    background: bool,
    stage: u32,
    operations: Vec<Operation>,
    span: Span,
    spans: u64,
    /// The work of timers since the request before, and the time and the end of each piece of it.
    timed: Vec<Operation>,
    timed_pieces: Vec<(Nanos, usize)>,
}

impl Meter {
    /// A meter that also lists the current request's [`operations`](Self::operations).
    pub fn logging() -> Self {
        Self { logging: true, ..Self::default() }
    }

    /// Starts a request that the workload issued at `time`.
    #[inline]
    pub fn begin_request(&mut self, time: Nanos) {
        self.request_time = time;
        self.partial_write = None;
        self.stage = 0;
        self.span.pages = 0;
        if self.logging {
            self.operations.clear();
            self.timed.clear();
            self.timed_pieces.clear();
        }
    }

    /// Does `work`, which reads or writes so many pages from `first` as one I/O.
    /// [`Device::submit`](crate::Device::submit) does this for its caller.
    #[inline]
    pub fn as_one_io<T>(
        &mut self,
        (first, pages): (PageId, u64),
        starts_mid_page: bool,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.spans += 1;
        let outer = std::mem::replace(
            &mut self.span,
            Span { first, pages, starts_mid_page, number: self.spans },
        );
        let result = work(self);
        self.span = outer;
        result
    }

    /// The I/O that is under way, if `page` is a part of it.
    #[inline]
    pub fn span_of(&self, page: PageId) -> Option<Span> {
        (page.0.wrapping_sub(self.span.first.0) < self.span.pages).then_some(self.span)
    }

    /// Does the `work` of a timer that was due at `time`, by the requests' timestamps. No request
    /// waits for it, and a clock that has idle time starts it then.
    pub fn when_due<T>(&mut self, time: Nanos, work: impl FnOnce(&mut Self) -> T) -> T {
        let (start, stage) = (self.operations.len(), std::mem::take(&mut self.stage));
        let result = self.in_background(work);
        self.stage = stage;
        if self.operations.len() > start {
            self.timed.extend(self.operations.drain(start..));
            self.timed_pieces.push((time, self.timed.len()));
        }
        result
    }

    /// The work that the current request has found [due](Self::when_due), each piece with its time.
    pub fn timed_work(&self) -> impl Iterator<Item = (Nanos, &[Operation])> {
        self.timed_pieces.iter().scan(0, |start, &(time, end)| {
            Some((time, &self.timed[std::mem::replace(start, end)..end]))
        })
    }

    /// Says that the request's next write covers only a part of `page`.
    #[inline]
    pub fn mark_partial_write(&mut self, page: PageId) {
        self.partial_write = Some(page);
    }

    /// Whether the write of `page` is marked as partial. The first layer to ask answers for the
    /// rest of the page, so those below it see a whole one.
    #[inline]
    pub fn take_partial_write(&mut self, page: PageId) -> bool {
        self.partial_write.take_if(|partial| *partial == page).is_some()
    }

    /// Whether it has ever met an [`access`](Medium::access), whose time is not in its sum.
    #[inline]
    pub fn has_accesses(&self) -> bool {
        self.has_accesses
    }

    /// Why the present work happens.
    #[inline]
    pub fn cause(&self) -> Cause {
        self.cause
    }

    /// Whether it lists operations.
    #[inline]
    pub fn is_logging(&self) -> bool {
        self.logging
    }

    /// The current request's own timestamp. It is input, and the same under every clock.
    #[inline]
    pub fn request_time(&self) -> Nanos {
        self.request_time
    }

    /// The sum of all service times so far.
    #[inline]
    pub fn elapsed(&self) -> Nanos {
        self.elapsed
    }

    /// The current request's operations, if this meter is [`logging`](Self::logging).
    pub fn operations(&self) -> &[Operation] {
        &self.operations
    }

    /// Books what `work` does under `cause`. The innermost cause wins.
    #[inline]
    pub fn because<T>(&mut self, cause: Cause, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.cause, cause);
        let result = work(self);
        self.cause = outer;
        result
    }

    /// Does `work` that occupies the media but that the response does not wait for.
    #[inline]
    pub fn in_background<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = (std::mem::replace(&mut self.background, true), self.stage);
        let result = work(self);
        (self.background, self.stage) = outer;
        result
    }

    /// Does `work` for each item; the items' operations may overlap in time.
    #[inline]
    pub fn overlapping<I, E>(
        &mut self,
        items: impl IntoIterator<Item = I>,
        mut work: impl FnMut(&mut Self, I) -> Result<(), E>,
    ) -> Result<(), E> {
        let first = self.stage;
        let mut last = first;
        for item in items {
            self.stage = first;
            work(self, item)?;
            last = last.max(self.stage);
        }
        self.stage = last;
        Ok(())
    }

    #[inline(never)]
    fn log(
        &mut self,
        medium: &Medium,
        stripe: u64,
        service: Nanos,
        access: Option<(Command, PageId)>,
    ) {
        self.operations.push(Operation {
            medium: medium.id,
            lane: if stripe == 0 { 0 } else { (stripe % u64::from(medium.lanes)) as u32 },
            service,
            cause: self.cause,
            stage: self.stage,
            host_waits: !self.background,
            access,
            pages: 1,
            fua: false,
        });
        self.stage += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_innermost_cause_is_charged() {
        let mut medium = Medium::new(MediumKind::Flash, 1);
        let mut meter = Meter::default();
        meter.because(Cause::Fill, |meter| {
            meter.because(Cause::Gc, |meter| medium.charge(meter, 0, Nanos(5)));
            medium.charge(meter, 0, Nanos(3));
        });
        medium.charge(&mut meter, 0, Nanos(1));
        let busy = [Cause::Gc, Cause::Fill, Cause::Host].map(|cause| medium.busy(cause));
        assert_eq!(busy, [Nanos(5), Nanos(3), Nanos(1)]);
        assert_eq!(meter.elapsed(), Nanos(9));
        assert!(meter.operations().is_empty());
    }

    #[test]
    fn the_log_has_lanes_stages_and_background_work() {
        let mut medium = Medium::new(MediumKind::Disk, 2);
        let mut meter = Meter::logging();
        let steps = |meter: &mut Meter, stripe: u64| {
            (0..stripe).for_each(|_| medium.charge(meter, stripe, Nanos(1)));
            Ok::<(), ()>(())
        };
        meter.overlapping([2, 1], steps).unwrap();
        meter.in_background(|meter| medium.charge(meter, 0, Nanos(1)));
        medium.charge(&mut meter, 3, Nanos(1));
        let log: Vec<_> =
            meter.operations().iter().map(|op| (op.lane, op.stage, op.host_waits)).collect();
        assert_eq!(log, [(0, 0, true), (0, 1, true), (1, 0, true), (0, 2, false), (1, 2, true)]);
    }
}
