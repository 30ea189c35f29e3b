//! The map between pages and slots.
//!
//! This is the hottest code of a replay, and is bound by memory latency. A general hash table
//! takes three dependent loads to find a page and as many to remove one. Here a lookup reads one
//! half cache line, which can be fetched ahead, and a removal does not search.

use std::collections::VecDeque;

use page_device::PageId;

use crate::Slot;
use crate::prefetch::prefetch;

const WAYS: usize = 6;
/// The top bit of each way's tag.
const TAG_BITS: u64 = 0x8080_8080_8080;
const EACH_TAG: u64 = 0x0101_0101_0101;
const NOWHERE: u32 = u32::MAX;
pub(crate) const GUESSES: usize = 64;

#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(32))]
struct Bucket {
    /// Zero for a free way, else seven bits of the hash and the top bit.
    tags: [u8; WAYS],
    /// The pages that found this bucket full and went on. It sticks at its maximum.
    passed: u16,
    slots: [u32; WAYS],
}

impl Bucket {
    /// The tags and the count beside them, which makes it a single load.
    #[inline]
    fn word(&self) -> u64 {
        let ([a, b, c, d, e, f], [g, h]) = (self.tags, self.passed.to_le_bytes());
        u64::from_le_bytes([a, b, c, d, e, f, g, h])
    }

    /// A bit for each way that has the tag, and now and then for a used way that has not.
    #[inline]
    fn matches(&self, tag: u8) -> u64 {
        let difference = self.word() ^ (u64::from(tag) * EACH_TAG);
        difference.wrapping_sub(EACH_TAG) & !difference & TAG_BITS
    }

    #[inline]
    fn free_ways(&self) -> u64 {
        !self.word() & TAG_BITS
    }
}

#[derive(Clone, Copy, Debug)]
#[repr(C, packed(4))]
struct Entry {
    page: u64,
    /// Its bucket times eight plus its way, or `NOWHERE` if the slot is free.
    place: u32,
}

/// Gives each page a slot, and finds either from the other. Freed slots are reused in order.
///
/// It holds up to 2³⁰ pages.
#[derive(Clone, Debug)]
pub struct PageIndex {
    buckets: Vec<Bucket>,
    entries: Vec<Entry>,
    free: FreeSlots,
}

/// A queue whose front is kept apart, since a full cache frees one slot and takes it straight back.
#[derive(Clone, Debug, Default)]
struct FreeSlots {
    front: Option<Slot>,
    rest: VecDeque<Slot>,
    count: usize,
}

impl FreeSlots {
    #[inline(always)]
    fn push(&mut self, slot: Slot) {
        match self.count {
            0 => self.front = Some(slot),
            _ => self.rest.push_back(slot),
        }
        self.count += 1;
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<Slot> {
        self.count = self.count.checked_sub(1)?;
        self.front.take().or_else(|| self.rest.pop_front())
    }
}

impl Default for PageIndex {
    fn default() -> Self {
        Self {
            buckets: vec![Bucket::default(); 4],
            entries: Vec::new(),
            free: FreeSlots::default(),
        }
    }
}

impl PageIndex {
    /// A page's first bucket and its tag, from a folded multiply, which spreads both the volume in
    /// the high bits and strided addresses.
    #[inline]
    fn home(&self, page: u64) -> (usize, u8) {
        let product = u128::from(page ^ 0x2d35_8dcc_aa6c_78a5) * 0x9e37_79b9_7f4a_7c15;
        let hash = product as u64 ^ (product >> 64) as u64;
        ((((hash >> 32) * self.buckets.len() as u64) >> 32) as usize, (hash >> 24) as u8 | 0x80)
    }

    #[inline]
    fn after(&self, bucket: usize) -> usize {
        if bucket + 1 == self.buckets.len() { 0 } else { bucket + 1 }
    }

    /// The slot of a page.
    #[inline]
    pub fn find(&self, page: PageId) -> Option<Slot> {
        let (home, tag) = self.home(page.0);
        let mut at = home;
        loop {
            let bucket = &self.buckets[at];
            let mut matches = bucket.matches(tag);
            while matches != 0 {
                let slot = bucket.slots[matches.trailing_zeros() as usize / 8];
                if self.entries[slot as usize].page == page.0 {
                    return Some(Slot(slot));
                }
                matches &= matches - 1;
            }
            at = self.after(at);
            if bucket.passed == 0 || at == home {
                return None;
            }
        }
    }

    /// Warms the CPU's cache for looking these pages up.
    #[inline]
    pub fn anticipate(&self, pages: &[PageId]) {
        self.anticipate_with(pages, |_, _| {});
    }

    /// The same, and gives `then` the pages that seem absent and the slots that the others seem to
    /// have.
    #[inline]
    pub fn anticipate_with(&self, pages: &[PageId], then: impl Fn(&[PageId], &[Slot])) {
        pages.chunks(GUESSES).for_each(|pages| _ = self.guess(pages, &then));
    }

