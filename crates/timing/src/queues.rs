//! Requests on their way through dies, spindles and drives, in the order of events.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use page_device::{Cause, Command, Medium, MediumId, Nanos, Operation};

use crate::arrivals::{Arrival, Arrivals, Link, Place};
use crate::job::{Job, Request, Waiter};
use crate::merge::{Merger, Task, UnknownDrive, Work};
use crate::slab::Slab;
use crate::{DriveProgress, Mechanism, Port};

/// What a drive with a mechanism has done.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DriveTimes {
    /// Its medium, with the time that it was busy.
    pub medium: Medium,
    /// The reads and writes that it received, after merging.
    pub transfers: u64,
}

/// A first-come, first-served queue for operations of a fixed cost.
#[derive(Clone, Copy, Default)]
struct Lane {
    free_at: Nanos,
    busy: Nanos,
}

struct Drive {
    mechanism: Box<dyn Mechanism>,
    next_event: Option<Nanos>,
    times: DriveTimes,
}

/// A job asks for a lane only when its turn has come, so it never blocks a gap that another could use.
#[derive(Default)]
pub(crate) struct Queues {
    pub(crate) now: Nanos,
    /// When each job's next stage begins; ties go in the order of scheduling.
    events: BinaryHeap<Reverse<(Nanos, u64, usize)>>,
    scheduled: u64,
    jobs: Slab<Job>,
    pub(crate) open_jobs: usize,
    begun_jobs: usize,
    pub(crate) open_requests: usize,
    media: Vec<(MediumId, Vec<Lane>)>,
    pub(crate) ports: Vec<Port>,
    drives: Vec<Drive>,
    merger: Merger,
    arrivals: Arrivals<(Work, Waiter)>,
    /// Whether any read has been served from RAM. Until then, what arrives there is not followed.
    has_ram: bool,
    progress: DriveProgress,
}

impl Queues {
    pub(crate) fn attach(&mut self, port: Port) {
        let times = DriveTimes { medium: port.medium.clone(), transfers: 0 };
        self.drives.push(Drive { mechanism: (port.mechanism)(), next_event: None, times });
        self.ports.push(port);
    }

    pub(crate) fn submit(
        &mut self,
        start: Nanos,
        operations: &[Operation],
        request: Option<Request>,
    ) -> Result<(), UnknownDrive> {
        let index = self.jobs.take();
        let job = &mut self.jobs[index];
        (job.request, job.has_begun, job.is_open) = (request, false, true);
        let merged = self.merger.merge(operations, &self.ports, &mut job.tasks);
        job.tasks.reverse();
        job.tasks.sort_by_key(|task| Reverse(task.stage));
        if !self.drives.is_empty() {
            job.background.plan(&job.tasks);
            self.link_on_drives(index);
            self.link_in_ram(index, operations);
        }
        self.open_jobs += 1;
        self.open_requests += usize::from(request.is_some());
        self.schedule(start.max(self.now), index);
        merged
    }

    /// A read waits for the writes of earlier jobs that are themselves waiting for something.
    fn link_on_drives(&mut self, index: usize) {
        let tasks = &mut self.jobs[index].tasks;
        let first_stage = tasks.last().map_or(0, |task| task.stage);
        // Reads first, so that none waits for its own job.
        for command in [Command::Read, Command::Write] {
            for task in tasks.iter_mut() {
                let Work::Transfer { drive, transfer } = task.work else { continue };
                let (place, bytes) = (Place::Drive(drive), transfer.bytes());
                if transfer.command != command {
                    continue;
                } else if command == Command::Read {
                    task.link = self.arrivals.hold(place, bytes).map_or(Link::None, Link::Awaits);
                } else if task.stage > first_stage {
                    task.link = Link::Brings(self.arrivals.expect(place, bytes));
                }
            }
        }
    }

