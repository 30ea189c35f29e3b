//! How much memory a stack may take.

use std::sync::{Condvar, LazyLock, Mutex, PoisonError};

use page_device::Bytes;
use sysinfo::{MemoryRefreshKind, RefreshKind, System};

use crate::Error;

/// The least of the machine's memory, its control group's limit and the process's own.
pub(crate) static LIMIT: LazyLock<Bytes> = LazyLock::new(|| {
    let wanted = RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram());
    let system = System::new_with_specifics(wanted).ok();
    let group = system.as_ref().and_then(System::cgroup_limits).map(|limits| limits.total_memory);
    let limits = [system.map(|system| system.total_memory()), group, address_space()];
    Bytes(limits.into_iter().flatten().filter(|&bytes| bytes > 0).min().unwrap_or(u64::MAX))
});

#[cfg(target_os = "linux")]
fn address_space() -> Option<u64> {
    use nix::sys::resource::{Resource, getrlimit};
    getrlimit(Resource::RLIMIT_AS).ok().map(|(soft, _)| soft)
}

#[cfg(not(target_os = "linux"))]
fn address_space() -> Option<u64> {
    None
}

/// What the stacks of all threads have claimed.
static CLAIMED: Mutex<u64> = Mutex::new(0);
static RELEASED: Condvar = Condvar::new();

/// The memory that one stack's tables may take, until it is dropped.
#[derive(Debug, Default)]
pub(crate) struct Claim(Bytes);

impl Claim {
    /// Waits while the stacks of other threads leave no room, and fails if there could never be any.
    pub(crate) fn grow(&mut self, more: Bytes) -> Result<(), Error> {
        let needed = Bytes(self.0.0.saturating_add(more.0));
        check(needed)?;
        let mut claimed = CLAIMED.lock().unwrap_or_else(PoisonError::into_inner);
        // It holds nothing while it waits, so that two stacks cannot wait for each other.
        *claimed -= self.0.0;
        if *claimed + needed.0 > room() {
            RELEASED.notify_all();
        }
        let waited = RELEASED.wait_while(claimed, |others| *others + needed.0 > room());
        *waited.unwrap_or_else(PoisonError::into_inner) += needed.0;
        self.0 = needed;
        Ok(())
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        *CLAIMED.lock().unwrap_or_else(PoisonError::into_inner) -= self.0.0;
        RELEASED.notify_all();
    }
}

/// The rest is for the workload, the caches and the program itself.
fn room() -> u64 {
    LIMIT.0 / 4 * 3
}

fn check(needed: Bytes) -> Result<(), Error> {
    if needed.0 <= room() {
        return Ok(());
    }
    Err(Error::bad_input(format!(
        "the device is too large for memory: its tables need {} MiB, over three quarters of the {} \
         MiB here",
        needed.0 >> 20,
        LIMIT.0 >> 20
    )))
}
