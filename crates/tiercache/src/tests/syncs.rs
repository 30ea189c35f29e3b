//! What the engine makes of a drive's failed sync.

use std::sync::Mutex;
use std::sync::atomic::Ordering::SeqCst;

use tiercache_core::{Action, CacheId, Core, Outcome, Settings, Work};

use super::rig::Memory;
use crate::engine::Drives;
use crate::engine::task::Task;
use crate::{Bytes, Room};

#[test]
fn once_a_sync_of_the_ssd_has_failed_no_other_succeeds() {
    let size = Bytes(4 << 20);
    let mut core = Core::create(Settings::new(size), size, CacheId(1), &[]).unwrap();
    let sync = loop {
        match core.next_action().unwrap() {
            Action::Io(io) if io.work == Work::SyncSsd => break io,
            Action::Io(io) => core.complete(page_device::Nanos::ZERO, io.id, Outcome::Done),
            _ => {}
        }
    };
    let ssd = Memory::holding(Vec::new());
    let drives = Drives {
        ssd: ssd.clone(),
        backing: ssd.clone(),
        discards_segments: false,
        keep_note: Box::new(|_| Ok(())),
    };
    let has_failed = Mutex::new(false);
    let fails = [false, true, false].map(|is_dead| {
        ssd.is_dead.store(is_dead, SeqCst);
        let task = Task { io: sync.clone(), memory: None, cache: CacheId(1), room: Room::Keep };
        task.perform(&drives, &has_failed).1.outcome() == Outcome::Failed
    });
    assert_eq!(fails, [false, true, true]);
}
