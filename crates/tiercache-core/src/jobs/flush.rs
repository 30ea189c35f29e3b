//! Flushes, drains and the close.

use super::{Job, Next, Step, Wait};
use crate::background::checkpoint::Purpose;
use crate::core::Life;
use crate::rules::Rule;
use crate::state::barrier::Ticket;
use crate::{Core, Failure};

impl Core {
    pub(super) fn flush(&mut self, job: &mut Job) -> Next {
        self.policy.note_flush();
        let (mut commit, mut sync) = (Ticket::default(), Ticket::default());
        if self.keeps(Rule::CommitAtFlush) {
            commit = self.want_promises_kept();
        }
        if !job.is_on_ssd && self.keeps(Rule::SyncBackingAtFlush) {
            sync = self.backing.want_direct_writes_synced();
        }
        Next::When(Wait::Syncs(commit, sync), Step::EndFlush)
    }

    /// Without its SSD, the cache keeps its promises by writing all that is dirty back.
    pub(super) fn end_flush(&mut self, job: &mut Job) -> Next {
        if !self.ssd.is_settled() {
            return Next::When(Wait::Bypass, Step::EndFlush);
        }
        Next::End(if !self.ssd.is_working() && !self.ssd.is_bypassed() {
            Err(Failure::Ssd)
        } else if self.ssd.has_lost_uncommitted {
            Err(Failure::Lost)
        } else if self.backing.has_lost_writes && !job.is_on_ssd {
            Err(Failure::Backing)
        } else {
            Ok(())
        })
    }

    pub(super) fn begin_drain(&mut self) -> Next {
        self.write_back.drains += 1;
        self.retry_write_back();
        Next::When(Wait::Clean, Step::EndDrain)
    }

    pub(super) fn has_drained(&self) -> bool {
        let is_clean = self.log.pages.dirty == 0 && self.admission.reserved_dirty == 0;
        (is_clean && !self.write_back.is_in_a_round())
            || self.write_back.is_failing()
            || self.ssd.is_stuck()
            || self.life != Life::Serving
    }

    pub(super) fn end_drain(&mut self) -> Next {
        if !self.has_drained() {
            return Next::When(Wait::Clean, Step::EndDrain);
        }
        self.write_back.drains -= 1;
        if self.log.pages.dirty > 0 || self.admission.reserved_dirty > 0 {
            Next::End(Err(match self.life {
                Life::Serving if self.write_back.is_failing() => Failure::Backing,
                Life::Serving => Failure::Ssd,
                _ => Failure::Closed,
            }))
        } else if self.log.pages.lost > 0 {
            Next::End(Err(Failure::Lost))
        } else {
            Next::After(Step::Flush)
        }
    }

    pub(super) fn begin_close(&mut self) -> Next {
        self.life = Life::Closing;
        Next::When(Wait::Quiet, Step::SyncForClose)
    }

    pub(super) fn sync_for_close(&mut self) -> Next {
        let mut sync = Ticket::default();
        if self.keeps(Rule::SyncBackingAtClose) {
            sync = self.backing.want_direct_writes_synced();
        }
        Next::When(Wait::Syncs(Ticket::default(), sync), Step::CheckpointForClose)
    }

    pub(super) fn checkpoint_for_close(&mut self) -> Next {
        if !self.is_quiet() {
            return Next::When(Wait::Quiet, Step::CheckpointForClose);
        }
        if self.ssd.is_working() {
            if !self.backing.has_lost_writes {
                self.marks.clear();
            }
            self.life = Life::Closed;
            self.begin_checkpoint(Purpose::Close);
        }
        Next::When(Wait::Quiet, Step::EndClose)
    }

    pub(super) fn end_close(&mut self, job: &mut Job) -> Next {
        self.life = Life::Closed;
        self.end_flush(job)
    }
}
