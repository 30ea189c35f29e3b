//! Sending a workload's requests through a stack, and measuring it.

mod clock;
mod latency;
mod queues;
mod stack;
mod timeline;
mod verify;

use std::sync::Arc;

use clock::Clock;
pub(crate) use clock::{Pace, Times};
use page_device::{LayerStats, Nanos};
use stack::Host;
pub(crate) use stack::{Plain, Stack};
use timeline::Timeline;
pub(crate) use verify::Verified;
use workloads::{Packing, PageSize, Paging, Request, Stream, Totals, WorkloadInfo, for_each_batch};

use crate::Error;
use crate::outcome::Sample;
use crate::progress::Pass;
use crate::scenario::settings::Finish;

/// The requests a second that are assumed for a workload without times.
pub(crate) const ASSUMED_RATE: f64 = 1000.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Schedule {
    pub(crate) pace: Pace,
    pub(crate) warmup: u64,
    pub(crate) rate: Option<f64>,
    pub(crate) finish: Finish,
}

pub(crate) struct Measurements {
    pub(crate) schedule: Schedule,
    pub(crate) end_of_life: bool,
    pub(crate) totals: Totals,
    pub(crate) times: Times,
    pub(crate) layers: Vec<LayerStats>,
    pub(crate) timeline: Vec<Sample>,
}

pub(crate) struct Replay {
    stack: Box<dyn Stack>,
    host: Host,
    schedule: Schedule,
    totals: Totals,
    timeline: Timeline,
}

impl Replay {
    pub(crate) fn new(
        stack: Box<dyn Stack>,
        info: &WorkloadInfo,
        page_size: PageSize,
        packing: Option<Arc<Packing>>,
        schedule: Schedule,
    ) -> Self {
        let rate = schedule.rate.or((!info.timed).then_some(ASSUMED_RATE));
        let clock = Clock::new(schedule.pace);
        let host = Host {
            paging: Paging::new(info.addressing, page_size),
            packing,
            interval: rate.map(|rate| Nanos::from_secs_f64(1.0 / rate)),
            issued: 0,
            meter: clock.meter(),
            clock,
        };
        let totals = Totals::new(info.addressing, page_size);
        Self { stack, host, schedule, totals, timeline: Timeline::default() }
    }

    pub(crate) fn run(
        mut self,
        stream: &mut dyn Stream,
        mut progress: Pass<'_>,
    ) -> Result<Measurements, Error> {
        let Schedule { warmup, finish, .. } = self.schedule;
        let served = for_each_batch(stream, |batch, share| {
            progress.reach(share);
            self.serve(batch)
        });
        let end_of_life = match served {
            Err(error) if !error.is_end_of_life || self.host.issued <= warmup => return Err(error),
            served => served.is_err(),
        };
        if self.host.issued <= warmup {
            let requests = self.host.issued;
            let cause = format!("{warmup} requests leave none of the {requests} to measure");
            return Err(Error::bad_input(cause).at("workload.warmup"));
        }
        self.sample();
        self.host.between_requests(|meter| match finish {
            _ if end_of_life => Ok(()),
            Finish::Stop => Ok(()),
            Finish::Flush => self.stack.layers().flush_all(meter),
            Finish::Drain => self.stack.layers().drain_all(meter),
        })?;
        let layers = self.stack.layers().all_stats();
        if !end_of_life {
            self.stack.final_check()?;
        }
        Ok(Measurements {
            schedule: self.schedule,
            end_of_life,
            totals: self.totals,
            times: self.host.clock.finish(),
            layers,
            timeline: self.timeline.into_samples(),
        })
    }

    /// Serves requests in stretches that end where something else is due.
    fn serve(&mut self, mut requests: &[Request]) -> Result<(), Error> {
        let warmup = self.schedule.warmup;
        while !requests.is_empty() {
            let is_warming = self.host.issued < warmup;
            let due = if is_warming { warmup } else { warmup + self.timeline.next_due() };
            let length = (due - self.host.issued).min(requests.len() as u64);
            let (stretch, rest) = requests.split_at(length as usize);
            requests = rest;
            let before = self.host.issued;
            let served = self.stack.serve(stretch, &mut self.host);
            if !is_warming {
                self.totals.add(&stretch[..(self.host.issued - before) as usize]);
            }
            served?;
            if self.host.issued == warmup {
                self.stack.layers().reset_all_stats();
                self.host.clock.reset();
            } else if self.host.issued == due {
                self.sample();
            }
        }
        Ok(())
    }

    fn sample(&mut self) {
        self.timeline.record(self.totals.requests(), &self.stack.layers().all_stats());
    }
}
