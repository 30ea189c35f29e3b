//! The only ways in which what a slot holds can change. Each keeps the index, the log and the journal in step.

use page_device::PageId;

use super::ends::Ends;
use super::index::{Entry, State};
use crate::disk::format::{Change, Content};
use crate::rules::Rule;
use crate::units::{Part, Slot};
use crate::{Action, Core, PolicyRule};

impl Core {
    /// Where a page can be read. A failed SSD's clean pages no longer follow the backing store.
    #[inline]
    pub(crate) fn look_up(&self, page: PageId) -> Option<(Slot, Entry)> {
        self.index.find(page).filter(|(_, entry)| self.ssd.is_working() || entry.state().is_dirty())
    }

    /// The slot's data and checksum have been stored. It takes the place of any other copy.
    pub(crate) fn put(&mut self, slot: Slot, page: PageId, part: Part, is_dirty: bool) {
        if let Some((old, entry)) = self.index.find(page) {
            assert!(
                is_dirty || entry.state() == State::Clean,
                "a clean page never replaces a dirty one"
            );
            self.forget(old);
        }
        let content = Content { page, is_dirty, part, checksum: self.index.get(slot).checksum };
        self.index.insert(slot, content);
        self.log.count(slot, State::Free, if is_dirty { State::Dirty } else { State::Clean });
        self.record(Change { slot, content: Some(content) }, is_dirty);
        if is_dirty {
            self.index.get_mut(slot).set_uncommitted(true);
        }
    }

    pub(crate) fn forget(&mut self, slot: Slot) {
        let (state, page) = (self.index.get(slot).state(), self.index.get(slot).page());
        assert_ne!(state, State::Free, "only a slot in use can be freed");
        if self.ends.has(page, slot) {
            self.ends.replace(page, None);
            self.emit(Action::Release(Ends::buffer_for(page)));
        }
        self.index.remove(slot);
        self.log.count(slot, state, State::Free);
        self.record(Change { slot, content: None }, state.is_dirty());
        self.log.retire_if_empty(slot, self.journal.commits.next());
    }

    pub(crate) fn takes_a_clean_part(&self) -> bool {
        self.index.has_room_for_a_part(false) && self.policy.follows(PolicyRule::Parts)
    }

    /// The backing store holds the page durably.
    pub(crate) fn make_clean(&mut self, slot: Slot) {
        if self.index.part(slot) != Part::WHOLE && !self.takes_a_clean_part() {
            return self.forget(slot);
        }
        self.set_state(slot, State::Clean);
        let change = Change { slot, content: self.index.content(slot) };
        self.record(change, self.keeps(Rule::CommitCleaningAtFlush));
    }

    /// The journal need not know of a change between dirty and lost.
    pub(crate) fn set_state(&mut self, slot: Slot, state: State) {
        let entry = self.index.get_mut(slot);
        let old = entry.state();
        assert!(old.is_dirty(), "only a dirty page changes its state in place");
        entry.set_state(state);
        entry.set_written_back(false);
        self.log.count(slot, old, state);
    }

    /// A job will put no more pages in this slot's segment.
    pub(crate) fn leave_segment(&mut self, slot: Slot) {
        self.log.usage_at(slot).writers -= 1;
        self.log.retire_if_empty(slot, self.journal.commits.next());
    }

    /// Panics if the index and the log are not as they must be. It takes as long as a scan of the index.
    pub fn audit(&self) {
        if self.recovery.is_some() || self.has_refused() {
            return;
        }
        self.log.audit(&self.index);
        for slot in self.index.slots().filter(|&slot| self.index.get(slot).state() != State::Free) {
            let entry = self.index.get(slot);
            assert_eq!(self.index.find(entry.page()).map(|(found, _)| found), Some(slot));
            assert!(self.backing_pages().contains(entry.page()));
            assert!(entry.state() == State::Dirty || !entry.is_written_back());
        }
    }
}
