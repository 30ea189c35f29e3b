//! Writes, zeroes and trims that go to the backing store: through the cache, or round it.

use page_device::{Cause, PageId};

use super::{Job, JobId, Kind, Next, Step, Wait};
use crate::rules::Rule;
use crate::state::barrier::Ticket;
use crate::state::index::State;
use crate::units::{Pages, Part, Slot};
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

    /// Reads the first and the last page, where the write leaves a part that is dirty or is to stay cached.
    pub(super) fn load_direct_ends(&mut self, job: &mut Job) -> Next {
        self.release_image(job);
        job.ends = [None; 2];
        if job.extent.is_aligned() {
            return Next::After(Step::WriteToBacking);
        } else if job.is_wanted {
            self.allocate_image(job, job.pages(), 0);
        } else {
            // Only the ends are needed, which may lie terabytes apart.
            self.allocate_image(job, Pages { start: 0, end: 2 }, 0);
        }
        for (end, page) in job.extent.partial_ends().enumerate() {
            let Some((slot, entry)) = self.look_up(page) else { continue };
            if entry.state().is_dirty() || job.is_wanted {
                job.ends[end] = Some(self.index.part(slot));
                self.load(job, [(job.stands_for(end, page), slot)]);
            }
        }
        Next::After(Step::SpillEnds)
    }

    /// A dirty page is dropped whole, so the backing store first gets the rest of it.
    pub(super) fn spill_ends(&mut self, job: &mut Job) -> Next {
        match self.has_loaded(job) {
            Err(failure) => return Next::End(Err(failure)),
            Ok(false) => return Next::After(Step::LoadDirectEnds),
            Ok(true) => {}
        }
        job.failed_syncs = self.backing.failed_syncs;
        for (end, page) in job.extent.partial_ends().enumerate() {
            let is_dirty = self.look_up(page).is_some_and(|(_, entry)| entry.state().is_dirty());
            if let Some(part) = job.ends[end].filter(|_| is_dirty) {
                let from = job.place_of(part.of(job.stands_for(end, page)).offset);
                self.on_backing(job, Work::WriteBacking(part.of(page), from));
            }
        }
        Next::After(Step::WriteToBacking)
    }

    pub(super) fn write_to_backing(&mut self, job: &mut Job) -> Next {
        if job.has_backing_failed {
            return Next::End(Err(Failure::Backing));
        }
        let visit: fn(&mut Self, &mut Job, Slot) = |core, _, slot| {
            if core.index.get(slot).state() == State::Clean {
                core.forget(slot);
            }
        };
        if let Some(wait) = self.walk(job, Step::WriteToBacking, visit) {
            return wait;
        } else if job.extent.is_aligned() {
            job.failed_syncs = self.backing.failed_syncs;
        }
        let work = match job.kind {
            Kind::Write => Work::WriteBacking(job.extent, job.in_request(job.extent.offset)),
            Kind::Zero => Work::ZeroBacking(job.extent),
            _ => Work::DiscardBacking(job.extent),
        };
        if job.is_wanted {
            for page in job.pages().iter() {
                if job.part(page) == Some(Part::WHOLE) {
                    Pages::append(&mut job.to_store, page);
                }
            }
        }
        let is_stored = !job.to_store.is_empty() && self.try_to_reserve(job);
        // Before any I/O, whose end could answer the request while its memory is still being copied.
        if is_stored {
            self.copy_request(job, true);
        }
        self.on_backing(job, work);
        if is_stored {
            job.cause = Cause::Fill;
            self.store(job);
        }
        Next::After(Step::SecureDirectWrite)
    }

    pub(super) fn secure_direct_write(&mut self, job: &mut Job) -> Next {
        self.backing.note_direct_write();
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
        self.put_copies(job);
        self.end_write(job)
    }
}

impl Job {
    /// The page of its image that holds one of its ends.
    fn stands_for(&self, end: usize, page: PageId) -> PageId {
        if self.is_wanted { page } else { PageId(end as u64) }
    }
}
