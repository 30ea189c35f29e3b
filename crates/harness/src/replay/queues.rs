//! First-come, first-served queues at each die and spindle, in the order of events.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use page_device::{MediumId, Nanos, Operation};

/// A request on its way through the stages of its operations.
#[derive(Default)]
struct Job {
    issued: Nanos,
    is_request: bool,
    /// In falling order of stage, so that the next are at the end.
    operations: Vec<Operation>,
}

#[derive(Clone, Copy, Default)]
struct Lane {
    free_at: Nanos,
    busy: Nanos,
}

/// A job asks for a lane only when its turn has come, so it never blocks a gap that another could use.
#[derive(Default)]
pub(super) struct Queues {
    pub(super) now: Nanos,
    /// When each job's next stage begins; ties go in the order of scheduling.
    events: BinaryHeap<Reverse<(Nanos, u64, usize)>>,
    scheduled: u64,
    jobs: Vec<Job>,
    unused_jobs: Vec<usize>,
    pub(super) open_requests: usize,
    media: Vec<(MediumId, Vec<Lane>)>,
}

impl Queues {
    pub(super) fn submit(&mut self, issued: Nanos, operations: &[Operation], is_request: bool) {
        let index = self.unused_jobs.pop().unwrap_or_else(|| {
            self.jobs.push(Job::default());
            self.jobs.len() - 1
        });
        let job = &mut self.jobs[index];
        (job.issued, job.is_request) = (issued, is_request);
        job.operations.extend(operations.iter().rev());
        job.operations.sort_by_key(|operation| Reverse(operation.stage));
        self.open_requests += usize::from(is_request);
        self.schedule(issued.max(self.now), index);
    }

    fn schedule(&mut self, time: Nanos, job: usize) {
        self.scheduled += 1;
        self.events.push(Reverse((time, self.scheduled, job)));
    }

    pub(super) fn next_event(&self) -> Option<Nanos> {
        self.events.peek().map(|event| event.0.0)
    }

    fn lane(&mut self, operation: &Operation) -> &mut Lane {
        let known = self.media.iter().position(|(medium, _)| *medium == operation.medium);
        let medium = known.unwrap_or_else(|| {
            self.media.push((operation.medium, Vec::new()));
            self.media.len() - 1
        });
        let lanes = &mut self.media[medium].1;
        lanes.resize(lanes.len().max(operation.lane as usize + 1), Lane::default());
        &mut lanes[operation.lane as usize]
    }

    /// Handles the next event. If that completes a request, gives its response time.
    pub(super) fn step(&mut self) -> Option<Nanos> {
        let Reverse((now, _, index)) = self.events.pop()?;
        self.now = now;
        let job = &self.jobs[index];
        let Some(stage) = job.operations.last().map(|operation| operation.stage) else {
            self.unused_jobs.push(index);
            self.open_requests -= usize::from(job.is_request);
            return job.is_request.then(|| now.since(job.issued));
        };
        let mut done = now;
        while let Some(operation) = self.jobs[index].operations.pop_if(|next| next.stage == stage) {
            let lane = self.lane(&operation);
            lane.free_at = lane.free_at.max(now) + operation.service;
            lane.busy += operation.service;
            if operation.host_waits {
                done = done.max(lane.free_at);
            }
        }
        self.schedule(done, index);
        None
    }

    fn lanes(&self) -> impl Iterator<Item = &Lane> {
        self.media.iter().flat_map(|(_, lanes)| lanes)
    }

    /// When all that has been started is done.
    pub(super) fn idle_at(&self) -> Nanos {
        self.lanes().map(|lane| lane.free_at).fold(self.now, Nanos::max)
    }

    /// The service time of the busiest lane.
    pub(super) fn bottleneck(&self) -> Nanos {
        self.lanes().map(|lane| lane.busy).max().unwrap_or_default()
    }
}
