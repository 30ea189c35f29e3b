//! From what is on the SSD to the state of a running cache.

use page_device::{Bytes, Cause};

use super::format::{Change, Content, PAGE_BYTES, Record, Stamp, Summary, read_table_page};
use super::layout::{JOURNAL_START, SUPERBLOCKS};
use super::replay::{Commit, Replay};
use super::superblock::{LONGEST_LABEL, Superblock};
use crate::background::checkpoint::Purpose;
use crate::core::{Core, Owner};
use crate::rules::Rule;
use crate::state::index::Index;
use crate::state::log::Log;
use crate::units::{Slot, Slots};
use crate::{
    Action, BufferId, Extent, Memory, Note, OpenError, Opened, Opening, Outcome, PAGE, Place, Work,
};

/// The pages of one read.
const AT_ONCE: u64 = 256;
/// No job has a buffer yet.
const BUFFER: BufferId = BufferId(0);

/// What the one piece of I/O in flight is for.
#[derive(Debug)]
enum Stage {
    SyncSsd,
    SyncBacking,
    /// With those that have been read so far. One that cannot be read is left as zeroes.
    Superblocks(Vec<u8>, usize),
    /// From this page of it on.
    Table(u64),
    Journal,
    /// The last commit's dirty data that has yet to be checked, from the end. The last so many are being read.
    Verify(Vec<(Slot, Content)>, usize),
}

#[derive(Debug)]
pub(crate) struct Recovery {
    opening: Opening,
    stage: Stage,
    replay: Option<Replay>,
    /// As of the last commit that was applied, which ends before `next_record`.
    summary: Summary,
    next_record: u64,
    damage: Option<&'static str>,
    /// After a read of the journal has failed, the records before this one are read one by one.
    singly_until: u64,
}

impl Core {
    pub(crate) fn begin_recovery(&mut self, opening: Opening) {
        let (stage, summary) = (Stage::SyncSsd, Summary::default());
        let recovery = Recovery {
            opening,
            stage,
            replay: None,
            summary,
            next_record: 0,
            damage: None,
            singly_until: 0,
        };
        self.recovery = Some(Box::new(recovery));
        self.sync(Owner::Recovery, Work::SyncSsd, Rule::SyncSsdAtOpen);
    }

    pub(crate) fn recover(&mut self, outcome: Outcome<'_>) {
        let Some(mut recovery) = self.recovery.take() else { return };
        match self.take_outcome(&mut recovery, outcome) {
            Ok(true) => self.recovery = Some(recovery),
            Ok(false) => self.end_recovery(*recovery).unwrap_or_else(|error| self.refuse(error)),
            Err(error) => self.refuse(error),
        }
    }

    /// Tells whether it has started more I/O.
    fn take_outcome(
        &mut self,
        recovery: &mut Recovery,
        outcome: Outcome<'_>,
    ) -> Result<bool, OpenError> {
        match (&mut recovery.stage, outcome) {
            (Stage::SyncBacking, Outcome::Failed) => Err(OpenError::Backing),
            (Stage::SyncSsd, Outcome::Done) => {
                recovery.stage = Stage::SyncBacking;
                self.sync(Owner::Recovery, Work::SyncBacking, Rule::SyncBackingAtOpen);
                Ok(true)
            }
            (Stage::SyncBacking, _) if recovery.opening.ssd_size.0 < JOURNAL_START * PAGE.0 => {
                Err(OpenError::NoCache)
            }
            (Stage::SyncBacking, _) => {
                recovery.stage = Stage::Superblocks(Vec::new(), 0);
                self.read_metadata(SUPERBLOCKS[0], 1);
                Ok(true)
            }
            (Stage::Superblocks(pages, unreadable), _) => {
                match outcome {
                    Outcome::Metadata(page) if page.len() == PAGE_BYTES => pages.extend(page),
                    _ => {
                        pages.extend([0; PAGE_BYTES]);
                        *unreadable += 1;
                    }
                }
                if *unreadable == SUPERBLOCKS.len() {
                    return Err(OpenError::Ssd);
                } else if pages.len() == PAGE_BYTES {
                    self.read_metadata(SUPERBLOCKS[1], 1);
                    return Ok(true);
                }
                let pages = std::mem::take(pages);
                self.take_superblock(recovery, &pages)?;
                Ok(self.read_table(recovery, 0))
            }
            (&mut Stage::Table(first), Outcome::Metadata(pages)) => {
                if self.take_table(first, pages).is_none() {
                    recovery.damage = Some("table");
                }
                Ok(self.read_table(recovery, first + AT_ONCE))
            }
            (Stage::Journal, Outcome::Metadata(pages)) => {
                self.take_journal(recovery, pages);
                Ok(self.read_journal(recovery))
            }
            (Stage::Journal, _) => {
                let Some(replay) = &mut recovery.replay else { return Err(OpenError::Ssd) };
                if replay.next >= recovery.singly_until {
                    recovery.singly_until = replay.next + AT_ONCE;
                } else if replay.is_unbroken() {
                    // It may be the last commit.
                    return Err(OpenError::Ssd);
                } else {
                    replay.take(None, drop);
                }
                Ok(self.read_journal(recovery))
            }
            (Stage::Verify(dirty, reading), Outcome::Checksums(found)) => {
                self.emit(Action::Release(BUFFER));
                let expected = dirty.split_off(dirty.len() - *reading);
                if !expected.iter().map(|(_, content)| content.checksum).eq(found.iter().copied()) {
                    return Ok(false);
                }
                let rest = std::mem::take(dirty);
                Ok(self.verify(recovery, rest))
            }
            (Stage::Verify(..), _) => {
                self.emit(Action::Release(BUFFER));
                Err(OpenError::Ssd)
            }
            _ => Err(OpenError::Ssd),
        }
    }

