//! One write to the backing store, of a dirty page with its dirty neighbours.

use page_device::{Cause, Nanos, PageId};

use crate::jobs::{Job, Kind, Next, Step};
use crate::rules::Rule;
use crate::state::index::State;
use crate::units::{Pages, Part, Slot};
use crate::{Core, Extent, Work};

/// 1 MiB.
const LONGEST_RUN: u64 = 256;
/// Writes in address order take about this share of a random access.
const SORTED_SHARE: u64 = 4;

impl Core {
    /// The slot of a page that may be written back now, and its valid bytes.
    fn writable(&mut self, page: PageId) -> Option<(Slot, Part)> {
        let (slot, entry) = self.index.find(page).filter(|_| page.0 >= self.write_back.cursor)?;
        // A crash must not bring back a clean copy that the backing store no longer has.
        let is_durable = !entry.is_uncommitted()
            || !self.ssd.is_working()
            || !self.keeps(Rule::CommitBeforeWriteBack);
        if entry.state() != State::Dirty || !is_durable {
            return None;
        }
        let is_held = self.backing.direct_writes.iter().any(|(_, pages)| pages.contains(page))
            && self.keeps(Rule::WriteBackSkipsDirectWrites);
        self.write_back.has_met_a_write |= is_held;
        (!is_held).then(|| (slot, self.index.part(slot)))
    }

    /// Gives the pages of the run, unless this one is no longer to be written.
    pub(super) fn start_run(&mut self, page: PageId) -> Option<Pages> {
        let (slot, part) = self.writable(page)?;
        let (mut run, mut slots, [mut first, mut last]) = (Pages::one(page), vec![slot], [part; 2]);
        while run.len() < LONGEST_RUN
            && first.start == 0
            && run.start > 0
            && let Some((slot, part)) = self.writable(PageId(run.start - 1))
            && part.end == Part::WHOLE.end
        {
            (run.start, first) = (run.start - 1, part);
            slots.push(slot);
        }
        slots.reverse();
        while run.len() < LONGEST_RUN
            && last.end == Part::WHOLE.end
            && let Some((slot, part)) = self.writable(PageId(run.end))
            && part.start == 0
        {
            (run.end, last) = (run.end + 1, part);
            slots.push(slot);
        }
        slots.iter().for_each(|&slot| self.index.get_mut(slot).set_written_back(true));
        let extent =
            Extent::between(first.of(run.first()).offset.0, last.of(PageId(run.end - 1)).end());
        let takes = Nanos(self.settings.access_time.0 / SORTED_SHARE)
            + self.settings.transfer_rate.time_for(extent.length);
        let write_back = &mut self.write_back;
        // Twice the time, which leaves half to requests.
        (write_back.cursor, write_back.next_run_at) = (run.end, self.now + takes * 2);
        write_back.round.push(run);
        write_back.in_flight.push(run);
        let mut job = self.jobs.begin(Kind::WriteBack, extent, Cause::WriteBack);
        self.allocate_image(&mut job, run, 0);
        self.load(&mut job, run.iter().zip(slots));
        self.run(job, Next::After(Step::WriteBackRun));
        Some(run)
    }

    pub(crate) fn write_back_run(&mut self, job: &mut Job) -> Next {
        if self.has_loaded(job) != Ok(true) {
            return self.end_run(job, false);
        }
        self.on_backing(job, Work::WriteBacking(job.extent, job.place_of(job.extent.offset)));
        Next::After(Step::EndWriteBackRun)
    }

    pub(crate) fn end_write_back_run(&mut self, job: &mut Job) -> Next {
        if job.has_backing_failed {
            self.write_back.has_a_run_failed = true;
            self.note_failed_write_back();
        }
        self.end_run(job, !job.has_backing_failed)
    }

    fn end_run(&mut self, job: &Job, is_written: bool) -> Next {
        let run = job.pages();
        self.write_back.in_flight.retain(|&other| other != run);
        if is_written {
            self.counts.write_backs += run.len();
            self.admission.pay(run.len());
        } else {
            for page in run.iter() {
                if let Some((slot, _)) = self.index.find(page) {
                    self.index.get_mut(slot).set_written_back(false);
                }
            }
        }
        Next::End(Ok(()))
    }
}
