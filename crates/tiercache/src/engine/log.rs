//! For tests: the events of a real run, given to another core.

use page_device::Nanos;
use tiercache_core::{Action, Core};

use super::state::Event;
use super::{Engine, lock};

#[derive(Debug, Default)]
pub(super) struct Log {
    pub(super) events: Vec<(Nanos, Event)>,
    pub(super) actions: Vec<Action>,
}

impl Engine {
    pub(crate) fn keep_log(&self) {
        lock(&self.shared.state).log = Some(Log::default());
    }

    /// Gives the actions of the run so far, and those with which `core` answers its events.
    pub(crate) fn replay_on(&self, mut core: Core) -> [Vec<Action>; 2] {
        let log = lock(&self.shared.state).log.take().unwrap();
        let mut again = Vec::new();
        for (now, event) in log.events {
            again.extend(std::iter::from_fn(|| core.next_action()));
            event.give_to(&mut core, now);
        }
        again.extend(std::iter::from_fn(|| core.next_action()));
        [log.actions, again]
    }
}
