//! The tests can fail: without any one sync or ordering rule, one of them does.

use std::panic::catch_unwind;

use super::{BROKEN_RULE, histories, known_faults, promises};
use crate::rules::Rule::{self, *};

const RULES: [Rule; NoteBeforeBypass as usize + 1] = [
    SyncCommit,
    CommitAtFlush,
    CommitCleaningAtFlush,
    SyncBackingAtFlush,
    VerifyLastCommit,
    SyncSsdAtOpen,
    SyncBackingAtOpen,
    SyncBackingAtClose,
    SyncTable,
    CommitAfterTable,
    Freeze,
    SyncFirstSuperblock,
    SyncSecondSuperblock,
    OlderSuperblockFirst,
    RepairSuperblock,
    LockPages,
    CommitBeforeReuse,
    ReadersBeforeReuse,
    CommitBeforeWriteBack,
    SyncBeforeCleaning,
    MarkBeforeDirectWrite,
    SyncBeforeUnmarking,
    DirectWriteWaits,
    WriteBackSkipsDirectWrites,
    FillHolesOnlyWhereSettled,
    DirectWriteUndoesWriteBack,
    ScanAgainAfterMove,
    SyncBeforeDroppingDirty,
    DistrustAfterFailedSync,
    NoteBeforeEvacuation,
    NoteBeforeBypass,
];

/// For the rules that random histories take thousands of seeds to need.
fn named_test(rule: Rule) -> Option<fn()> {
    Some(match rule {
        Freeze => known_faults::bcache_writes_that_meet_a_full_journal_lose_nothing,
        SyncSecondSuperblock => {
            promises::a_superblock_that_is_damaged_after_a_start_takes_nothing_back
        }
        DirectWriteUndoesWriteBack => known_faults::bcache_a_trim_that_races_a_write_back_leaves_no_clean_copy_that_the_disk_lacks,
        FillHolesOnlyWhereSettled => promises::a_write_back_does_not_bring_back_what_a_failed_sync_has_taken,
        RepairSuperblock => promises::a_torn_superblock_that_a_second_cut_makes_whole_still_has_its_table,
        ScanAgainAfterMove => known_faults::nbdkit_zeroes_miss_no_page_that_is_moved_meanwhile,
        SyncSsdAtOpen | OlderSuperblockFirst => {
            promises::nothing_flushed_is_lost_at_a_cut_during_recovery
        }
        CommitBeforeWriteBack => {
            promises::what_is_read_after_a_recovery_is_still_read_after_eviction
        }
        DistrustAfterFailedSync => {
            promises::a_backing_server_that_comes_back_without_its_writes_loses_nothing_flushed
        }
        NoteBeforeEvacuation => promises::a_cut_while_a_failed_ssd_is_emptied_changes_no_data,
        NoteBeforeBypass => promises::it_keeps_serving_with_a_dead_ssd_and_nothing_dirty,
        _ => return None,
    })
}

#[test]
#[ignore = "exhaustive"]
fn without_any_one_rule_a_test_fails() {
    assert!(RULES.iter().enumerate().all(|(place, &rule)| rule as usize == place));
    let is_unneeded = |&rule: &Rule| {
        BROKEN_RULE.set(Some(rule));
        match named_test(rule) {
            Some(test) => catch_unwind(test).is_ok(),
            None => (0..6000).all(histories::passes),
        }
    };
    assert_eq!(Vec::from_iter(RULES.into_iter().filter(is_unneeded)), []);
}
