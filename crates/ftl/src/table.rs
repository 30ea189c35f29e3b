//! A number for each page of a drive, which takes memory only where the drive is used.

use std::ops::{Index, IndexMut};

use cachepolicy::internal::prefetch;

/// So many entries at the start lie in one piece, which is the fastest to look up.
const DENSE: usize = 1 << 23;
const CHUNK: usize = 1 << 12;

/// All entries start as zero.
#[derive(Debug)]
pub(crate) struct Table {
    length: usize,
    head: Vec<u32>,
    /// The entries past the head, by their index divided by [`CHUNK`].
    chunks: Vec<Option<Box<[u32; CHUNK]>>>,
}

impl Table {
    pub(crate) fn new(length: usize) -> Self {
        Self { length, head: vec![0; length.min(DENSE)], chunks: Vec::new() }
    }

    pub(crate) fn len(&self) -> usize {
        self.length
    }

    /// The entries that lie in one piece.
    #[inline]
    pub(crate) fn head(&self) -> &[u32] {
        &self.head
    }

    /// Its first `count` entries, which lie in one piece from now on.
    pub(crate) fn first_mut(&mut self, count: usize) -> &mut [u32] {
        assert!(count <= self.length, "a table has no entry past its end");
        if count > self.head.len() {
            let mut head = vec![0; count];
            let written = self.chunks.iter().enumerate().filter(|(_, chunk)| chunk.is_some());
            let far = written.flat_map(|(number, _)| number * CHUNK..(number + 1) * CHUNK);
            for index in
                (0..self.head.len()).chain(far).filter(|&index| index < count && self[index] != 0)
            {
                head[index] = self[index];
            }
            self.head = head;
        }
        &mut self.head[..count]
    }

    /// Starts fetching an entry into the CPU's cache. Any index will do.
    #[inline]
    pub(crate) fn prefetch(&self, index: usize) {
        match self.chunks.get(index / CHUNK) {
            Some(Some(chunk)) if index >= self.head.len() => prefetch(&chunk[..], index % CHUNK),
            _ if index < self.head.len() => prefetch(&self.head, index),
            _ => {}
        }
    }

    #[inline(never)]
    fn far(&self, index: usize) -> &u32 {
        assert!(index < self.length, "a table has no entry past its end");
        self.chunks
            .get(index / CHUNK)
            .and_then(Option::as_ref)
            .map_or(&0, |chunk| &chunk[index % CHUNK])
    }

    #[inline(never)]
    fn far_mut(&mut self, index: usize) -> &mut u32 {
        assert!(index < self.length, "a table has no entry past its end");
        if index / CHUNK >= self.chunks.len() {
            self.chunks.resize_with(index / CHUNK + 1, || None);
        }
        &mut self.chunks[index / CHUNK].get_or_insert_with(|| Box::new([0; CHUNK]))[index % CHUNK]
    }
}

impl Index<usize> for Table {
    type Output = u32;

    #[inline(always)]
    fn index(&self, index: usize) -> &u32 {
        self.head.get(index).unwrap_or_else(|| self.far(index))
    }
}

impl IndexMut<usize> for Table {
    #[inline(always)]
    fn index_mut(&mut self, index: usize) -> &mut u32 {
        if index < self.head.len() { &mut self.head[index] } else { self.far_mut(index) }
    }
}

#[test]
fn far_entries_take_a_chunk_each_and_survive_a_longer_head() {
    let mut table = Table::new(1 << 31);
    let places = [0, DENSE - 1, DENSE + 5, (1 << 31) - 1];
    places.into_iter().zip(1..).for_each(|(place, value)| table[place] = value);
    assert_eq!((table[1 << 30], table.chunks.iter().flatten().count()), (0, 2));
    assert_eq!(table.first_mut(DENSE + 6)[DENSE + 5], 3);
    assert_eq!(places.map(|place| table[place]), [1, 2, 3, 4]);
}
