//! A workload with other flushes than those that it recorded.

use std::fmt;
use std::sync::Arc;

use page_device::Nanos;
use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Op, Request, Stream, TraceError, Volume, Workload, WorkloadInfo};

const EXPECTED: &str =
    "`recorded`, `none`, `every-write` or from 0.001 to 1000000 flushes a second";
const NAMES: [(&str, Flushes); 3] = [
    ("recorded", Flushes::Recorded),
    ("none", Flushes::None),
    ("every-write", Flushes::EveryWrite),
];

/// Which flushes a workload has. All but the first replace its own, and its FUA flags.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flushes {
    /// Its own.
    Recorded,
    /// None at all.
    None,
    /// One after each write.
    EveryWrite,
    /// One at each tick of a clock of this rate, if anything was written since the last.
    PerSecond(f64),
}

impl Serialize for Flushes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if let Self::PerSecond(rate) = self {
            return serializer.serialize_f64(*rate);
        }
        let named = NAMES.iter().find(|(_, flushes)| flushes == self);
        serializer.serialize_str(named.map_or("", |(name, _)| name))
    }
}

impl<'de> Deserialize<'de> for Flushes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(NameOrRate)
    }
}

struct NameOrRate;

impl Visitor<'_> for NameOrRate {
    type Value = Flushes;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(EXPECTED)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Flushes, E> {
        let word = text.trim().to_ascii_lowercase().replace(['_', ' '], "-");
        match (NAMES.iter().find(|(name, _)| *name == word), word.parse()) {
            (Some(&(_, flushes)), _) => Ok(flushes),
            (None, Ok(rate)) => self.visit_f64(rate),
            (None, Err(_)) => Err(E::custom(format_args!("expected {EXPECTED}, not `{text}`"))),
        }
    }

    fn visit_i64<E: de::Error>(self, rate: i64) -> Result<Flushes, E> {
        self.visit_f64(rate as f64)
    }

    fn visit_u64<E: de::Error>(self, rate: u64) -> Result<Flushes, E> {
        self.visit_f64(rate as f64)
    }

    fn visit_f64<E: de::Error>(self, rate: f64) -> Result<Flushes, E> {
        if rate == 0.0 {
            Ok(Flushes::None)
        } else if (1e-3..=1e6).contains(&rate) {
            Ok(Flushes::PerSecond(rate))
        } else {
            Err(E::custom(format_args!("expected {EXPECTED}, not {rate}")))
        }
    }
}

/// A workload whose flushes are as a [`Flushes`] says.
pub struct WithFlushes {
    workload: Arc<dyn Workload>,
    flushes: Flushes,
    interval: Option<Nanos>,
    info: WorkloadInfo,
}

impl WithFlushes {
    /// `interval` is as for [`Flushing::new`].
    pub fn new(workload: Arc<dyn Workload>, flushes: Flushes, interval: Option<Nanos>) -> Self {
        let mut info = workload.info().clone();
        info.records_flushes |= flushes != Flushes::Recorded;
        Self { workload, flushes, interval, info }
    }
}

impl Workload for WithFlushes {
    fn info(&self) -> &WorkloadInfo {
        &self.info
    }

    fn stream(&self) -> Result<Box<dyn Stream + '_>, TraceError> {
        Ok(Box::new(Flushing::new(self.workload.stream()?, self.flushes, self.interval)))
    }

    fn last_stream(&self) -> Result<Box<dyn Stream + '_>, TraceError> {
        Ok(Box::new(Flushing::new(self.workload.last_stream()?, self.flushes, self.interval)))
    }
}

/// A pass whose flushes are as a [`Flushes`] says.
pub struct Flushing<S> {
    stream: S,
    flushes: Flushes,
    /// The time between requests, where it replaces their own times.
    interval: Option<Nanos>,
    requests: u64,
    origin: Option<Nanos>,
    /// The flush that the writes so far wait for, with its time on the clock that counts.
    due: Option<(Nanos, Request)>,
    replaced: u64,
    source: Vec<Request>,
}

impl<S> Flushing<S> {
    /// `interval` is the time between requests, for a workload whose own times do not count.
    pub fn new(stream: S, flushes: Flushes, interval: Option<Nanos>) -> Self {
        let source = Vec::new();
        Self {
            stream,
            flushes,
            interval,
            requests: 0,
            origin: None,
            due: None,
            replaced: 0,
            source,
        }
    }

    /// The workload's own flushes and FUA writes that have been left out so far.
    pub fn replaced(&self) -> u64 {
        self.replaced
    }

    fn remove_recorded(&mut self, batch: &mut Vec<Request>) {
        let commits = batch.iter().filter(|request| request.is_commit()).count();
        if commits > 0 {
            self.replaced += commits as u64;
            batch.retain_mut(|request| {
                *request = request.with_fua(false).with_preflush(false);
                request.op != Op::Flush
            });
        }
    }

    fn add_at_rate(&mut self, rate: f64, request: Request, batch: &mut Vec<Request>) {
        let now = self.interval.map_or(request.time, |gap| gap * self.requests);
        self.requests += u64::from(request.op != Op::EndPhase);
        let origin = *self.origin.get_or_insert(now);
        batch.extend(self.due.take_if(|(tick, _)| *tick <= now).map(|(_, flush)| flush));
        batch.push(request);
        if request.op == Op::Write && self.due.is_none() {
            let period = Nanos::from_secs_f64(1.0 / rate);
            let tick = origin + period * (now.since(origin).0 / period.0).saturating_add(1);
            let time = if self.interval.is_some() { request.time } else { tick };
            self.due = Some((tick, Request::flush().at(time).on(request.volume)));
        }
    }
}

impl<'a, S: std::ops::DerefMut<Target = dyn Stream + 'a>> Stream for Flushing<S> {
    fn fill(&mut self, batch: &mut Vec<Request>) -> Result<(), TraceError> {
        if self.flushes == Flushes::Recorded {
            return self.stream.fill(batch);
        }
        while batch.is_empty() {
            self.stream.fill(batch)?;
            if batch.is_empty() {
                batch.extend(self.due.take().map(|(_, flush)| flush));
                return Ok(());
            }
            self.remove_recorded(batch);
        }
        if self.flushes == Flushes::None {
            return Ok(());
        }
        let mut source = std::mem::replace(batch, std::mem::take(&mut self.source));
        for request in source.drain(..) {
            if let Flushes::PerSecond(rate) = self.flushes {
                self.add_at_rate(rate, request, batch);
                continue;
            }
            batch.push(request);
            if request.op == Op::Write {
                batch.push(Request::flush().at(request.time).on(request.volume));
            }
        }
        self.source = source;
        Ok(())
    }

    fn progress(&self) -> Option<f64> {
        self.stream.progress()
    }

    fn notes(&self) -> Vec<String> {
        self.stream.notes()
    }

    fn volume_name(&self, volume: Volume) -> Option<String> {
        self.stream.volume_name(volume)
    }
}
