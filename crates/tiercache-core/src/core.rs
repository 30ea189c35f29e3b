//! The core itself: its state, and the loop that lets all work go as far as it can.

use std::collections::VecDeque;

use page_device::{Bytes, Cause, Nanos, PageId};

use crate::background::backing::Backing;
use crate::background::checkpoint::{Checkpoint, Purpose};
use crate::background::journal::Journal;
use crate::background::marks::Marks;
use crate::background::reclaim::Reclaim;
use crate::background::ssd_failure::Health;
use crate::background::write_back::WriteBack;
use crate::disk::layout::Layout;
use crate::disk::recovery::Recovery;
use crate::disk::superblock::{LONGEST_LABEL, Superblock};
use crate::jobs::admission::Admission;
use crate::jobs::{JobId, Jobs};
use crate::policy::Policy;
use crate::rules::Rule;
use crate::state::ends::Ends;
use crate::state::index::Index;
use crate::state::locks::Locks;
use crate::state::log::Log;
use crate::state::slab::Slab;
use crate::units::{Pages, Part, Segment, Slots};
use crate::{
    Action, ActionId, CacheId, Extent, Io, OpenError, Opened, Opening, Outcome, PAGE, RequestId,
    Settings, Stats, Work,
};

/// Whom a piece of I/O is for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Owner {
    /// A job's I/O on the backing store.
    Backing(JobId),
    Load(JobId, Slots),
    Store(JobId, Slots),
    Commit,
    Checkpoint,
    BackingSync,
    Discard(Segment),
    Note,
    Recovery,
}

/// I/O of which a background task waits for all.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct InFlight {
    pub(crate) count: u32,
    pub(crate) has_failed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Life {
    Opening,
    Serving,
    /// It takes no more requests, and then starts no more work of its own.
    Closing,
    Closed,
    Refused,
}

/// One cache. See the [crate](crate) for an example.
#[derive(Debug)]
pub struct Core {
    pub(crate) settings: Settings,
    pub(crate) layout: Layout,
    /// The latest that is durable in both places, and the place to overwrite first.
    pub(crate) superblock: Superblock,
    pub(crate) older_superblock: u64,
    /// Its page, while the other place holds something else.
    pub(crate) repair: Option<Vec<u8>>,
    pub(crate) life: Life,
    pub(crate) index: Index,
    pub(crate) log: Log,
    pub(crate) ends: Box<Ends>,
    pub(crate) locks: Locks,
    pub(crate) policy: Policy,
    pub(crate) jobs: Jobs,
    pub(crate) admission: Admission,
    pub(crate) journal: Journal,
    pub(crate) checkpoint: Option<Checkpoint>,
    pub(crate) recovery: Option<Box<Recovery>>,
    /// What recovery has found, and whether the table still says just that, until the start goes on.
    pub(crate) recovered: Option<(Opened, bool)>,
    pub(crate) backing: Backing,
    pub(crate) marks: Marks,
    pub(crate) write_back: WriteBack,
    pub(crate) reclaim: Reclaim,
    pub(crate) ssd: Health,
    pub(crate) counts: Stats,
    pub(crate) now: Nanos,
    next_timer: Option<Nanos>,
    owners: Slab<Owner>,
    actions: VecDeque<Action>,
}

impl Core {
    fn new(settings: Settings) -> Result<Self, OpenError> {
        settings.check()?;
        let superblock = Superblock::new(CacheId(0), Layout::NONE, settings.backing_size, &[]);
        Ok(Self {
            settings,
            layout: Layout::NONE,
            superblock,
            older_superblock: 0,
            repair: None,
            life: Life::Opening,
            index: Index::new(0, CacheId(0)),
            log: Log::new(Layout::NONE),
            ends: Box::default(),
            locks: Locks::default(),
            policy: Policy::new(&settings, 0),
            jobs: Jobs::default(),
            admission: Admission::default(),
            journal: Journal::default(),
            checkpoint: None,
            recovery: None,
            recovered: None,
            backing: Backing::default(),
            marks: Marks::default(),
            write_back: WriteBack::default(),
            reclaim: Reclaim::default(),
            ssd: Health::default(),
            counts: Stats::default(),
            now: Nanos::ZERO,
            next_timer: None,
            owners: Slab::default(),
            actions: VecDeque::new(),
        })
    }

    /// Makes an empty cache of `size` on the SSD, over whatever is there. `id` must be random. The
    /// `label`, of up to 3 KiB, is stored for the executor. It ends with [`Action::Opened`].
    pub fn create(
        settings: Settings,
        size: Bytes,
        id: CacheId,
        label: &[u8],
    ) -> Result<Self, OpenError> {
        Self::create_as(settings, Layout::of(size)?, id, label)
    }

