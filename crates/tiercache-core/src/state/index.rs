//! What each slot holds, and which slot holds a page.
//!
//! An entry takes 13 bytes and a bucket 4 for every two slots, however the pages are scattered.

use hashbrown::HashMap;
use page_device::{Bytes, PageId};

use crate::CacheId;
use crate::disk::format::Content;
use crate::units::{Part, Slot};

/// Entries are allocated so many at a time, when the log first reaches them.
const CHUNK: usize = 1024;
/// So many neighbouring pages have their buckets in one cache line.
const GROUP: u64 = 16;
const SLOTS_A_BUCKET: u64 = 2;
/// One slot in so many may hold only a part of its page, and no fewer than the least.
const PARTIAL_SHARE: u64 = 512;
const LEAST_PARTIAL: u64 = 28_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    Free,
    Clean,
    Dirty,
    /// Dirty, and unreadable when it was last tried.
    Lost,
}

impl State {
    pub(crate) fn is_dirty(self) -> bool {
        matches!(self, Self::Dirty | Self::Lost)
    }
}

#[derive(Clone, Copy, Debug, Default)]
#[repr(C, packed)]
pub(crate) struct Entry {
    /// The next slot of its bucket plus one, and `WAS_HIT`.
    next: u32,
    pub(crate) checksum: u32,
    page_low: u32,
    /// Four more bits of the page, two of its state, `IS_UNCOMMITTED` and `IS_WRITTEN_BACK`.
    rest: u8,
}

const WAS_HIT: u32 = 1 << 31;
const IS_UNCOMMITTED: u8 = 1 << 6;
const IS_WRITTEN_BACK: u8 = 1 << 7;

impl Entry {
    pub(crate) fn page(self) -> PageId {
        PageId(u64::from(self.rest & 0xf) << 32 | u64::from(self.page_low))
    }

    pub(crate) fn state(self) -> State {
        [State::Free, State::Clean, State::Dirty, State::Lost][usize::from(self.rest >> 4 & 3)]
    }

    /// Whether it has been read since it came to this slot.
    pub(crate) fn was_hit(self) -> bool {
        self.next & WAS_HIT != 0
    }

    /// Whether it is dirty, and a crash could still lose it.
    pub(crate) fn is_uncommitted(self) -> bool {
        self.rest & IS_UNCOMMITTED != 0
    }

    /// Whether the present round of write-back has taken it.
    pub(crate) fn is_written_back(self) -> bool {
        self.rest & IS_WRITTEN_BACK != 0
    }

    pub(crate) fn note_hit(&mut self) {
        self.next |= WAS_HIT;
    }

    pub(crate) fn forget_hit(&mut self) {
        self.next &= !WAS_HIT;
    }

    pub(crate) fn set_uncommitted(&mut self, is_set: bool) {
        self.rest = (self.rest & !IS_UNCOMMITTED) | (u8::from(is_set) * IS_UNCOMMITTED);
    }

    pub(crate) fn set_written_back(&mut self, is_set: bool) {
        self.rest = (self.rest & !IS_WRITTEN_BACK) | (u8::from(is_set) * IS_WRITTEN_BACK);
    }

    pub(super) fn set_state(&mut self, state: State) {
        self.rest = (self.rest & !0x30) | (state as u8) << 4;
    }

    fn next(self) -> Option<Slot> {
        (self.next & !WAS_HIT).checked_sub(1).map(Slot)
    }
}

#[derive(Debug)]
pub(crate) struct Index {
    chunks: Vec<Box<[Entry; CHUNK]>>,
    /// The first slot of each, plus one. Zeroes take no memory until they are written.
    buckets: Vec<u32>,
    /// Keeps others from choosing pages that collide.
    key: u64,
    parts: HashMap<Slot, Part>,
    capacity: u64,
}

impl Index {
    pub(crate) fn new(capacity: u64, id: CacheId) -> Self {
        let buckets = vec![0; (capacity / SLOTS_A_BUCKET).max(1).next_multiple_of(GROUP) as usize];
        Self { chunks: Vec::new(), buckets, key: id.0, parts: HashMap::new(), capacity }
    }

    /// What it takes when every slot is in use.
    pub(crate) fn ram(capacity: u64) -> Bytes {
        let entries = capacity * size_of::<Entry>() as u64;
        Bytes(entries + capacity / SLOTS_A_BUCKET * size_of::<u32>() as u64)
    }

    #[inline]
    fn bucket(&self, page: PageId) -> usize {
        let mixed = ((page.0 / GROUP) ^ self.key).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let hash = (mixed ^ mixed >> 32).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let group = ((hash >> 32) * (self.buckets.len() as u64 / GROUP)) >> 32;
        // Turned, or pages at a stride would crowd into one bucket of each group.
        (group * GROUP + page.0.wrapping_add(hash >> 24) % GROUP) as usize
    }

    #[inline]
    pub(crate) fn get(&self, slot: Slot) -> Entry {
        let slot = slot.0 as usize;
        self.chunks.get(slot / CHUNK).map_or(Entry::default(), |chunk| chunk[slot % CHUNK])
    }

