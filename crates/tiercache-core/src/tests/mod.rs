//! The core on drives that reorder, lose and break I/O, against a plain model of what may be read.

mod behaviour;
mod drive;
mod every_cut;
mod histories;
mod known_faults;
mod model;
mod policy;
mod promises;
mod rules;
mod scripts;
pub(crate) mod whims;
mod world;

use std::cell::Cell;

use crate::rules::Rule;

thread_local! {
    /// The rule that cores on this thread do without.
    pub(crate) static BROKEN_RULE: Cell<Option<Rule>> = const { Cell::new(None) };
}