    /// For the simulator, whose sample of a trace gets that share of the cache. It is no stable interface.
    #[doc(hidden)]
    pub fn create_model(settings: Settings, size: Bytes, id: CacheId) -> Result<Self, OpenError> {
        Self::create_as(settings, Layout::of_a_model(size)?, id, &[])
    }

    pub(crate) fn create_as(
        settings: Settings,
        layout: Layout,
        id: CacheId,
        label: &[u8],
    ) -> Result<Self, OpenError> {
        if label.len() > LONGEST_LABEL {
            let cause = format!("a label has up to {LONGEST_LABEL} bytes, not {}", label.len());
            return Err(OpenError::Settings(cause));
        }
        let mut core = Self::new(settings)?;
        core.adopt(Superblock::new(id, layout, settings.backing_size, label));
        core.journal.restart(id.0, 0);
        let (label, distrusted) = (label.to_vec(), Bytes(0));
        let opened = Opened { id, label, was_closed: true, was_damaged: false, distrusted };
        core.sync(Owner::BackingSync, Work::SyncBacking, Rule::SyncBackingAtOpen);
        core.backing.syncs.start();
        core.begin_checkpoint(Purpose::Open { opened, keeps_table: true });
        core.advance();
        Ok(core)
    }

    /// Recovers the cache on the SSD, whether it was closed or not. It ends with [`Action::Opened`].
    pub fn open(settings: Settings, opening: Opening) -> Result<Self, OpenError> {
        let mut core = Self::new(settings)?;
        core.begin_recovery(opening);
        Ok(core)
    }

    pub(crate) fn adopt(&mut self, superblock: Superblock) {
        self.layout = superblock.layout;
        self.index = Index::new(self.layout.capacity(), superblock.id);
        self.policy = Policy::new(&self.settings, self.layout.capacity());
        (self.log, self.superblock) = (Log::new(self.layout), superblock);
    }

    pub(crate) fn refuse(&mut self, error: OpenError) {
        self.life = Life::Refused;
        self.emit(Action::Opened(Err(error)));
    }

    pub(crate) fn has_refused(&self) -> bool {
        self.life == Life::Refused
    }

    /// Takes what came of a piece of I/O.
    ///
    /// # Panics
    ///
    /// If no such I/O is in flight.
    pub fn complete(&mut self, now: Nanos, action: ActionId, outcome: Outcome<'_>) {
        self.now = self.now.max(now);
        let owner = self.owners.take(action.0).expect("only I/O that is in flight can complete");
        self.owners.release(action.0);
        match owner {
            Owner::Backing(job) | Owner::Load(job, _) | Owner::Store(job, _) => {
                // Nothing else can be waiting for a hit, unless its segment is to be reused.
                let was_hit = self.complete_for_job(job, owner, outcome);
                if was_hit && self.log.retired.is_empty() && self.life == Life::Serving {
                    return;
                }
            }
            Owner::Discard(segment) => self.log.end_discard(segment),
            Owner::Recovery => self.recover(outcome),
            _ => {
                let in_flight = self.in_flight(owner);
                in_flight.count -= 1;
                in_flight.has_failed |= outcome == Outcome::Failed;
            }
        }
        self.advance();
    }

    fn in_flight(&mut self, owner: Owner) -> &mut InFlight {
        match owner {
            Owner::Commit => &mut self.journal.io,
            Owner::Checkpoint => {
                &mut self.checkpoint.as_mut().expect("a checkpoint outlasts its I/O").io
            }
            Owner::BackingSync => &mut self.backing.io,
            _ => &mut self.ssd.io,
        }
    }

    /// Tells it the time, which it needs by its [next timer](Self::next_timer).
    pub fn tick(&mut self, now: Nanos) {
        self.now = self.now.max(now);
        self.advance();
    }

    /// Its present settings.
    pub fn settings(&self) -> Settings {
        self.settings
    }

    /// Takes another write mode, dirty limit or size of the backing store. That may only grow, and
    /// must have done so durably.
    pub fn change(&mut self, now: Nanos, settings: Settings) -> Result<(), OpenError> {
        let (had, found) = (self.settings.backing_size, settings.backing_size);
        if found < had {
            return Err(OpenError::BackingShrunk { had, found });
        }
        let Settings { mode, dirty_limit, backing_size, .. } = settings;
        let changed = Settings { mode, dirty_limit, backing_size, ..self.settings };
        changed.check()?;
        self.settings = changed;
        self.tick(now);
        Ok(())
    }

