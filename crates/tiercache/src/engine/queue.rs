//! The tasks that wait for a drive's threads.

use std::collections::VecDeque;

use super::lock;
use super::task::Task;
use crate::sync::Mutex;
use crate::sync::thread::{self, Thread};

#[derive(Default)]
struct Waiting {
    tasks: VecDeque<Task>,
    /// The last to come is the first to be woken, since its stack is still in the CPU's cache.
    idle: Vec<Thread>,
    is_closed: bool,
}

/// It is as long as the core's own limits on I/O in flight let it get.
#[derive(Default)]
pub(super) struct Queue(Mutex<Waiting>);

impl Queue {
    pub(super) fn push(&self, task: Task) {
        let mut waiting = lock(&self.0);
        waiting.tasks.push_back(task);
        let worker = waiting.idle.pop();
        drop(waiting);
        worker.inspect(|worker| worker.unpark());
    }

    pub(super) fn try_pop(&self) -> Option<Task> {
        lock(&self.0).tasks.pop_front()
    }

    /// Waits for a task, or gives `None` once it is closed.
    pub(super) fn pop(&self) -> Option<Task> {
        let (me, mut has_slept) = (thread::current(), false);
        loop {
            let mut waiting = lock(&self.0);
            // A thread may wake without cause.
            if has_slept {
                waiting.idle.retain(|worker| worker.id() != me.id());
            }
            if waiting.is_closed {
                return None;
            } else if let Some(task) = waiting.tasks.pop_front() {
                return Some(task);
            }
            waiting.idle.push(me.clone());
            drop(waiting);
            thread::park();
            has_slept = true;
        }
    }

    pub(super) fn close(&self) {
        let mut waiting = lock(&self.0);
        waiting.is_closed = true;
        waiting.idle.drain(..).for_each(|worker| worker.unpark());
    }
}
