//! Each sync and each ordering rule by name, so that tests can take one out and see data lost.

use crate::Core;

/// What the cache does for the safety of its data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rule {
    /// A commit ends with a sync of the SSD.
    SyncCommit,
    /// A flush commits the journal.
    CommitAtFlush,
    /// A flush also commits that pages are no longer dirty, or they would return over newer data.
    CommitCleaningAtFlush,
    /// A flush syncs the backing store if a write went there.
    SyncBackingAtFlush,
    /// Recovery checks the dirty data of the last commit, which may have landed before it.
    VerifyLastCommit,
    /// What a killed process left in either drive's cache is made durable before it is relied on.
    SyncSsdAtOpen,
    SyncBackingAtOpen,
    SyncBackingAtClose,
    /// A table is durable before a superblock names it, and so is all that it mentions.
    SyncTable,
    CommitAfterTable,
    /// Nothing changes while a table is written without the journal.
    Freeze,
    /// One superblock is always whole, and both are current before anything relies on them.
    SyncFirstSuperblock,
    SyncSecondSuperblock,
    OlderSuperblockFirst,
    /// A torn superblock is overwritten before its table is. Another torn write could make it whole again.
    RepairSuperblock,
    /// Overlapping writes and misses go one after another.
    LockPages,
    /// A segment is reused once its emptiness is durable, and nobody is reading it.
    CommitBeforeReuse,
    ReadersBeforeReuse,
    /// A page is durable as dirty before it is written back, and on the backing store before it is clean.
    CommitBeforeWriteBack,
    SyncBeforeCleaning,
    /// A zone is durably marked before the backing store changes there, and until that is durable.
    MarkBeforeDirectWrite,
    SyncBeforeUnmarking,
    /// A direct write and a write-back of the same page exclude each other.
    DirectWriteWaits,
    WriteBackSkipsDirectWrites,
    /// A write-back covers no clean page that a direct write is changing, or has yet to make durable.
    FillHolesOnlyWhereSettled,
    /// A page that was written back does not become clean if a direct write has followed.
    DirectWriteUndoesWriteBack,
    /// A scan of the slots starts again if a page has moved to one that it had passed.
    ScanAgainAfterMove,
    /// A direct write is durable before it replaces dirty pages.
    SyncBeforeDroppingDirty,
    /// When the backing store has lost writes, so have the clean copies of them.
    DistrustAfterFailedSync,
    /// A failed SSD is noted elsewhere before the backing store changes without it.
    NoteBeforeEvacuation,
    NoteBeforeBypass,
}

impl Core {
    #[cfg(not(test))]
    #[inline(always)]
    pub(crate) fn keeps(&self, _rule: Rule) -> bool {
        true
    }

    #[cfg(test)]
    pub(crate) fn keeps(&self, rule: Rule) -> bool {
        crate::tests::BROKEN_RULE.get() != Some(rule)
    }
}
