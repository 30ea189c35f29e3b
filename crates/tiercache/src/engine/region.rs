//! Memory of which several threads use different parts at once: a buffer, or a caller's own slice.
//!
//! Like a `RefCell`, it checks each loan while the program runs. So its safety does not rest on the core.
#![expect(
    unsafe_code,
    reason = "a caller's slice is lent to other threads for the time of its call"
)]

use std::ops::Range;
use std::sync::Arc;

use super::lock;
use crate::Buffer;
use crate::sync::{Mutex, thread};

#[derive(Debug, Default)]
struct Loans {
    /// Each with whether it may write.
    open: Vec<(Range<usize>, bool)>,
    is_revoked: bool,
    owner: Buffer,
}

#[derive(Debug)]
pub(super) struct Region {
    start: *mut u8,
    length: usize,
    is_writable: bool,
    loans: Mutex<Loans>,
}

// SAFETY: the bytes are reached only through loans, which exclude each other as references do.
unsafe impl Send for Region {}
// SAFETY: likewise.
unsafe impl Sync for Region {}

struct Loan<'a>(&'a Region, (Range<usize>, bool));

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        let open = &mut lock(&self.0.loans).open;
        open.iter().position(|loan| *loan == self.1).map(|place| open.swap_remove(place));
    }
}

/// Ends the use of a slice before its borrow does, even in a panic.
struct Revoker(Arc<Region>);

impl Drop for Revoker {
    fn drop(&mut self) {
        self.0.revoke();
    }
}

impl Region {
    pub(super) fn owning(mut owner: Buffer) -> Arc<Self> {
        let (start, length) = (owner.as_mut_ptr(), owner.len());
        let loans = Mutex::new(Loans { owner, ..Loans::default() });
        Arc::new(Self { start, length, is_writable: true, loans })
    }

    pub(super) fn lend<T>(data: &[u8], call: impl FnOnce(&Arc<Self>) -> T) -> T {
        call(&Self::borrowed(data.as_ptr().cast_mut(), data.len(), false).0)
    }

    pub(super) fn lend_mut<T>(data: &mut [u8], call: impl FnOnce(&Arc<Self>) -> T) -> T {
        call(&Self::borrowed(data.as_mut_ptr(), data.len(), true).0)
    }

    fn borrowed(start: *mut u8, length: usize, is_writable: bool) -> Revoker {
        Revoker(Arc::new(Self { start, length, is_writable, loans: Mutex::default() }))
    }

    /// Waits for the loans that are open, refuses any more, and gives the buffer that it has owned.
    pub(super) fn revoke(&self) -> Buffer {
        loop {
            let mut loans = lock(&self.loans);
            loans.is_revoked = true;
            if loans.open.is_empty() {
                return std::mem::take(&mut loans.owner);
            }
            drop(loans);
            thread::yield_now();
        }
    }

    fn loan(&self, range: &Range<usize>, writes: bool) -> Option<Loan<'_>> {
        let mut loans = lock(&self.loans);
        let conflicts = |(other, other_writes): &(Range<usize>, bool)| {
            (writes || *other_writes) && other.start < range.end && range.start < other.end
        };
        let is_inside = range.start <= range.end && range.end <= self.length;
        let is_allowed = is_inside && !loans.is_revoked && (self.is_writable || !writes);
        if !is_allowed || loans.open.iter().any(conflicts) {
            return None;
        }
        loans.open.push((range.clone(), writes));
        Some(Loan(self, (range.clone(), writes)))
    }
}

/// A part of a region.
#[derive(Debug)]
pub(crate) struct Slice {
    pub(super) region: Arc<Region>,
    pub(super) range: Range<usize>,
}

impl Slice {
    /// `None` if the loan is refused.
    pub(super) fn read<T>(&self, reader: impl FnOnce(&[u8]) -> T) -> Option<T> {
        let _loan = self.region.loan(&self.range, false)?;
        // SAFETY: the range lies in memory that lasts until the loan ends, and nobody writes it meanwhile.
        Some(reader(unsafe {
            std::slice::from_raw_parts(self.region.start.add(self.range.start), self.range.len())
        }))
    }

    pub(super) fn write<T>(&self, writer: impl FnOnce(&mut [u8]) -> T) -> Option<T> {
        let _loan = self.region.loan(&self.range, true)?;
        // SAFETY: likewise, and the memory came as mutable, and nobody else uses the range meanwhile.
        Some(writer(unsafe {
            let first = self.region.start.add(self.range.start);
            std::slice::from_raw_parts_mut(first, self.range.len())
        }))
    }
}
