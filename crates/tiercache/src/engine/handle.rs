//! Starting and stopping the engine, and giving it requests.

use std::io;
use std::sync::Arc;

use tiercache_core::{Core, OpenError, Opened, Request, Settings};

use super::answer::{Caller, Waiter};
use super::lock;
use super::queue::Queue;
use super::region::Region;
use super::shared::{Role, Shared};
use super::state::{Event, Pending, State};
use super::task::{Drives, Lane};
use crate::sync::thread::{self, JoinHandle};
use crate::sync::{Clock, Condvar, Mutex};
use crate::{Buffer, Callback, Room};

/// Callbacks, and the drives of users, run on it too.
const STACK_BYTES: usize = 512 << 10;

/// A core with its drives and its threads.
pub(crate) struct Engine {
    pub(super) shared: Arc<Shared>,
    threads: Vec<JoinHandle<()>>,
}

impl Engine {
    /// It has no threads until it is [started](Self::start).
    pub(crate) fn new(core: Core, drives: Drives) -> Self {
        let (state, clock) = (Mutex::new(State::new(core)), Clock::start());
        let shared = Shared {
            state,
            timer: Condvar::new(),
            queues: Default::default(),
            drives,
            clock,
            has_sync_failed: Mutex::new(false),
        };
        Self { shared: Arc::new(shared), threads: Vec::new() }
    }

    /// Works on the caller's thread until the core has opened, or has paused (`None`).
    pub(crate) fn open(&self) -> Result<Option<Opened>, (OpenError, Option<Arc<io::Error>>)> {
        let shared = &self.shared;
        shared.follow(shared.give([]), Role::Passer);
        while lock(&shared.state).opened.is_none()
            && let Some(task) = shared.queues.iter().find_map(Queue::try_pop)
        {
            let (id, found) = shared.perform(task);
            shared.follow(shared.give([Event::Complete(id, found)]), Role::Passer);
        }
        let mut state = lock(&shared.state);
        if state.is_broken {
            return Err((OpenError::Damaged("index"), None));
        }
        state.opened.take().transpose().map_err(|error| {
            let lane = match error {
                OpenError::Ssd => Lane::Ssd,
                OpenError::Backing => Lane::Backing,
                _ => return (error, None),
            };
            (error, state.failures[lane as usize].1.clone())
        })
    }

    /// Lets a core that has paused go on, at the next [`open`](Self::open).
    pub(crate) fn resume(&self, keeps_clean_pages: bool, label: Vec<u8>) {
        self.shared
            .follow(self.shared.give([Event::Resume { keeps_clean_pages, label }]), Role::Passer);
    }

    /// With so many threads for the SSD, and for the backing store.
    pub(crate) fn start(&mut self, [ssd, backing]: [usize; 2]) -> io::Result<()> {
        let lanes = [(Some(Lane::Ssd), "ssd", ssd), (Some(Lane::Backing), "disk", backing)];
        for (lane, name, count) in lanes.into_iter().chain([(None, "timer", 1)]) {
            for _ in 0..count {
                let shared = self.shared.clone();
                let work =
                    move || lane.map_or_else(|| shared.keep_time(), |lane| shared.work(lane));
                let builder = thread::Builder::new().name(format!("tiercache-{name}"));
                self.threads.push(builder.stack_size(STACK_BYTES).spawn(work)?);
            }
        }
        Ok(())
    }

    fn call_with(&self, request: Request, room: Room, memory: &Arc<Region>) -> io::Result<()> {
        let (waiter, mut id) = (Waiter::new(), None);
        let caller = Caller::Waits(waiter.clone());
        let pending = Pending { request, room, memory: memory.clone(), caller };
        let steps = self.shared.plan(|state, now, steps| id = state.take(now, pending, steps));
        let commits = matches!(request, Request::Flush | Request::Write { fua: true, .. });
        self.shared.follow(steps, Role::Caller { id, commits, waiter: &waiter });
        waiter.wait()
    }

    /// Waits for a request that reads into `buffer`.
    pub(crate) fn call_into(&self, request: Request, buffer: &mut [u8]) -> io::Result<()> {
        Region::lend_mut(buffer, |memory| self.call_with(request, Room::Keep, memory))
    }

    /// Waits for any other.
    pub(crate) fn call(&self, request: Request, room: Room, data: &[u8]) -> io::Result<()> {
        Region::lend(data, |memory| self.call_with(request, room, memory))
    }

    pub(crate) fn submit(&self, request: Request, room: Room, buffer: Buffer, done: Callback) {
        let (memory, caller) = (Region::owning(buffer), Caller::IsCalledBack(done));
        let pending = Pending { request, room, memory, caller };
        let steps = self.shared.plan(|state, now, steps| _ = state.take(now, pending, steps));
        self.shared.follow(steps, Role::Passer);
    }

    /// They must be valid.
    pub(crate) fn change(&self, settings: Settings) {
        self.shared.follow(self.shared.give([Event::Change(settings)]), Role::Passer);
    }

    pub(crate) fn with_core<T>(&self, look: impl FnOnce(&Core) -> T) -> T {
        look(&lock(&self.shared.state).core)
    }

    /// How much I/O has failed on the SSD, and on the backing store.
    pub(crate) fn failures(&self) -> [u64; 2] {
        lock(&self.shared.state).failures.each_ref().map(|(count, _)| *count)
    }
}

/// Without a close before it, this is to the drives as a kill.
impl Drop for Engine {
    fn drop(&mut self) {
        lock(&self.shared.state).is_stopped = true;
        self.shared.timer.notify_one();
        self.shared.queues.iter().for_each(Queue::close);
        for handle in self.threads.drain(..) {
            // A callback may have held the last handle.
            if handle.thread().id() != thread::current().id() {
                let _its_panic_was_reported = handle.join();
            }
        }
    }
}
