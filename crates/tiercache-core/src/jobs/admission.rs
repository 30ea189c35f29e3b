//! Writes that wait for room in the log and under the dirty limit, in the order in which they came.
//!
//! From three quarters of the limit on, a write pays for each of its pages with pages that were
//! written back: with none at first, and with two at the limit. So writers slow down by degrees.

use std::collections::VecDeque;

use super::{Job, JobId, Next, Step};
use crate::Core;

const FREE_UP_TO: f64 = 0.75;
const PRICE_AT_THE_LIMIT: f64 = 2.0;
/// No more is saved up while nobody waits, or it would let a burst through.
const MOST_SAVED: f64 = 256.0;

#[derive(Debug, Default)]
pub(crate) struct Admission {
    queue: VecDeque<(JobId, u64)>,
    /// Pages of writes that have been let in, and are not in the index yet.
    pub(crate) reserved_dirty: u64,
    paid: f64,
    /// Whether the first of the queue waits for write-back.
    pub(crate) needs_write_back: bool,
}

impl Admission {
    /// The slots that the first of the queue needs.
    pub(crate) fn wanted(&self) -> u64 {
        self.queue.front().map_or(0, |&(_, pages)| pages)
    }

    pub(crate) fn pay(&mut self, pages: u64) {
        self.paid += pages as f64;
    }
}

enum Verdict {
    Enter {
        price: f64,
    },
    WaitForWriteBack,
    WaitForRoom,
    /// Waiting would not end, or the write is no longer to be cached.
    GoRound,
}

impl Core {
    /// The most pages that may be dirty.
    pub(crate) fn dirty_limit(&self) -> u64 {
        (self.settings.dirty_limit * self.layout.capacity() as f64) as u64
    }

    pub(super) fn queue_for_room(&mut self, job: &Job) -> Next {
        self.admission.queue.push_back((job.id, job.pages().len()));
        Next::Queued(Step::LoadEnds)
    }

    fn judge(&self, pages: u64) -> Verdict {
        let (limit, admission) = (self.dirty_limit(), &self.admission);
        let taken = self.log.pages.only_here() + admission.reserved_dirty;
        let excess = (taken as f64 / limit as f64 - FREE_UP_TO) / (1.0 - FREE_UP_TO);
        let price = pages as f64 * PRICE_AT_THE_LIMIT * excess.clamp(0.0, 1.0);
        let can_write_back = self.log.pages.dirty > 0 && !self.write_back.is_failing();
        let for_write_back = match can_write_back {
            true => Verdict::WaitForWriteBack,
            false if admission.reserved_dirty > 0 => Verdict::WaitForRoom,
            false => Verdict::GoRound,
        };
        if !self.takes_dirty_pages() || pages > limit {
            Verdict::GoRound
        } else if taken + pages > limit || (price > admission.paid && can_write_back) {
            for_write_back
        } else if !self.has_room_for(pages) {
            if self.is_making_room() { Verdict::WaitForRoom } else { for_write_back }
        } else if self.is_journal_behind() {
            Verdict::WaitForRoom
        } else {
            Verdict::Enter { price }
        }
    }

    /// Whether the first of the queue must wait until pages are clean, and not only written back.
    pub(crate) fn is_at_dirty_limit(&self) -> bool {
        let taken = self.log.pages.only_here() + self.admission.reserved_dirty;
        let wanted = self.admission.wanted();
        self.admission.needs_write_back
            && (taken + wanted > self.dirty_limit() || !self.has_room_for(wanted))
    }

    pub(crate) fn admit_writes(&mut self) {
        self.admission.needs_write_back = false;
        let Some(&(id, pages)) = self.admission.queue.front() else {
            self.admission.paid = self.admission.paid.min(MOST_SAVED);
            return;
        };
        let verdict = self.judge(pages);
        if let Verdict::WaitForWriteBack | Verdict::WaitForRoom = verdict {
            self.admission.needs_write_back = matches!(verdict, Verdict::WaitForWriteBack);
            return;
        }
        let mut job = self.jobs.take(id);
        if let Verdict::Enter { price } = verdict {
            self.admission.paid = (self.admission.paid - price).max(0.0);
            self.admission.reserved_dirty += pages;
            job.reserved_dirty = pages;
            self.reserve(&mut job, pages);
        } else {
            job.step = Step::WriteDirectly;
        }
        self.admission.queue.pop_front();
        self.jobs.put(job);
        self.jobs.wake(id);
    }
}
