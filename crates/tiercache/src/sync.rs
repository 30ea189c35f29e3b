//! The threads, locks and time that the engine uses. A test puts a model checker's in their place.

pub(crate) use std::sync::{Condvar, Mutex, MutexGuard};
use std::time::Instant;
pub(crate) use std::{thread, thread_local};

use page_device::Nanos;

#[derive(Debug)]
pub(crate) struct Clock(Instant);

impl Clock {
    pub(crate) fn start() -> Self {
        Self(Instant::now())
    }

    pub(crate) fn now(&self) -> Nanos {
        Nanos(self.0.elapsed().as_nanos() as u64)
    }
}
