//! The replies of one connection.
//!
//! Whoever has a reply sends it, if the socket has room. Otherwise the connection's second thread
//! does, so a slow client holds up no thread of the drive. The thread that takes the requests gathers
//! its own replies, and sends them at once before it waits for more.

use std::collections::VecDeque;
use std::io::{self, IoSlice};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use rustix::event::PollFlags;
use rustix::net::Shutdown;

use super::memory::Lease;
use crate::lock;
use crate::socket::Socket;

/// With more, the client would wait when it could be working.
const MOST_GATHERED: usize = 8;
const MOST_GATHERED_BYTES: usize = 64 << 10;
const MOST_AT_ONCE: usize = 64;

pub(super) struct Reply {
    pub(super) header: Vec<u8>,
    /// Whether the buffer of the lease follows.
    pub(super) has_data: bool,
    pub(super) lease: Lease,
}

impl Reply {
    fn pieces(&self) -> [&[u8]; 2] {
        [&self.header, if self.has_data { &self.lease.buffer } else { &[] }]
    }

    fn len(&self) -> usize {
        self.pieces().iter().map(|piece| piece.len()).sum()
    }
}

#[derive(Default)]
struct Waiting {
    replies: VecDeque<Reply>,
    /// Of the first, so many bytes have been sent.
    sent: usize,
    /// Set while the socket is full: when the first was first held up.
    stalled_since: Option<Instant>,
    failure: Option<io::Error>,
    is_closed: bool,
}

pub(super) struct Outbox {
    socket: Arc<Socket>,
    taker: ThreadId,
    waiting: Mutex<Waiting>,
    stalled: Condvar,
}

impl Outbox {
    /// On the thread that takes the requests.
    pub(super) fn new(socket: Arc<Socket>) -> Arc<Self> {
        Arc::new(Self {
            socket,
            taker: thread::current().id(),
            waiting: Mutex::default(),
            stalled: Condvar::new(),
        })
    }

    fn fail(&self, waiting: &mut Waiting, error: io::Error) {
        waiting.replies.clear();
        waiting.stalled_since = None;
        waiting.failure.get_or_insert(error);
        self.socket.shut(Shutdown::Both);
    }

    fn send_what_fits(&self, waiting: &mut Waiting) {
        while !waiting.replies.is_empty() {
            let some = waiting.replies.iter().take(MOST_AT_ONCE);
            let mut pieces: Vec<_> = some.flat_map(Reply::pieces).map(IoSlice::new).collect();
            let mut rest = &mut pieces[..];
            IoSlice::advance_slices(&mut rest, waiting.sent);
            match self.socket.try_send(rest) {
                Ok(0) => {
                    waiting.stalled_since.get_or_insert_with(Instant::now);
                    return;
                }
                Ok(more) => waiting.sent += more,
                Err(error) => return self.fail(waiting, error),
            }
            while let Some(done) = waiting.replies.pop_front_if(|first| first.len() <= waiting.sent)
            {
                (waiting.sent, waiting.stalled_since) = (waiting.sent - done.len(), None);
            }
        }
    }

    fn send_unless_stalled(&self, waiting: &mut Waiting) {
        if waiting.stalled_since.is_none() {
            self.send_what_fits(waiting);
            if waiting.stalled_since.is_some() {
                self.stalled.notify_one();
            }
        }
    }

    pub(super) fn post(&self, reply: Reply) {
        let is_small = reply.len() < MOST_GATHERED_BYTES;
        let mut waiting = lock(&self.waiting);
        if waiting.failure.is_some() {
            return;
        }
        waiting.replies.push_back(reply);
        let may_gather = is_small
            && waiting.replies.len() < MOST_GATHERED
            && thread::current().id() == self.taker;
        if !may_gather {
            self.send_unless_stalled(&mut waiting);
        }
    }

    /// Whether the client was dropped for taking no replies.
    pub(super) fn has_given_up(&self) -> bool {
        lock(&self.waiting)
            .failure
            .as_ref()
            .is_some_and(|error| error.kind() == io::ErrorKind::TimedOut)
    }

    pub(super) fn send_gathered(&self) {
        self.send_unless_stalled(&mut lock(&self.waiting));
    }

    /// The work of the second thread, until it is [closed](Self::close).
    pub(super) fn send_stalled(&self, patience: Duration) {
        let mut waiting = lock(&self.waiting);
        while !waiting.is_closed {
            let Some(since) = waiting.stalled_since else {
                waiting = self.stalled.wait(waiting).unwrap_or_else(PoisonError::into_inner);
                continue;
            };
            drop(waiting);
            let has_room = self.socket.wait_for(PollFlags::OUT, Some(since + patience));
            waiting = lock(&self.waiting);
            match has_room {
                Ok(()) => self.send_what_fits(&mut waiting),
                Err(error) => self.fail(&mut waiting, error),
            }
        }
    }

    /// Gives the reason if replies could not be sent.
    pub(super) fn close(&self) -> io::Result<()> {
        let mut waiting = lock(&self.waiting);
        waiting.is_closed = true;
        self.stalled.notify_one();
        waiting.failure.take().map_or(Ok(()), Err)
    }
}
