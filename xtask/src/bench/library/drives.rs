//! Drives to measure with.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use tiercache::{Bytes, Drive, FileDrive, PAGE};

/// Takes its time for each call, holds nothing, and reads as ones.
pub(super) struct Slow(Bytes, Duration);

impl Slow {
    pub(super) fn new(size: Bytes, latency: Duration) -> Self {
        Self(size, latency)
    }
}

impl Drive for Slow {
    fn size(&self) -> io::Result<Bytes> {
        Ok(self.0)
    }

    fn read_at(&self, buffer: &mut [u8], _: Bytes) -> io::Result<()> {
        buffer.fill(1);
        self.flush()
    }

    fn write_at(&self, _: &[u8], _: Bytes) -> io::Result<()> {
        self.flush()
    }

    fn flush(&self) -> io::Result<()> {
        std::thread::sleep(self.1);
        Ok(())
    }
}

/// A file that counts the pages which are read and written.
pub(super) struct Counting(pub(super) FileDrive, pub(super) [AtomicU64; 2]);

impl Drive for Counting {
    fn size(&self) -> io::Result<Bytes> {
        self.0.size()
    }

    fn read_at(&self, buffer: &mut [u8], offset: Bytes) -> io::Result<()> {
        self.1[0].fetch_add(buffer.len() as u64 / PAGE.0, Ordering::Relaxed);
        self.0.read_at(buffer, offset)
    }

    fn write_at(&self, data: &[u8], offset: Bytes) -> io::Result<()> {
        self.1[1].fetch_add(data.len() as u64 / PAGE.0, Ordering::Relaxed);
        self.0.write_at(data, offset)
    }

    fn flush(&self) -> io::Result<()> {
        self.0.flush()
    }
}
