//! Runs the core on real drives, for many threads.
//!
//! One lock guards the core, and is never held across I/O or a copy. Whichever thread brings an event
//! does the steps that follow from it. It keeps one piece of I/O for itself where it would wait for that
//! anyway, so a hit or a commit needs no other thread. The rest goes to the queues of the two drives.

mod answer;
mod buffers;
mod gate;
mod handle;
#[cfg(test)]
mod log;
mod queue;
mod region;
mod shared;
mod state;
pub(crate) mod task;

use std::sync::PoisonError;

pub(crate) use handle::Engine;
pub(crate) use task::Drives;

use crate::sync::{Mutex, MutexGuard};

const BROKEN: &str = "the cache has found a fault in itself and stopped; open it again";

/// A panic under a lock is caught there, and leaves nothing half done that is used again.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
