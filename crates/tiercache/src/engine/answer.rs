//! Telling a caller what came of its request.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::lock;
use super::region::Region;
use crate::Callback;
use crate::sync::thread::{self, Thread};
use crate::sync::{Mutex, thread_local};

/// A thread in a blocking call.
pub(super) struct Waiter {
    thread: Thread,
    result: Mutex<Option<io::Result<()>>>,
}

impl Waiter {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self { thread: thread::current(), result: Mutex::new(None) })
    }

    pub(super) fn wake(&self, result: io::Result<()>) {
        *lock(&self.result) = Some(result);
        self.thread.unpark();
    }

    pub(super) fn is_answered(&self) -> bool {
        lock(&self.result).is_some()
    }

    pub(super) fn wait(&self) -> io::Result<()> {
        loop {
            if let Some(result) = lock(&self.result).take() {
                return result;
            }
            thread::park();
        }
    }
}

pub(super) enum Caller {
    Waits(Arc<Waiter>),
    IsCalledBack(Callback),
}

/// A callback that is due.
pub(super) struct Answer {
    pub(super) done: Callback,
    pub(super) result: io::Result<()>,
    pub(super) memory: Arc<Region>,
}

thread_local! {
    /// Set while this thread is in a callback. One that submits again would else recurse without bound.
    static DUE: RefCell<Option<VecDeque<Answer>>> = const { RefCell::new(None) };
}

pub(super) fn call_back(mut answers: VecDeque<Answer>) {
    let is_nested = DUE.with(|due| {
        let mut due = due.borrow_mut();
        let is_nested = due.is_some();
        due.get_or_insert_default().append(&mut answers);
        is_nested
    });
    if is_nested {
        return;
    }
    let next = || DUE.with(|due| due.borrow_mut().as_mut()?.pop_front());
    while let Some(Answer { done, result, memory }) = next() {
        if catch_unwind(AssertUnwindSafe(|| done(result, memory.revoke()))).is_err() {
            tracing::error!("a callback has panicked");
        }
    }
    DUE.with(RefCell::take);
}
