//! Runs the core on real drives, for many threads.
//!
//! One lock guards the core, and is never held across I/O or a copy. Whichever thread brings an event
//! does the steps that follow from it. It keeps one piece of I/O for itself where it would wait for that
//! anyway, so a hit or a commit needs no other thread. The rest goes to the queues of the two drives.

mod answer;
mod buffers;
mod gate;
#[cfg(test)]
mod log;
mod queue;
mod region;
mod state;
mod task;

use std::collections::VecDeque;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, PoisonError};
use std::time::Duration;

use answer::{Answer, Caller, Waiter, call_back};
use page_device::Nanos;
use queue::Queue;
use region::Region;
use state::{Event, Pending, State, Step};
pub(crate) use task::Drives;
use task::{Found, Lane, Task};
use tiercache_core::{ActionId, Core, OpenError, Opened, Request, RequestId, Settings, Work};

use crate::sync::thread::{self, JoinHandle};
use crate::sync::{Clock, Condvar, Mutex, MutexGuard};
use crate::{Buffer, Callback, Room};

const BROKEN: &str = "the cache has found a fault in itself and stopped; open it again";
/// Callbacks, and the drives of users, run on it too.
const STACK_BYTES: usize = 512 << 10;

/// A panic under a lock is caught there, and leaves nothing half done that is used again.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Which I/O a thread keeps for itself.
#[derive(Clone, Copy)]
enum Role<'a> {
    /// It must not wait for any.
    Passer,
    Worker(Lane),
    Caller {
        id: Option<RequestId>,
        commits: bool,
        waiter: &'a Waiter,
    },
}

impl Role<'_> {
    fn keeps(self, task: &Task) -> bool {
        match self {
            Self::Passer => false,
            Self::Worker(lane) => task.lane() == lane,
            Self::Caller { id, commits, waiter } => {
                let is_commit = matches!(task.io.work, Work::WriteMetadata(..) | Work::SyncSsd);
                (task.io.request == id || (commits && is_commit))
                    && id.is_some()
                    && !waiter.is_answered()
            }
        }
    }
}

struct Shared {
    state: Mutex<State>,
    timer: Condvar,
    queues: [Queue; 2],
    drives: Drives,
    clock: Clock,
}

impl Shared {
    /// Changes the state, and gives the steps that follow.
    fn plan(&self, change: impl FnOnce(&mut State, Nanos, &mut Vec<Step>)) -> Vec<Step> {
        let (now, mut steps) = (self.clock.now(), Vec::new());
        let mut state = lock(&self.state);
        let (was_working, was_broken) = (state.core.is_ssd_working(), state.is_broken);
        let attempt = catch_unwind(AssertUnwindSafe(|| {
            change(&mut state, now, &mut steps);
            if !was_broken {
                state.plan(now, &mut steps);
            }
        }));
        if attempt.is_err() {
            state.give_up(&mut steps);
        }
        let has_ssd_failed = was_working && !state.core.is_ssd_working();
        let is_earlier = state.core.next_timer().is_some_and(|due| due < state.sleeps_until);
        if is_earlier {
            state.sleeps_until = Nanos::ZERO;
        }
        drop(state);
        if is_earlier {
            self.timer.notify_one();
        }
        if attempt.is_err() {
            tracing::error!("{BROKEN}");
        } else if has_ssd_failed {
            tracing::error!(
                "the SSD has failed; the cache writes back what it can, and goes on without it"
            );
        }
        steps
    }

    fn give(&self, events: impl IntoIterator<Item = Event>) -> Vec<Step> {
        self.plan(|state, now, _| {
            if !state.is_broken {
                events.into_iter().for_each(|event| state.give(now, event));
            }
        })
    }

    fn queue(&self, task: Task) {
        self.queues[task.lane() as usize].push(task);
    }

    fn perform(&self, task: Task) -> (ActionId, Found) {
        let (id, found) = task.perform(&self.drives);
        // A dead drive fails all the time.
        if let Found::Failure(lane, error) = &found
            && let count = lock(&self.state).failures[*lane as usize].0 + 1
            && count.is_power_of_two()
        {
            let drive = if *lane == Lane::Ssd { "SSD" } else { "backing store" };
            tracing::warn!(count, "I/O on the {drive} has failed: {error}");
        }
        (id, found)
    }

    /// Does the steps, and all that follows from the I/O which this thread does itself.
    fn follow(&self, mut steps: Vec<Step>, role: Role<'_>) {
        let (mut kept, mut done, mut answers) = (None, Vec::new(), VecDeque::new());
        loop {
            let mut rest = steps.into_iter();
            while let Some(step) = rest.next() {
                match step {
                    Step::Copy { from, to } => {
                        let copy = from.read(|from| to.write(|to| to.copy_from_slice(from)));
                        if copy.flatten().is_none() {
                            let mut failed = rest.collect();
                            lock(&self.state).give_up(&mut failed);
                            rest = failed.into_iter();
                        }
                    }
                    Step::Io(task) => match task.try_now(&self.drives) {
                        Some(found) => done.push(found),
                        None if kept.is_none() && role.keeps(&task) => kept = Some(task),
                        None => self.queue(task),
                    },
                    Step::Answer(Pending { caller, memory, .. }, result) => match caller {
                        Caller::Waits(waiter) => waiter.wake(result),
                        Caller::IsCalledBack(done) => {
                            answers.push_back(Answer { done, result, memory })
                        }
                    },
                }
            }
            // Neither a callback nor finished I/O is kept waiting, and a callback may itself wait.
            match kept.take() {
                Some(task) if done.is_empty() && answers.is_empty() && role.keeps(&task) => {
                    done.push(self.perform(task))
                }
                Some(task) => self.queue(task),
                None => {}
            }
            if done.is_empty() {
                break;
            }
            steps = self.give(done.drain(..).map(|(id, found)| Event::Complete(id, found)));
        }
        if !answers.is_empty() {
            call_back(answers);
        }
    }

    fn work(&self, lane: Lane) {
        while let Some(task) = self.queues[lane as usize].pop() {
            let (id, found) = self.perform(task);
            self.follow(self.give([Event::Complete(id, found)]), Role::Worker(lane));
        }
    }

    fn keep_time(&self) {
        let mut state = lock(&self.state);
        while !state.is_stopped {
            let due = state.core.next_timer().filter(|_| !state.is_broken).unwrap_or(Nanos::MAX);
            let left = due.since(self.clock.now()).min(Nanos(3_600_000_000_000));
            if left == Nanos::ZERO {
                state.sleeps_until = Nanos::ZERO;
                drop(state);
                self.follow(self.give([Event::Tick]), Role::Passer);
                state = lock(&self.state);
            } else {
                state.sleeps_until = due;
                let woken = self.timer.wait_timeout(state, Duration::from_nanos(left.0));
                state = woken.unwrap_or_else(PoisonError::into_inner).0;
            }
        }
    }
}

/// A core with its drives and its threads.
pub(crate) struct Engine {
    shared: Arc<Shared>,
    threads: Vec<JoinHandle<()>>,
}

impl Engine {
    /// It has no threads until it is [started](Self::start).
    pub(crate) fn new(core: Core, drives: Drives) -> Self {
        let (state, clock) = (Mutex::new(State::new(core)), Clock::start());
        let shared =
            Shared { state, timer: Condvar::new(), queues: Default::default(), drives, clock };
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