    /// When it next has something to do of its own accord.
    pub fn next_timer(&self) -> Option<Nanos> {
        self.next_timer
    }

    /// The next thing to do. Take all after each call that changes the core.
    pub fn next_action(&mut self) -> Option<Action> {
        self.actions.pop_front()
    }

    /// The id for checksums. It is known before any data is loaded or stored.
    pub fn id(&self) -> CacheId {
        self.superblock.id
    }

    /// Whether the SSD holds the whole page that a byte lies in.
    pub fn holds(&self, offset: Bytes) -> bool {
        self.look_up(PageId(offset.0 / PAGE.0))
            .is_some_and(|(slot, _)| self.index.part(slot) == Part::WHOLE)
    }

    /// Whether it still writes to its SSD.
    pub fn is_ssd_working(&self) -> bool {
        self.ssd.is_working()
    }

    /// What it holds, and what it has done.
    pub fn stats(&self) -> Stats {
        let (pages, bytes) = (self.log.pages, |pages: u64| Bytes(pages * PAGE.0));
        Stats {
            capacity: bytes(self.layout.capacity()),
            cached: bytes(if self.ssd.is_working() { pages.all() } else { pages.only_here() }),
            dirty: bytes(pages.only_here()),
            lost: bytes(pages.lost.into()),
            index_ram: Bytes(Index::ram(self.layout.capacity()).0 + self.policy.ram().0),
            has_ssd_failed: !self.ssd.is_working(),
            ..self.counts
        }
    }

    /// Sets its counts back to zero.
    pub fn reset_stats(&mut self) {
        self.counts = Stats::default();
    }

    /// Lets every job and every task go on until it waits for I/O or for a timer.
    pub(crate) fn advance(&mut self) {
        loop {
            self.next_timer = None;
            if self.has_refused() {
                return self.run_ready_jobs();
            }
            if !self.is_frozen() {
                self.advance_commit();
            }
            self.advance_checkpoint();
            if self.has_refused() {
                continue;
            } else if self.is_frozen() {
                return;
            }
            self.end_backing_sync();
            self.run_ready_jobs();
            if self.is_frozen() {
                continue;
            }
            self.discard_retired();
            self.advance_reclaim();
            self.admit_writes();
            self.advance_write_back();
            self.advance_ssd_failure();
            self.advance_marks();
            self.wake_jobs();
            // Syncs start last, so that all who are ready share them.
            if !self.jobs.has_ready() && !std::mem::take(&mut self.jobs.has_news) {
                self.start_backing_sync();
                if !self.start_commit() {
                    return;
                }
            }
        }
    }

    /// Whether a time has come. If not, it sets the timer.
    pub(crate) fn is_due(&mut self, time: Nanos) -> bool {
        if time > self.now {
            self.next_timer = Some(self.next_timer.map_or(time, |next| next.min(time)));
        }
        time <= self.now
    }

    /// Those that may be cached. A last one that the backing store has only a part of is not among them.
    pub(crate) fn backing_pages(&self) -> Pages {
        Pages { start: 0, end: self.settings.backing_size.0 / PAGE.0 }
    }

    #[inline]
    pub(crate) fn emit(&mut self, action: Action) {
        self.actions.push_back(action);
    }

    #[inline]
    pub(crate) fn start_io(
        &mut self,
        owner: Owner,
        work: Work,
        cause: Cause,
        request: Option<RequestId>,
    ) {
        if let Owner::Commit | Owner::Checkpoint | Owner::BackingSync | Owner::Note = owner {
            self.in_flight(owner).count += 1;
        }
        let id = self.owners.reserve();
        self.owners.put(id, owner);
        self.emit(Action::Io(Io { id: ActionId(id), work, cause, request }));
    }

    pub(crate) fn write_metadata(&mut self, owner: Owner, offset: Bytes, bytes: Vec<u8>) {
        let pages = bytes.len() as u64 / PAGE.0;
        self.counts.metadata_writes += pages;
        self.policy.note_ssd_writes(pages);
        self.start_io(owner, Work::WriteMetadata(offset, bytes), Cause::Metadata, None);
    }

    /// Starts the sync that a rule asks for.
    pub(crate) fn sync(&mut self, owner: Owner, sync: Work, rule: Rule) {
        let work = if self.keeps(rule) { sync } else { Work::DiscardSsd(Extent::default()) };
        self.start_io(owner, work, Cause::Metadata, None);
    }
}
