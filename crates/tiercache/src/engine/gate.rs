//! Limits the reads, or the writes, that the core works on. That bounds its buffers and its I/O in flight.

use std::collections::VecDeque;

use tiercache_core::RequestId;

use crate::Bytes;

const MOST_INSIDE: usize = 256;
const MOST_BYTES_INSIDE: Bytes = Bytes(64 << 20);
/// These take no memory but their callers' own.
pub(super) const MOST_WAITING: usize = 1 << 16;

/// Requests go in in the order in which they came.
#[derive(Debug, Default)]
pub(super) struct Gate {
    waiting: VecDeque<(RequestId, Bytes)>,
    inside: usize,
    bytes_inside: u64,
}

impl Gate {
    pub(super) fn is_full(&self) -> bool {
        self.waiting.len() >= MOST_WAITING
    }

    pub(super) fn has_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    pub(super) fn queue(&mut self, request: RequestId, length: Bytes) {
        self.waiting.push_back((request, length));
    }

    pub(super) fn let_in(&mut self) -> Option<RequestId> {
        let has_room = |(_, length): &mut (RequestId, Bytes)| {
            self.inside < MOST_INSIDE && self.bytes_inside + length.0 <= MOST_BYTES_INSIDE.0
        };
        let (request, length) = self.waiting.pop_front_if(has_room)?;
        (self.inside, self.bytes_inside) = (self.inside + 1, self.bytes_inside + length.0);
        Some(request)
    }

    pub(super) fn leave(&mut self, length: Bytes) {
        (self.inside, self.bytes_inside) = (self.inside - 1, self.bytes_inside - length.0);
    }
}
