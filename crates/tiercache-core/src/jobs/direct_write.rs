//! Writes, zeroes and trims that go to the backing store: through the cache, or round it.

use page_device::{Cause, PageId};

use super::{Job, JobId, Kind, Next, Step, Wait};
use crate::rules::Rule;
use crate::state::barrier::Ticket;
use crate::state::index::{Entry, State};
use crate::units::{Pages, Slot};
use crate::{Core, Failure, Work};

impl Core {
    pub(super) fn write_directly(&mut self, job: &mut Job) -> Next {
        self.let_go(job);
        if self.ssd.is_working() {
            self.backing.direct_writes.push((job.id, job.pages()));
            return Next::After(Step::MarkZones);
        } else if !self.ssd.is_settled() {
            return Next::When(Wait::Bypass, Step::WriteDirectly);
        } else if !self.ssd.is_bypassed() {
            return Next::End(Err(Failure::Ssd));
        }
        Next::After(Step::FindDirty)
    }

    pub(super) fn end_direct(&mut self, id: JobId) {
        let writes = &mut self.backing.direct_writes;
        if let Some(place) = writes.iter().position(|&(job, _)| job == id) {
            let (_, pages) = writes.swap_remove(place);
            self.marks.note_use(pages, self.layout.zone_bits);
            self.write_back.is_blocked = false;
        }
    }

    pub(super) fn mark_zones(&mut self, job: &mut Job) -> Next {
        if !self.ssd.is_working() {
            return Next::After(Step::WriteDirectly);
        }
        match self.mark(job.pages()).filter(|_| self.keeps(Rule::MarkBeforeDirectWrite)) {
            Some(commit) => Next::When(Wait::Syncs(commit, Ticket::default()), Step::MarkZones),
            None if self.keeps(Rule::DirectWriteWaits) => {
                Next::When(Wait::WriteBacks(job.pages()), Step::FindDirty)
            }
            None => Next::After(Step::FindDirty),
        }
    }

    pub(super) fn find_dirty(&mut self, job: &mut Job) -> Next {
        let visit: fn(&mut Self, &mut Job, Slot) = |core, job, slot| {
            if core.index.get(slot).state().is_dirty() {
                job.has_met_dirty = true;
                if core.keeps(Rule::DirectWriteUndoesWriteBack) {
                    core.index.get_mut(slot).set_written_back(false);
                }
            }
        };
        let may_have_dirty = self.log.pages.only_here() > 0 || job.walk.is_some();
        if may_have_dirty && let Some(wait) = self.walk(job, Step::FindDirty, visit) {
            return wait;
        } else if job.has_met_dirty && self.ssd.is_bypassed() {
            // The note says that these pages are on the SSD, should it come back.
            return Next::End(Err(Failure::Lost));
        }
        Next::After(Step::LoadDirectEnds)
    }

    fn replaces_dirty(&self, job: &Job) -> bool {
        job.has_met_dirty && (job.kind != Kind::Trim || self.settings.discard_zeroes)
    }

    /// Reads the first and the last page, where the write leaves a part that is dirty.
    pub(super) fn load_direct_ends(&mut self, job: &mut Job) -> Next {
        self.release_image(job);
        if job.extent.is_aligned() || !job.has_met_dirty {
            job.failed_syncs = self.backing.failed_syncs;
            return Next::After(Step::WriteToBacking);
        }
        // Only the ends are needed, which may lie terabytes apart.
        self.allocate_image(job, Pages { start: 0, end: 2 }, 0);
        for (end, page) in (0..).zip(job.extent.partial_ends()) {
            if let Some(slot) = self.dirty_slot(page) {
                self.load(job, [(PageId(end), slot)]);
            }
        }
        Next::After(Step::SpillEnds)
    }

    fn dirty_slot(&self, page: PageId) -> Option<Slot> {
        self.index.find(page).filter(|(_, entry)| entry.state().is_dirty()).map(|(slot, _)| slot)
    }

    /// A dirty page is dropped whole, so the backing store first gets the rest of it.
    pub(super) fn spill_ends(&mut self, job: &mut Job) -> Next {
        match self.has_loaded(job) {
            Err(failure) => return Next::End(Err(failure)),
            Ok(false) => return Next::After(Step::LoadDirectEnds),
            Ok(true) => {}
        }
        job.failed_syncs = self.backing.failed_syncs;
        for (end, page) in (0..).zip(job.extent.partial_ends()) {
            if let Some(part) = self.dirty_slot(page).map(|slot| self.index.part(slot)) {
                let from = job.place_of(part.of(PageId(end)).offset);
                self.on_backing(job, Work::WriteBacking(part.of(page), from));
            }
        }
        Next::After(Step::WriteToBacking)
    }

