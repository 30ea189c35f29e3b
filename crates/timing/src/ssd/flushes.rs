//! When the flushes of an SSD without power-loss protection end.

use page_device::Nanos;

/// One flush runs at a time, and those that come meanwhile share the next, as Linux arranges.
#[derive(Clone, Debug)]
pub(super) struct Flushes {
    latency: Nanos,
    /// When the last write that no flush covers is in the buffer.
    unflushed_at: Option<Nanos>,
    /// Of the latest flush, which may lie ahead.
    start: Nanos,
    end: Nanos,
}

impl Flushes {
    pub(super) fn new(latency: Nanos) -> Self {
        Self { latency, unflushed_at: None, start: Nanos::ZERO, end: Nanos::ZERO }
    }

    pub(super) fn note_write(&mut self, buffered_at: Nanos) {
        self.unflushed_at = self.unflushed_at.max(Some(buffered_at));
    }

    /// When all the writes so far are durable, if that is asked for at `now`.
    pub(super) fn durable_at(&mut self, now: Nanos) -> Nanos {
        if self.latency == Nanos::ZERO {
            return now;
        }
        if let Some(buffered_at) = self.unflushed_at.take() {
            let ready = now.max(buffered_at);
            if ready > self.start {
                self.start = ready.max(self.end);
                self.end = self.start + self.latency;
            }
        }
        now.max(self.end)
    }
}