    fn read_metadata(&mut self, offset: Bytes, pages: u64) {
        let work = Work::ReadMetadata(Extent::new(offset, Bytes(pages * PAGE.0)));
        self.start_io(Owner::Recovery, work, Cause::Metadata, None);
    }

    fn take_superblock(&mut self, recovery: &mut Recovery, pages: &[u8]) -> Result<(), OpenError> {
        let (superblock, older_copy) = Superblock::choose(pages)?;
        let (made, found) = (superblock.layout.size(), recovery.opening.ssd_size);
        if found < made {
            return Err(OpenError::Truncated { made, found });
        }
        recovery.replay = Some(Replay::new(&superblock));
        (recovery.summary, recovery.next_record) =
            (superblock.summary.clone(), superblock.first_record);
        self.repair = (pages[..PAGE_BYTES] != pages[PAGE_BYTES..]).then(|| superblock.encode());
        self.adopt(superblock);
        self.older_superblock = older_copy;
        Ok(())
    }

    fn read_table(&mut self, recovery: &mut Recovery, first: u64) -> bool {
        let table = self.superblock.table;
        let left = self.layout.table_pages(table.segments).saturating_sub(first);
        if left == 0 || recovery.damage.is_some() {
            return self.read_journal(recovery);
        }
        recovery.stage = Stage::Table(first);
        self.read_metadata(self.layout.table_offset(table.place, first), left.min(AT_ONCE));
        true
    }

    fn take_table(&mut self, first: u64, pages: &[u8]) -> Option<()> {
        let (table, each) = (self.superblock.table, u64::from(self.layout.entries_a_page));
        let slots = u64::from(table.segments) * self.layout.segment_pages();
        (first..).zip(pages.chunks(PAGE_BYTES)).try_for_each(|(number, page)| {
            let stamp = Stamp { id: self.superblock.id, nonce: table.nonce, number };
            let count = slots.saturating_sub(number * each).min(each) as u32;
            read_table_page(stamp, table.generation, (page, count), |place, content| {
                self.index.restore(Slot((number * each) as u32 + place), Some(content));
            })
        })
    }

    fn read_journal(&mut self, recovery: &mut Recovery) -> bool {
        let Some(replay) = &recovery.replay else { return false };
        if replay.left() == 0 {
            let unproven = replay.unproven.as_ref().filter(|_| self.keeps(Rule::VerifyLastCommit));
            let mut dirty = unproven.map_or(Vec::new(), Commit::dirty);
            dirty.retain(|(slot, _)| u64::from(slot.0) < self.layout.capacity());
            return self.verify(recovery, dirty);
        }
        let (offset, before_wrap) = self.layout.record_place(replay.next);
        let most = if replay.next < recovery.singly_until { 1 } else { AT_ONCE };
        self.read_metadata(offset, replay.left().min(before_wrap).min(most));
        recovery.stage = Stage::Journal;
        true
    }

    fn take_journal(&mut self, recovery: &mut Recovery, pages: &[u8]) {
        let Some(mut replay) = recovery.replay.take() else { return };
        for page in pages.chunks(PAGE_BYTES) {
            let Superblock { id, nonce, .. } = self.superblock;
            let record = Record::read(Stamp { id, nonce, number: replay.next }, page);
            replay.take(record, |commit| self.apply(recovery, commit));
        }
        recovery.replay = Some(replay);
    }

    fn apply(&mut self, recovery: &mut Recovery, commit: Commit) {
        for Change { slot, content } in commit.changes {
            if u64::from(slot.0) < self.layout.capacity() {
                self.index.restore(slot, content);
            } else {
                recovery.damage = Some("journal");
            }
        }
        (recovery.summary, recovery.next_record) = (commit.summary, commit.end);
    }