    pub(super) fn write_to_backing(&mut self, job: &mut Job) -> Next {
        if job.has_backing_failed {
            return Next::End(Err(Failure::Backing));
        }
        let visit: fn(&mut Self, &mut Job, Slot) = |core, job, slot| {
            let entry = core.index.get(slot);
            let is_an_end = job.extent.partial_ends().any(|end| end == entry.page());
            if entry.state() == State::Clean && !is_an_end {
                core.forget(slot);
            }
        };
        if let Some(wait) = self.walk(job, Step::WriteToBacking, visit) {
            return wait;
        }
        self.release_image(job);
        if !job.extent.is_aligned() {
            self.take_clean_ends(job);
        }
        let work = match job.kind {
            Kind::Write => Work::WriteBacking(job.extent, job.in_request(job.extent.offset)),
            Kind::Zero => Work::ZeroBacking(job.extent),
            _ => Work::DiscardBacking(job.extent),
        };
        self.on_backing(job, work);
        if job.is_wanted && job.extent.is_aligned() {
            job.to_store.push(job.pages());
            if self.try_to_reserve(job) {
                job.cause = Cause::Fill;
                self.store(job);
            }
        }
        Next::After(Step::SecureDirectWrite)
    }

    /// Drops the clean copies of the first and the last page. What is to stay cached beside the write is read.
    fn take_clean_ends(&mut self, job: &mut Job) {
        job.is_wanted &= self.ssd.is_working();
        if job.is_wanted {
            self.allocate_image(job, job.pages(), 0);
        }
        for (end, page) in job.extent.partial_ends().enumerate() {
            let new = job.extent.part_of(page);
            job.ends[end] = self.takes_a_clean_part().then_some(new);
            let is_clean = |(_, entry): &(Slot, Entry)| entry.state() == State::Clean;
            let Some((slot, _)) = self.index.find(page).filter(is_clean) else { continue };
            let joined = self.index.part(slot).joined(new).unwrap_or(new);
            if job.is_wanted && joined != new {
                job.ends[end] = Some(joined);
                self.load(job, [(page, slot)]);
            }
            self.forget(slot);
        }
    }

    pub(super) fn secure_direct_write(&mut self, job: &mut Job) -> Next {
        self.backing.note_direct_write();
        job.is_wanted &= self.has_loaded(job) == Ok(true);
        if job.has_backing_failed {
            self.has_stored(job);
            return Next::End(Err(Failure::Backing));
        } else if self.replaces_dirty(job) && self.keeps(Rule::SyncBeforeDroppingDirty) {
            let sync = self.backing.syncs.want_next();
            return Next::When(Wait::Syncs(Ticket::default(), sync), Step::CheckDirectWrite);
        }
        Next::After(Step::CheckDirectWrite)
    }

    pub(super) fn check_direct_write(&mut self, job: &mut Job) -> Next {
        if job.failed_syncs != self.backing.failed_syncs {
            self.has_stored(job);
            return Next::End(Err(Failure::Backing));
        }
        Next::After(Step::EndDirectWrite)
    }

    pub(super) fn end_direct_write(&mut self, job: &mut Job) -> Next {
        if self.replaces_dirty(job)
            && let Some(wait) =
                self.walk(job, Step::EndDirectWrite, |core, _, slot| core.forget(slot))
        {
            return wait;
        }
        if job.image.is_some() && job.is_wanted {
            self.store_behind_the_answer(job);
        }
        Next::After(Step::PutWritten)
    }

    /// A write that had to wait for its ends does not wait for the SSD again.
    fn store_behind_the_answer(&mut self, job: &mut Job) {
        for page in job.pages().iter() {
            if job.part(page).is_some() {
                Pages::append(&mut job.to_store, page);
            }
        }
        if job.to_store.is_empty() || !self.begin_fill(job) {
            return;
        }
        self.copy_request(job, true);
        if !job.fua {
            self.reply(job, Ok(()));
        }
        job.cause = Cause::Fill;
        self.store(job);
    }

    pub(super) fn put_written(&mut self, job: &mut Job) -> Next {
        self.put_copies(job);
        self.end_write(job)
    }
}
