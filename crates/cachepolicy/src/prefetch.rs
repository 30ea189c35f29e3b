//! Fetching memory into the CPU's cache without waiting for it.

/// Starts fetching a table's entry into the CPU's cache. Any index will do.
///
/// A replay spends most of its time on such misses, and a plain load would stall it just the same.
#[inline(always)]
pub fn prefetch<T>(table: &[T], index: usize) {
    let _address = table.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    #[expect(unsafe_code, reason = "there is no safe prefetch")]
    // SAFETY: every x86-64 has the instruction, which reads nothing and ignores a bad address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address.cast());
    }
}