    #[inline]
    pub(crate) fn get_mut(&mut self, slot: Slot) -> &mut Entry {
        let slot = slot.0 as usize;
        while self.chunks.len() <= slot / CHUNK {
            self.chunks.push(Box::new([Entry::default(); CHUNK]));
        }
        &mut self.chunks[slot / CHUNK][slot % CHUNK]
    }

    #[inline]
    pub(crate) fn find(&self, page: PageId) -> Option<(Slot, Entry)> {
        let mut slot = self.buckets[self.bucket(page)].checked_sub(1).map(Slot)?;
        loop {
            let entry = self.get(slot);
            if entry.page() == page {
                return Some((slot, entry));
            }
            slot = entry.next()?;
        }
    }

    /// The bytes of its page that a slot holds.
    #[inline]
    pub(crate) fn part(&self, slot: Slot) -> Part {
        if self.parts.is_empty() {
            return Part::WHOLE;
        }
        self.parts.get(&slot).copied().unwrap_or(Part::WHOLE)
    }

    /// Clean parts leave half of the room to dirty ones, which would otherwise wait for the backing store.
    pub(crate) fn has_room_for_a_part(&self, is_dirty: bool) -> bool {
        let most = (self.capacity / PARTIAL_SHARE).max(LEAST_PARTIAL.min(self.capacity));
        (self.parts.len() as u64) < if is_dirty { most } else { most / 2 }
    }

    pub(crate) fn content(&self, slot: Slot) -> Option<Content> {
        let entry = self.get(slot);
        (entry.state() != State::Free).then(|| Content {
            page: entry.page(),
            is_dirty: entry.state().is_dirty(),
            part: self.part(slot),
            checksum: entry.checksum,
        })
    }

    /// No later slot has ever been used.
    pub(crate) fn used_slots(&self) -> u64 {
        ((self.chunks.len() * CHUNK) as u64).min(self.capacity)
    }

    pub(crate) fn slots(&self) -> impl Iterator<Item = Slot> + use<> {
        (0..self.used_slots() as u32).map(Slot)
    }

    /// The slot must be free, and no other may hold the page.
    pub(super) fn insert(&mut self, slot: Slot, content: Content) {
        assert_eq!(self.get(slot).state(), State::Free, "a slot holds one page");
        self.restore(slot, Some(content));
        self.chain(slot, content.page);
    }

    fn chain(&mut self, slot: Slot, page: PageId) {
        let bucket = self.bucket(page);
        let next = std::mem::replace(&mut self.buckets[bucket], slot.0 + 1);
        self.get_mut(slot).next = next;
    }

    /// The checksum stays, for a read that is under way.
    pub(super) fn remove(&mut self, slot: Slot) {
        let entry = self.get(slot);
        let (bucket, next) = (self.bucket(entry.page()), entry.next & !WAS_HIT);
        let mut before =
            Slot(self.buckets[bucket].checked_sub(1).expect("a slot in use is in its bucket"));
        if before == slot {
            self.buckets[bucket] = next;
        } else {
            while let Some(after) = self.get(before).next().filter(|&after| after != slot) {
                before = after;
            }
            let link = self.get_mut(before);
            assert_eq!(link.next(), Some(slot), "a slot in use is in its bucket");
            link.next = (link.next & WAS_HIT) | next;
        }
        if !self.parts.is_empty() {
            self.parts.remove(&slot);
        }
        *self.get_mut(slot) = Entry { checksum: entry.checksum, ..Entry::default() };
    }

    /// Sets an entry without making it one that can be found, which [`link`](Self::link) does for all.
    pub(crate) fn restore(&mut self, slot: Slot, content: Option<Content>) {
        let entry = self.get_mut(slot);
        let was_used = std::mem::take(entry).state() != State::Free;
        if let Some(Content { page, is_dirty, checksum, .. }) = content {
            *entry =
                Entry { next: 0, checksum, page_low: page.0 as u32, rest: (page.0 >> 32) as u8 };
            entry.set_state(if is_dirty { State::Dirty } else { State::Clean });
        }
        match content {
            Some(Content { part, .. }) if part != Part::WHOLE => _ = self.parts.insert(slot, part),
            _ if was_used && !self.parts.is_empty() => _ = self.parts.remove(&slot),
            _ => {}
        }
    }

    /// Ends a recovery, with the entries that are to be kept. `None` if they cannot all be true.
    pub(crate) fn link(&mut self, mut is_kept: impl FnMut(&Content) -> bool) -> Option<()> {
        for slot in self.slots() {
            let Some(content) = self.content(slot) else { continue };
            if self.find(content.page).is_some() {
                return None;
            }
            if is_kept(&content) {
                self.chain(slot, content.page);
            } else {
                self.restore(slot, None);
            }
        }
        Some(())
    }

    /// Part of a recovery too, since neither the log nor the journal learns of it.
    pub(crate) fn keep_only_dirty(&mut self) {
        for slot in self.slots() {
            if self.get(slot).state() == State::Clean {
                self.remove(slot);
            }
        }
    }
}
