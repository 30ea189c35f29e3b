//! Syncs of the backing store, and what follows when one fails.

use page_device::{Cause, Nanos};

use crate::Work;
use crate::core::{Core, InFlight, Owner};
use crate::jobs::{Job, JobId, Kind};
use crate::rules::Rule;
use crate::state::barrier::{Barrier, Ticket};
use crate::state::index::State;
use crate::units::Pages;

#[derive(Debug, Default)]
pub(crate) struct Backing {
    pub(crate) syncs: Barrier,
    pub(crate) io: InFlight,
    /// The sync that covers every direct write that has completed.
    pub(crate) direct_writes_need: Ticket,
    /// Those that are under way.
    pub(crate) direct_writes: Vec<(JobId, Pages)>,
    pub(crate) failed_syncs: u64,
    /// Whether a failed sync may have lost writes that were answered. No flush succeeds after that.
    pub(crate) has_lost_writes: bool,
    /// The I/O in flight for requests, and when the last was started or ended.
    pub(crate) for_requests: u32,
    pub(crate) last_used: Nanos,
}

impl Backing {
    pub(crate) fn note_direct_write(&mut self) {
        self.direct_writes_need = self.syncs.next();
    }

    pub(crate) fn want_direct_writes_synced(&mut self) -> Ticket {
        self.syncs.want(self.direct_writes_need)
    }
}

impl Core {
    pub(crate) fn begin_backing_io(&mut self, job: &Job) {
        if job.kind != Kind::WriteBack {
            (self.backing.for_requests, self.backing.last_used) =
                (self.backing.for_requests + 1, self.now);
        }
    }

    pub(crate) fn end_backing_io(&mut self, job: &Job) {
        if job.kind != Kind::WriteBack {
            (self.backing.for_requests, self.backing.last_used) =
                (self.backing.for_requests - 1, self.now);
        }
    }

    pub(crate) fn start_backing_sync(&mut self) {
        if self.backing.syncs.is_wanted() && !self.backing.syncs.is_busy() {
            self.backing.syncs.start();
            let cause =
                if self.write_back.is_in_a_round() { Cause::WriteBack } else { Cause::Host };
            self.start_io(Owner::BackingSync, Work::SyncBacking, cause, None);
        }
    }

    pub(crate) fn end_backing_sync(&mut self) {
        if !self.backing.syncs.is_busy() || self.backing.io.count > 0 {
            return;
        }
        let had_direct_writes = !self.backing.syncs.is_done(self.backing.direct_writes_need);
        self.backing.syncs.finish();
        if !std::mem::take(&mut self.backing.io).has_failed {
            return;
        }
        self.backing.failed_syncs += 1;
        self.backing.has_lost_writes |= had_direct_writes;
        if (had_direct_writes || !self.backing.direct_writes.is_empty())
            && self.keeps(Rule::DistrustAfterFailedSync)
        {
            self.drop_clean_in_marked_zones();
        }
    }

    fn drop_clean_in_marked_zones(&mut self) {
        for slot in self.index.slots() {
            let entry = self.index.get(slot);
            if entry.state() == State::Clean
                && self.marks.marked.holds(entry.page(), self.layout.zone_bits)
            {
                self.forget(slot);
            }
        }
    }
}
