//! Reads. A hit takes no lock and waits for nothing. A miss holds its pages until they are cached.

use page_device::{Cause, PageId};

use super::{Job, Next, Step};
use crate::state::index::State;
use crate::units::{Pages, Slot};
use crate::{Core, Failure};

/// So many cached pages between two misses are read again, since that is quicker than two reads.
const LONGEST_BRIDGE: u64 = 64;
/// The most pages that may be on their way to the SSD after their reads have been answered.
const MOST_FILLING: u64 = 1 << 14;

/// Where a miss gets its pages.
#[derive(Default)]
struct Sources {
    fetches: Vec<Pages>,
    /// Of those, the ones that the cache lacks in whole or in part.
    missing: Vec<Pages>,
    loads: Vec<(PageId, Slot)>,
    overlays: Vec<(PageId, Slot)>,
}

impl Core {
    /// The slot that holds all that a read wants of a page.
    #[inline]
    fn hit(&self, job: &Job, page: PageId) -> Option<Slot> {
        let (slot, entry) = self.look_up(page)?;
        (entry.state() == State::Clean || self.index.part(slot).covers(job.extent.part_of(page)))
            .then_some(slot)
    }

    /// Starts a read that the SSD can serve whole, and tells whether it can.
    pub(super) fn start_hit(&mut self, job: &mut Job) -> bool {
        let (pages, mut found) = (job.pages(), std::mem::take(&mut self.jobs.found));
        found.clear();
        found.extend(pages.iter().map_while(|page| Some((page, self.hit(job, page)?))));
        let is_hit = job.extent.length.0 > 0 && found.len() as u64 == pages.len();
        if is_hit {
            if !job.extent.is_aligned() {
                self.allocate_image(job, pages, 0);
            }
            self.load_hits(job, &found);
        }
        self.jobs.found = found;
        is_hit
    }

    #[inline]
    fn load_hits(&mut self, job: &mut Job, hits: &[(PageId, Slot)]) {
        for &(_, slot) in hits {
            self.index.get_mut(slot).note_hit();
        }
        job.hits = hits.len() as u64;
        self.load(job, hits.iter().copied());
    }

    pub(super) fn plan_read(&mut self, job: &mut Job) -> Next {
        self.let_go(job);
        if self.start_hit(job) {
            self.unlock(job);
            return Next::After(Step::EndHit);
        }
        if !job.has_lock {
            return self.lock(job, Step::PlanRead);
        }
        let (wanted, may_cache) = (job.pages(), job.may_read_around && self.ssd.is_working());
        let around = if may_cache { self.policy.on_miss(wanted) } else { None };
        let around = around.map(|around| {
            let end = around.end.min(self.backing_pages().end).max(wanted.end);
            self.locks.widen(job.id, wanted, Pages { start: around.start, end })
        });
        let mut sources = self.sources(job, around.unwrap_or(wanted));
        let first =
            sources.fetches.first().map_or(wanted.start, |pages| pages.start.min(wanted.start));
        let end = sources.fetches.last().map_or(wanted.end, |pages| pages.end.max(wanted.end));
        self.allocate_image(job, Pages { start: first, end }, sources.overlays.len());
        job.failed_syncs = self.backing.failed_syncs;
        for &pages in &sources.fetches {
            self.fetch(job, pages);
        }
        for &(page, slot) in &sources.overlays {
            self.load_overlay(job, page, slot);
        }
        self.load_hits(job, &sources.loads);
        if around.is_some() {
            sources
                .missing
                .iter_mut()
                .for_each(|pages| *pages = pages.within(self.backing_pages()));
            job.to_store = sources.missing;
        }
        Next::After(Step::EndMiss)
    }

    fn sources(&self, job: &Job, around: Pages) -> Sources {
        let (wanted, mut sources) = (job.pages(), Sources::default());
        // The backing store's copy of a dirty page is stale, so no fetch may cross one that is wanted.
        let mut may_bridge = false;
        for page in around.iter() {
            if let Some((slot, entry)) = self.look_up(page) {
                if !wanted.contains(page) {
                    continue;
                } else if self.index.part(slot).covers(job.extent.part_of(page)) {
                    may_bridge &= entry.state() == State::Clean;
                    sources.loads.push((page, slot));
                    continue;
                }
                sources.overlays.push((page, slot));
            }
            Pages::append(&mut sources.missing, page);
            match sources.fetches.last_mut() {
                Some(last) if may_bridge && page.0 - last.end <= LONGEST_BRIDGE => {
                    last.end = page.0 + 1
                }
                _ => sources.fetches.push(Pages::one(page)),
            }
            may_bridge = true;
        }
        let Sources { fetches, missing, loads, .. } = &mut sources;
        fetches.retain(|pages| pages.overlaps(wanted));
        let is_fetched = |page: PageId| {
            fetches
                .get(fetches.partition_point(|pages| pages.end <= page.0))
                .is_some_and(|pages| pages.contains(page))
        };
        missing.retain(|pages| is_fetched(pages.first()));
        loads.retain(|&(page, _)| !is_fetched(page));
        sources
    }

    fn answer_read(&mut self, job: &mut Job) {
        self.counts.reads += job.pages().len();
        self.counts.read_hits += job.hits;
        self.copy_request(job, false);
        self.reply(job, Ok(()));
    }

    pub(super) fn end_hit(&mut self, job: &mut Job) -> Next {
        match self.has_loaded(job) {
            Ok(true) => {
                self.answer_read(job);
                Next::End(Ok(()))
            }
            Ok(false) => Next::After(Step::PlanRead),
            Err(failure) => Next::End(Err(failure)),
        }
    }

    pub(super) fn end_miss(&mut self, job: &mut Job) -> Next {
        match self.has_loaded(job) {
            Err(failure) => return Next::End(Err(failure)),
            Ok(false) => return Next::After(Step::PlanRead),
            Ok(true) => {}
        }
        if job.has_backing_failed {
            // What cannot be read may lie outside the request.
            let has_read_around =
                std::mem::take(&mut job.may_read_around) && job.image != Some(job.pages());
            return if has_read_around {
                Next::After(Step::PlanRead)
            } else {
                Next::End(Err(Failure::Backing))
            };
        }
        self.apply_overlays(job);
        self.answer_read(job);
        if self.jobs.filling > MOST_FILLING || !self.try_to_reserve(job) {
            return Next::End(Ok(()));
        }
        self.jobs.filling += job.reserved;
        job.cause = Cause::Fill;
        self.store(job);
        Next::After(Step::EndFill)
    }

    pub(super) fn end_fill(&mut self, job: &mut Job) -> Next {
        self.jobs.filling -= job.stored.iter().map(|slots| u64::from(slots.count)).sum::<u64>();
        self.put_copies(job);
        Next::End(Ok(()))
    }
}
