//! Syncs of one drive: one at a time, and shared by all who come meanwhile.

/// The number of a sync, from 1 on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ticket(u64);

#[derive(Debug, Default)]
pub(crate) struct Barrier {
    started: Ticket,
    done: Ticket,
    wanted: Ticket,
}

impl Barrier {
    /// The first that covers all that has completed so far.
    pub(crate) fn next(&self) -> Ticket {
        Ticket(self.started.0 + 1)
    }

    /// The one in flight, if any is.
    pub(crate) fn current(&self) -> Ticket {
        self.started
    }

    pub(crate) fn want(&mut self, ticket: Ticket) -> Ticket {
        self.wanted = self.wanted.max(ticket);
        ticket
    }

    pub(crate) fn want_next(&mut self) -> Ticket {
        self.want(self.next())
    }

    pub(crate) fn is_done(&self, ticket: Ticket) -> bool {
        self.done >= ticket
    }

    pub(crate) fn is_busy(&self) -> bool {
        self.started > self.done
    }

    pub(crate) fn is_wanted(&self) -> bool {
        self.wanted > self.started
    }

    pub(crate) fn start(&mut self) {
        assert!(!self.is_busy(), "syncs go one at a time");
        self.started = self.next();
    }

    pub(crate) fn finish(&mut self) {
        self.done = self.started;
    }
}
