//! Memory that a request takes with it.

use std::fmt;
use std::ops::{Deref, DerefMut};

const ALIGNMENT: usize = 4096;

/// Bytes that can be handed to another thread, and that direct I/O can use without a copy.
#[derive(Default)]
pub struct Buffer {
    bytes: Vec<u8>,
    start: usize,
    length: usize,
}

impl Buffer {
    /// So many zeroes, aligned to 4 KiB.
    pub fn new(length: usize) -> Self {
        if length == 0 {
            return Self::default();
        }
        let bytes = vec![0; length + ALIGNMENT];
        Self { start: bytes.as_ptr().addr().wrapping_neg() % ALIGNMENT, bytes, length }
    }

    /// The greatest length that needs no new memory.
    pub fn capacity(&self) -> usize {
        self.bytes.len() - self.start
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
        Self { length: bytes.len(), bytes, start: 0 }
    }
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[self.start..][..self.length]
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.bytes[self.start..][..self.length]
    }
}

impl fmt::Debug for Buffer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Buffer of {} bytes", self.length)
    }
}
