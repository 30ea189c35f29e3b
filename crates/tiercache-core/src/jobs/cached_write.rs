//! Writes that go to the SSD alone.

use page_device::{Bytes, PageId};

use super::{Job, Kind, Next, Step};
use crate::state::ends::Ends;
use crate::state::index::Entry;
use crate::units::{Pages, Part, Slot};
use crate::{Action, Core, Failure, Memory, Mode, PAGE, Place, PolicyRule};

/// A write of over this share of the cache goes round it.
const LARGEST_SHARE: u64 = 8;

fn copy_of(page: PageId) -> Place {
    Place { memory: Memory::Buffer(Ends::buffer_for(page)), offset: Bytes(0) }
}

impl Job {
    /// What will be valid of one of its pages.
    pub(super) fn part(&self, page: PageId) -> Option<Part> {
        match self.extent.partial_ends().position(|end| end == page) {
            Some(end) => self.ends[end],
            None => Some(Part::WHOLE),
        }
    }
}

impl Core {
    pub(super) fn takes_dirty_pages(&self) -> bool {
        self.settings.mode == Mode::Back && self.write_back.drains == 0 && self.ssd.is_working()
    }

    pub(super) fn route_write(&mut self, job: &mut Job) -> Next {
        if job.kind != Kind::Write {
            return Next::After(Step::WriteDirectly);
        }
        let (pages, mut has_dirty) = (job.pages(), false);
        for (_, entry) in pages.iter().filter_map(|page| self.index.find(page)) {
            self.counts.write_hits += 1;
            has_dirty |= entry.state().is_dirty();
        }
        self.counts.writes += pages.len();
        let fits = pages.len() <= self.layout.capacity() / LARGEST_SHARE
            && pages.end <= self.backing_pages().end;
        self.policy.look(self.now, &self.index, &self.log);
        let fits = fits && self.policy.may_write(pages.len());
        job.is_wanted = self.policy.admits_write(pages, self.takes_dirty_pages()) && fits;
        // Going round dirty pages would cost a sync of the backing store.
        if self.takes_dirty_pages() && (job.is_wanted || (fits && has_dirty)) {
            self.queue_for_room(job)
        } else {
            Next::After(Step::WriteDirectly)
        }
    }

    /// Reads what the first and the last page hold beside the write. A page that is not cached stays a part.
    pub(super) fn load_ends(&mut self, job: &mut Job) -> Next {
        self.release_image(job);
        if job.extent.is_aligned() {
            return Next::After(Step::StoreDirty);
        }
        self.allocate_image(job, job.pages(), 2);
        // Before any I/O, whose end could let the write go on while a copy is still being made.
        for page in job.extent.partial_ends() {
            if self.look_up(page).is_some_and(|(slot, _)| self.ends.has(page, slot)) {
                let (from, to) = (copy_of(page), job.place_of_page(page));
                self.emit(Action::Copy { from, to, length: PAGE });
            }
        }
        for (end, page) in job.extent.partial_ends().enumerate() {
            let (new, found) = (job.extent.part_of(page), self.look_up(page));
            let is_of_use = |&(slot, entry): &(Slot, Entry)| {
                let held = self.index.part(slot);
                !new.covers(held) && (entry.state().is_dirty() || held.joined(new).is_some())
            };
            let old = found.filter(is_of_use).map(|(slot, _)| slot);
            let joined = match old {
                Some(slot) => self.index.part(slot).joined(new),
                None => (found.is_some() || self.index.has_room_for_a_part(true)).then_some(new),
            };
            job.ends[end] = joined.or(Some(Part::WHOLE));
            match (old, joined) {
                (Some(slot), Some(_)) if self.ends.has(page, slot) => {}
                (Some(slot), Some(_)) => self.load(job, [(page, slot)]),
                (Some(slot), None) => self.load_overlay(job, page, slot),
                (None, _) => {}
            }
            if joined.is_none() {
                self.fetch(job, Pages::one(page));
            }
        }
        Next::After(Step::StoreDirty)
    }

    pub(super) fn store_dirty(&mut self, job: &mut Job) -> Next {
        match self.has_loaded(job) {
            Err(failure) => return Next::End(Err(failure)),
            _ if job.has_backing_failed => return Next::End(Err(Failure::Backing)),
            _ if !self.ssd.is_working() => return Next::After(Step::WriteDirectly),
            Ok(false) => return Next::After(Step::LoadEnds),
            Ok(true) => {}
        }
        self.apply_overlays(job);
        self.copy_request(job, true);
        job.to_store.push(job.pages());
        let copied = self.copy_ends(job);
        self.store(job);
        for page in copied {
            let slot = job.stored_pages().find(|&(stored, _)| stored == page).map(|(_, slot)| slot);
            self.ends.replace(page, slot);
        }
        Next::After(Step::EndCachedWrite)
    }

    /// Before the store starts, so that a copy is complete once its page is in the index.
    fn copy_ends(&mut self, job: &Job) -> Vec<PageId> {
        let mut pages = Vec::from_iter(job.extent.partial_ends());
        pages.retain(|_| self.policy.follows(PolicyRule::Parts));
        pages.dedup_by_key(|page| Ends::buffer_for(*page));
        for &page in &pages {
            let buffer = Ends::buffer_for(page);
            if self.ends.replace(page, None) {
                self.emit(Action::Release(buffer));
            }
            self.emit(Action::Allocate { buffer, length: PAGE });
            self.emit(Action::Copy {
                from: job.place_of_page(page),
                to: copy_of(page),
                length: PAGE,
            });
        }
        pages
    }

    pub(super) fn end_cached_write(&mut self, job: &mut Job) -> Next {
        if !self.has_stored(job) {
            return Next::After(Step::WriteDirectly);
        }
        for (page, slot) in job.stored_pages() {
            self.put(slot, page, job.part(page).unwrap_or(Part::WHOLE), true);
        }
        (job.is_on_ssd, self.write_back.last_write) = (true, self.now);
        self.end_write(job)
    }

    pub(super) fn end_write(&mut self, job: &mut Job) -> Next {
        self.let_go(job);
        self.unlock(job);
        if job.fua { Next::After(Step::Flush) } else { Next::End(Ok(())) }
    }
}