    /// A read that no drive serves in full ends no earlier than the open requests for its pages.
    fn link_in_ram(&mut self, index: usize, operations: &[Operation]) {
        let awaited = || operations.iter().filter(|operation| operation.host_waits);
        self.jobs[index].uses_media = false;
        let Some(request) = self.jobs[index].request.filter(|request| request.extent.1 > 0) else {
            return;
        };
        let is_read = |operation: &&Operation| {
            matches!(operation.access, Some((Command::Read, _)))
                && operation.cause != Cause::WriteBack
        };
        let from_drives = awaited().filter(is_read).map(|read| u64::from(read.pages));
        if request.command == Some(Command::Read) && from_drives.sum::<u64>() < request.extent.1 {
            if !std::mem::replace(&mut self.has_ram, true) {
                (0..self.jobs.slots()).for_each(|job| self.expect_in_ram(job));
            }
            if let Some(hold) = self.arrivals.hold(Place::Ram, request.pages()) {
                let (stage, link) = (u32::MAX, Link::Awaits(hold));
                let wait = Task { stage, host_waits: true, work: Work::Wait, link };
                self.jobs[index].tasks.insert(0, wait);
            }
        }
        self.jobs[index].uses_media = awaited().next().is_some();
        if self.has_ram {
            self.expect_in_ram(index);
        }
    }

    fn expect_in_ram(&mut self, index: usize) {
        let job = &mut self.jobs[index];
        if let Some(request) = job.request.filter(|_| job.is_open && job.uses_media) {
            job.arrival = Some(self.arrivals.expect(Place::Ram, request.pages()));
        }
    }

    /// Whether a read that logged nothing may still have to wait.
    pub(crate) fn may_hold(&self, request: &Request) -> bool {
        let is_read = request.command == Some(Command::Read) && request.extent.1 > 0;
        let is_expected = !self.has_ram || self.arrivals.expects(Place::Ram, request.pages());
        is_read && !self.drives.is_empty() && self.open_requests > 0 && is_expected
    }

    fn schedule(&mut self, time: Nanos, job: usize) {
        self.scheduled += 1;
        self.events.push(Reverse((time, self.scheduled, job)));
    }

    pub(crate) fn has_jobs(&self) -> bool {
        !self.jobs.is_empty()
    }

    fn next_drive(&self) -> Option<(Nanos, usize)> {
        (self.drives.iter().zip(0..)).filter_map(|(own, at)| Some((own.next_event?, at))).min()
    }

    pub(crate) fn next_event(&self) -> Option<Nanos> {
        let of_jobs = self.events.peek().map(|event| event.0.0);
        of_jobs.into_iter().chain(self.next_drive().map(|(time, _)| time)).min()
    }

    /// Handles the next event, and gives the request that it completes, if any.
    pub(crate) fn step(&mut self) -> Option<Request> {
        // Jobs go first, so that a drive sees all that is submitted at one instant.
        let is_first =
            |&(time, _): &(Nanos, usize)| self.events.peek().is_none_or(|job| time < job.0.0);
        if let Some((time, drive)) = self.next_drive().filter(is_first) {
            self.now = self.now.max(time);
            self.advance(drive);
            return None;
        }
        let Reverse((now, _, index)) = self.events.pop()?;
        self.now = now;
        let job = &mut self.jobs[index];
        if !std::mem::replace(&mut job.has_begun, true) {
            job.request.iter_mut().for_each(|request| request.found_queue = self.begun_jobs > 0);
            self.begun_jobs += 1;
        }
        if let Some(stage) = job.tasks.last().map(|task| task.stage) {
            self.begin_stage(index, stage);
            return None;
        }
        let (request, arrival) = (job.request, job.arrival.take());
        job.is_open = false;
        if !job.background.is_busy() {
            self.jobs.release(index);
        }
        if let Some(arrival) = arrival {
            self.arrive(arrival);
        }
        self.begun_jobs -= 1;
        self.open_jobs -= 1;
        self.open_requests -= usize::from(request.is_some());
        request
    }

    fn begin_stage(&mut self, index: usize, stage: u32) {
        let job = &mut self.jobs[index];
        // The stage counts itself as awaited, so that it cannot end before all its tasks have begun.
        (job.stage_end, job.awaited) = (self.now, 1);
        let must_defer = job.background.is_busy();
        while let Some(task) = self.jobs[index].tasks.pop_if(|next| next.stage == stage) {
            if must_defer && !task.host_waits {
                self.jobs[index].background.deferred.push_back(task);
            } else {
                self.begin_task(index, task);
            }
        }
        self.complete(Waiter::Stage(index));
    }