    /// The last commit counts once all its dirty data has been found whole.
    fn verify(&mut self, recovery: &mut Recovery, dirty: Vec<(Slot, Content)>) -> bool {
        let Some(&(last, _)) = dirty.last() else {
            if let Some(commit) = recovery.replay.as_mut().and_then(|replay| replay.unproven.take())
            {
                self.apply(recovery, commit);
            }
            return false;
        };
        let backwards = dirty.iter().rev().zip(0..AT_ONCE as u32);
        let count =
            backwards.take_while(|((slot, _), steps)| slot.0 + steps == last.0).count() as u32;
        let Extent { offset, length } =
            self.layout.extent_of(Slots { first: Slot(last.0 + 1 - count), count });
        self.emit(Action::Allocate { buffer: BUFFER, length });
        let to = Place { memory: Memory::Buffer(BUFFER), offset: Bytes(0) };
        self.start_io(
            Owner::Recovery,
            Work::Load { offset, pages: count, to },
            Cause::Metadata,
            None,
        );
        recovery.stage = Stage::Verify(dirty, count as usize);
        true
    }

    fn end_recovery(&mut self, recovery: Recovery) -> Result<(), OpenError> {
        let Recovery { opening, replay, summary, next_record, mut damage, .. } = recovery;
        let mut dirty_pages = summary.dirty_pages;
        if let Some(replay) =
            replay.filter(|replay| replay.dirty_after_gap.is_some() || !replay.is_complete())
        {
            let at_superblock =
                if replay.is_complete() { 0 } else { self.superblock.summary.dirty_pages };
            dirty_pages = replay.dirty_after_gap.unwrap_or(0).max(at_superblock);
            damage = Some("journal");
        }
        // The backing store may have grown since the superblock was written.
        let (mut distrusted, mut had) = (0, self.superblock.backing_size);
        let zone_bits = self.layout.zone_bits;
        let is_kept = |content: &Content| {
            let is_kept = match &opening.note {
                Some(note) => content.is_dirty && note.names(content),
                None => content.is_dirty || !summary.marked.holds(content.page, zone_bits),
            };
            distrusted += u64::from(!is_kept && !content.is_dirty);
            had = had.max(Bytes((content.page.0 + 1) * PAGE.0));
            is_kept
        };
        if damage.is_none() && self.index.link(is_kept).is_none() {
            damage = Some("table");
        }
        if let Some(part) = damage {
            let is_void = opening.note.as_ref().is_some_and(|note| note.dirty.is_empty());
            if dirty_pages > 0 && !is_void {
                return Err(OpenError::Damaged(part));
            }
            self.index = Index::new(self.layout.capacity(), self.superblock.id);
        }
        self.log.restore(&self.index, summary.head);
        self.policy.note_recovery(&self.log);
        let found = self.settings.backing_size;
        if found < had && self.log.pages.only_here() > 0 {
            return Err(OpenError::BackingShrunk { had, found });
        } else if found < had {
            distrusted += self.drop_clean_pages();
        }
        let is_unchanged = next_record == self.superblock.first_record
            && distrusted == 0
            && damage.is_none()
            && opening.note.is_none();
        self.journal.restart(opening.nonce, next_record.max(self.superblock.durable_records));
        let opened = Opened {
            id: self.superblock.id,
            label: self.superblock.label.clone(),
            was_closed: self.superblock.is_closed,
            was_damaged: damage.is_some(),
            distrusted: Bytes(distrusted * PAGE.0),
        };
        if opening.pauses {
            self.recovered = Some((opened, is_unchanged));
        } else {
            self.begin_checkpoint(Purpose::Open { opened, keeps_table: is_unchanged });
        }
        Ok(())
    }

    /// Before the start's checkpoint. Gives their number.
    fn drop_clean_pages(&mut self) -> u64 {
        let (dropped, head) = (self.log.pages.clean.into(), self.log.head());
        self.index.keep_only_dirty();
        self.log = Log::new(self.layout);
        self.log.restore(&self.index, head);
        self.policy.note_recovery(&self.log);
        dropped
    }

    /// What a start that [pauses](Opening::pauses) has found, once it has done so.
    pub fn recovered(&self) -> Option<&Opened> {
        self.recovered.as_ref().map(|(opened, _)| opened)
    }

    /// Goes on with a start that has paused, to its [`Action::Opened`]. The label takes the place of
    /// the old one, unless it has over 3 KiB.
    pub fn resume(&mut self, keeps_clean_pages: bool, label: &[u8]) {
        let Some((mut opened, is_unchanged)) = self.recovered.take() else { return };
        if label.len() <= LONGEST_LABEL {
            (opened.label, self.superblock.label) = (label.to_vec(), label.to_vec());
        }
        let dropped = if keeps_clean_pages { 0 } else { self.drop_clean_pages() };
        opened.distrusted.0 += dropped * PAGE.0;
        self.begin_checkpoint(Purpose::Open { opened, keeps_table: is_unchanged && dropped == 0 });
        self.advance();
    }
}

impl Note {
    fn names(&self, content: &Content) -> bool {
        let offset = content.page.0 * PAGE.0;
        let before = self.dirty.partition_point(|extent| extent.end() <= offset);
        self.dirty.get(before).is_some_and(|extent| extent.offset.0 <= offset)
    }
}
