//! Marking the zones that direct writes go to, and clearing the marks of those that have gone quiet.
//!
//! Each costs a commit, for which data that is stored and time that passes earn credit. Without
//! credit all zones are marked at once, so that scattered writes never cost much metadata.

use page_device::Nanos;

use crate::core::{Core, Life};
use crate::rules::Rule;
use crate::state::barrier::Ticket;
use crate::state::zones::ZoneSet;
use crate::units::Pages;

const SWEEP_EVERY: Nanos = Nanos(30_000_000_000);
/// Credit is counted in pages stored. A commit costs so many, and so much time earns one.
const A_COMMIT: u64 = 64;
const TIME_FOR_A_COMMIT: Nanos = Nanos(600_000_000_000);
const FIRST_CREDIT: u64 = 32 * A_COMMIT;
const MOST_CREDIT: u64 = 2048 * A_COMMIT;
/// With less, marks that were cleared could not be set again one by one.
const CREDIT_TO_SWEEP: u64 = 8 * A_COMMIT;
/// A sync empties a disk's write cache. So a sweep waits for that of a flush, and asks for its own only after so many writes.
const WRITES_FOR_A_SYNC: u64 = 1 << 16;

#[derive(Debug)]
pub(crate) struct Marks {
    /// What the next commit says, and of that, what every commit since the last durable one has said.
    pub(crate) marked: ZoneSet,
    durable: ZoneSet,
    /// Those with a direct write since the last sweep.
    used: ZoneSet,
    /// The sync that covers the direct writes before the last sweep.
    earlier_writes_need: Ticket,
    next_sweep: Nanos,
    credit: u64,
    credited_until: Nanos,
    /// The direct writes since marks were last cleared.
    writes_since_sweep: u64,
}

impl Default for Marks {
    fn default() -> Self {
        let (marked, durable, used, earlier_writes_need, next_sweep, credited_until) =
            Default::default();
        Self {
            marked,
            durable,
            used,
            earlier_writes_need,
            next_sweep,
            credit: FIRST_CREDIT,
            credited_until,
            writes_since_sweep: 0,
        }
    }
}

impl Marks {
    pub(crate) fn earn(&mut self, pages: u64) {
        self.credit = (self.credit + pages).min(MOST_CREDIT);
    }

    pub(crate) fn note_use(&mut self, pages: Pages, zone_bits: u32) {
        self.used.add(pages, zone_bits);
        self.writes_since_sweep += 1;
    }

    pub(crate) fn note_commit(&mut self, committed: &ZoneSet) {
        self.durable.clone_from(committed);
        self.durable.keep_only(&self.marked);
    }

    /// Every direct write is durable.
    pub(crate) fn clear(&mut self) {
        (self.marked, self.durable) = Default::default();
    }
}

impl Core {
    /// Gives the commit to wait for, unless the zones of these pages are durably marked.
    pub(crate) fn mark(&mut self, pages: Pages) -> Option<Ticket> {
        let (marks, zone_bits) = (&mut self.marks, self.layout.zone_bits);
        if marks.durable.covers(pages, zone_bits) {
            return None;
        } else if marks.marked.covers(pages, zone_bits)
            && self.journal.is_committing_mark(pages, zone_bits)
        {
            return Some(self.journal.commits.current());
        }
        if marks.marked.is_empty() {
            marks.next_sweep = self.now + SWEEP_EVERY;
        }
        marks.marked.add(pages, zone_bits);
        if !self.journal.commits.is_wanted() {
            marks.credit = marks.credit.saturating_sub(A_COMMIT);
        }
        if marks.credit < A_COMMIT {
            marks.marked = ZoneSet::ALL;
        }
        Some(self.journal.commits.want_next())
    }

    pub(crate) fn advance_marks(&mut self) {
        let is_running =
            self.ssd.is_working() && self.life == Life::Serving && !self.backing.has_lost_writes;
        if self.marks.next_sweep == Nanos::ZERO
            || !is_running
            || !self.is_due(self.marks.next_sweep)
        {
            return;
        }
        let marks = &mut self.marks;
        let commits_earned = self.now.since(marks.credited_until).0 / TIME_FOR_A_COMMIT.0;
        marks.credited_until += TIME_FOR_A_COMMIT * commits_earned;
        marks.earn(commits_earned * A_COMMIT);
        let mut still_used = marks.used.clone();
        for &(_, pages) in &self.backing.direct_writes {
            still_used.add(pages, self.layout.zone_bits);
        }
        still_used.keep_only(&marks.marked);
        let sync = marks.earlier_writes_need;
        let may_sweep = still_used != marks.marked && marks.credit >= CREDIT_TO_SWEEP;
        let is_synced = self.backing.syncs.is_done(sync) || !self.keeps(Rule::SyncBeforeUnmarking);
        if may_sweep && !is_synced && self.marks.writes_since_sweep >= WRITES_FOR_A_SYNC {
            self.backing.syncs.want(sync);
            return;
        } else if may_sweep && is_synced {
            self.marks.writes_since_sweep = 0;
            self.marks.durable.keep_only(&still_used);
            self.marks.marked = still_used;
            self.marks.credit -= A_COMMIT;
            self.journal.commits.want_next();
        }
        let marks = &mut self.marks;
        (marks.used, marks.earlier_writes_need) =
            (ZoneSet::default(), self.backing.direct_writes_need);
        marks.next_sweep =
            if marks.marked.is_empty() { Nanos::ZERO } else { self.now + SWEEP_EVERY };
        self.is_due(self.marks.next_sweep);
    }
}