    fn begin_task(&mut self, index: usize, task: Task) {
        if let Work::Fixed { medium, lane, service } = task.work {
            let now = self.now;
            let lane = self.lane(medium, lane);
            lane.free_at = lane.free_at.max(now) + service;
            lane.busy += service;
            let (done, job) = (lane.free_at, &mut self.jobs[index]);
            if task.host_waits {
                job.stage_end = job.stage_end.max(done);
            }
            return;
        }
        let job = &mut self.jobs[index];
        let waiter = if task.host_waits {
            job.awaited += 1;
            Waiter::Stage(index)
        } else if job.background.waits_for(&task) {
            job.background.awaited += 1;
            Waiter::Background(index)
        } else {
            Waiter::Nobody
        };
        match task.link {
            Link::None => self.send(task.work, waiter),
            Link::Brings(arrival) => {
                self.send(task.work, waiter);
                self.arrive(arrival);
            }
            Link::Awaits(hold) => {
                if let Some((work, waiter)) = self.arrivals.pass(hold, (task.work, waiter)) {
                    self.send(work, waiter);
                }
            }
        }
    }

    fn send(&mut self, work: Work, waiter: Waiter) {
        let Work::Transfer { drive, transfer } = work else { return self.complete(waiter) };
        let drive = &mut self.drives[drive];
        drive.mechanism.submit(self.now, transfer, waiter.into());
        drive.next_event = drive.mechanism.next_event();
        drive.times.transfers += u64::from(transfer.length.0 > 0);
    }

    fn arrive(&mut self, arrival: Arrival) {
        for (work, waiter) in self.arrivals.arrive(arrival) {
            self.send(work, waiter);
        }
    }

    fn complete(&mut self, waiter: Waiter) {
        match waiter {
            Waiter::Nobody => {}
            Waiter::Stage(index) => {
                self.jobs[index].awaited -= 1;
                if self.jobs[index].awaited == 0 {
                    self.schedule(self.jobs[index].stage_end.max(self.now), index);
                }
            }
            Waiter::Background(index) => {
                self.jobs[index].background.awaited -= 1;
                self.resume_background(index);
            }
        }
    }

    fn resume_background(&mut self, index: usize) {
        while self.jobs[index].background.awaited == 0
            && let Some(stage) = self.jobs[index].background.deferred.front().map(|next| next.stage)
        {
            while let Some(task) =
                self.jobs[index].background.deferred.pop_front_if(|next| next.stage == stage)
            {
                self.begin_task(index, task);
            }
        }
        if !self.jobs[index].is_open && !self.jobs[index].background.is_busy() {
            self.jobs.release(index);
        }
    }

    fn advance(&mut self, drive: usize) {
        let drive = &mut self.drives[drive];
        drive.mechanism.advance(self.now, &mut self.progress);
        drive.next_event = drive.mechanism.next_event();
        for (cause, time) in self.progress.spent.drain(..) {
            drive.times.medium.spend(cause, time);
        }
        let mut completed = std::mem::take(&mut self.progress.completed);
        completed.drain(..).for_each(|ticket| self.complete(ticket.into()));
        self.progress.completed = completed;
    }

    fn lane(&mut self, medium: MediumId, lane: u32) -> &mut Lane {
        let known = self.media.iter().position(|(own, _)| *own == medium);
        let medium = known.unwrap_or_else(|| {
            self.media.push((medium, Vec::new()));
            self.media.len() - 1
        });
        let lanes = &mut self.media[medium].1;
        lanes.resize(lanes.len().max(lane as usize + 1), Lane::default());
        &mut lanes[lane as usize]
    }

    fn lanes(&self) -> impl Iterator<Item = &Lane> {
        self.media.iter().flat_map(|(_, lanes)| lanes)
    }

    pub(crate) fn drives(&self) -> impl Iterator<Item = &DriveTimes> {
        self.drives.iter().map(|drive| &drive.times)
    }

    /// When all that has been started is done, once no event is left.
    pub(crate) fn idle_at(&self) -> Nanos {
        self.lanes().map(|lane| lane.free_at).fold(self.now, Nanos::max)
    }

    /// The service time of the busiest lane. A drive counts with the mean of its own.
    pub(crate) fn bottleneck(&self) -> Nanos {
        let of_drive = |DriveTimes { medium, .. }: &DriveTimes| {
            let busy: Nanos = Cause::all().map(|cause| medium.busy(cause)).sum();
            Nanos(busy.0 / u64::from(medium.lanes()))
        };
        let of_lanes = self.lanes().map(|lane| lane.busy);
        of_lanes.chain(self.drives().map(of_drive)).max().unwrap_or_default()
    }
}