    /// The same for up to `GUESSES` pages, with a guess at each one's slot. No load here waits for a
    /// branch, so they all overlap.
    #[inline(always)]
    pub(crate) fn guess(
        &self,
        pages: &[PageId],
        then: impl Fn(&[PageId], &[Slot]),
    ) -> [Slot; GUESSES] {
        let mut homes = [(0, 0); GUESSES];
        let mut guesses = [Slot(0); GUESSES];
        for (home, page) in homes.iter_mut().zip(pages) {
            let (bucket, tag) = self.home(page.0);
            prefetch(&self.buckets, bucket);
            *home = (bucket as u32, tag);
        }
        let (mut likely, mut absent, mut hits) = ([Slot(0); GUESSES], [PageId(0); GUESSES], 0);
        let count = pages.len().min(GUESSES);
        for at in 0..count {
            let bucket = &self.buckets[homes[at].0 as usize];
            let matches = bucket.matches(homes[at].1);
            let slot = Slot(bucket.slots[(matches | 1 << 47).trailing_zeros() as usize / 8]);
            // No slot has this number, so a miss shows without a load.
            guesses[at] = std::hint::select_unpredictable(matches == 0, Slot(NOWHERE), slot);
            (likely[hits % GUESSES], absent[(at - hits) % GUESSES]) = (slot, pages[at]);
            hits += usize::from(matches != 0);
        }
        self.anticipate_entries(&likely[..hits]);
        then(&absent[..count - hits], &likely[..hits]);
        guesses
    }

    /// Whether a slot holds this page.
    #[inline]
    pub(crate) fn has(&self, slot: Slot, page: PageId) -> bool {
        self.entries
            .get(slot.index())
            .is_some_and(|entry| entry.page == page.0 && entry.place != NOWHERE)
    }

    /// The first stage of [`anticipate`](Self::anticipate), which waits for no load.
    #[inline]
    #[doc(hidden)]
    pub fn anticipate_buckets(&self, pages: &[PageId]) {
        pages.iter().for_each(|page| prefetch(&self.buckets, self.home(page.0).0));
    }

    /// A removal writes to a bucket, and the stores behind it would wait for that.
    #[inline]
    pub(crate) fn anticipate_removal(&self, slot: Option<Slot>) {
        if let Some(entry) = self.entries.get(slot.unwrap_or_default().index()) {
            prefetch(&self.buckets, entry.place as usize / 8);
        }
    }

    #[inline]
    pub(crate) fn anticipate_entries(&self, slots: &[Slot]) {
        slots.iter().for_each(|slot| prefetch(&self.entries, slot.index()));
    }

    /// The page in a slot that is in use.
    #[inline]
    pub fn page(&self, slot: Slot) -> PageId {
        PageId(self.entries[slot.index()].page)
    }

    /// Whether a slot is in use.
    #[inline]
    pub fn holds(&self, slot: Slot) -> bool {
        self.entries.get(slot.index()).is_some_and(|entry| entry.place != NOWHERE)
    }

    /// Gives a slot to a page that has none.
    #[inline(always)]
    pub fn insert(&mut self, page: PageId) -> Slot {
        let slot = self.free.pop().unwrap_or_else(|| self.add_slot());
        self.place(page.0, slot);
        slot
    }

    #[inline]
    fn place(&mut self, page: u64, slot: Slot) {
        let (mut at, tag) = self.home(page);
        while self.buckets[at].free_ways() == 0 {
            self.buckets[at].passed = self.buckets[at].passed.saturating_add(1);
            at = self.after(at);
        }
        let bucket = &mut self.buckets[at];
        let way = bucket.free_ways().trailing_zeros() / 8;
        bucket.tags[way as usize] = tag;
        bucket.slots[way as usize] = slot.0;
        self.entries[slot.index()] = Entry { page, place: at as u32 * 8 + way };
    }

    /// Grows by half when the mean bucket is half full, by when one in 30 overflows.
    #[inline(never)]
    fn add_slot(&mut self) -> Slot {
        let slots = self.entries.len();
        if slots >= self.buckets.len() * WAYS / 2 && self.buckets.len() < 1 << 29 {
            let buckets = (self.buckets.len() * 3 / 2).min(1 << 29);
            // The entries hold all that is needed, so the two tables never stand side by side.
            self.buckets = Vec::new();
            self.buckets.resize(buckets, Bucket::default());
            (0..slots).for_each(|slot| self.place(self.entries[slot].page, Slot(slot as u32)));
        }
        self.entries.push(Entry { page: 0, place: NOWHERE });
        Slot(slots as u32)
    }

    /// Frees a slot, if it is in use.
    #[inline(always)]
    pub fn remove(&mut self, slot: Slot) {
        if !self.holds(slot) {
            return;
        }
        let Entry { page, place } = self.entries[slot.index()];
        self.entries[slot.index()].place = NOWHERE;
        self.free.push(slot);
        let (bucket, way) = (place as usize / 8, place % 8);
        self.buckets[bucket].tags[way as usize] = 0;
        let mut at = self.home(page).0;
        while at != bucket {
            let passed = &mut self.buckets[at].passed;
            *passed -= u16::from(*passed < u16::MAX);
            at = self.after(at);
        }
    }

    /// The number of pages.
    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len() - self.free.count
    }

    /// Whether it has no page.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

#[test]
fn agrees_with_a_plain_map_through_growth_and_churn() {
    use rand::{RngExt, SeedableRng};
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
    for (pages, stride) in [(20, 1), (3_000, 1 << 48), (50_000, 4096)] {
        let (mut index, mut model) = (PageIndex::default(), std::collections::HashMap::new());
        for _ in 0..300_000 {
            let page = PageId(random.random_range(0..pages) * stride);
            assert_eq!(index.find(page), model.get(&page).copied());
            match model.remove(&page) {
                Some(slot) => index.remove(slot),
                None => drop(model.insert(page, index.insert(page))),
            }
            assert_eq!(index.len(), model.len());
        }
        model.into_values().for_each(|slot| index.remove(slot));
        assert!(index.buckets.iter().all(|bucket| bucket.word() == 0));
    }
}
