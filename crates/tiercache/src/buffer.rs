//! Memory that a request takes with it.

use std::fmt;
use std::ops::{Deref, DerefMut};

use memmap2::MmapMut;

const ALIGNMENT: usize = 4096;
/// The C library keeps freed blocks for each thread apart, which doubled a busy server's memory. A mapping goes back at once.
const LEAST_MAPPED: usize = 128 << 10;

enum Storage {
    Heap(Vec<u8>),
    Mapped(MmapMut),
}

impl Default for Storage {
    fn default() -> Self {
        Self::Heap(Vec::new())
    }
}

impl Storage {
    fn bytes(&self) -> &[u8] {
        match self {
            Self::Heap(bytes) => bytes,
            Self::Mapped(bytes) => bytes,
        }
    }
}

/// Bytes that can be handed to another thread, and that direct I/O can use without a copy.
#[derive(Default)]
pub struct Buffer {
    storage: Storage,
    start: usize,
    length: usize,
}

impl Buffer {
    /// So many zeroes, aligned to 4 KiB.
    pub fn new(length: usize) -> Self {
        if length == 0 {
            return Self::default();
        } else if length >= LEAST_MAPPED
            && let Ok(mapping) = MmapMut::map_anon(length)
        {
            return Self { storage: Storage::Mapped(mapping), start: 0, length };
        }
        let bytes = vec![0; length + ALIGNMENT];
        let start = bytes.as_ptr().addr().wrapping_neg() % ALIGNMENT;
        Self { storage: Storage::Heap(bytes), start, length }
    }

    /// The greatest length that needs no new memory.
    pub fn capacity(&self) -> usize {
        self.storage.bytes().len() - self.start
    }

    /// Gives it another length for its next use. Its content is then of no meaning.
    pub fn reuse(&mut self, length: usize) {
        if length > self.capacity() {
            *self = Self::new(length);
        }
        self.length = length;
    }
}

/// Without a copy, and so without the alignment.
impl From<Vec<u8>> for Buffer {
    fn from(bytes: Vec<u8>) -> Self {
        Self { length: bytes.len(), storage: Storage::Heap(bytes), start: 0 }
    }
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.storage.bytes()[self.start..][..self.length]
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        let bytes: &mut [u8] = match &mut self.storage {
            Storage::Heap(bytes) => bytes,
            Storage::Mapped(bytes) => bytes,
        };
        &mut bytes[self.start..][..self.length]
    }
}

impl fmt::Debug for Buffer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Buffer of {} bytes", self.length)
    }
}
