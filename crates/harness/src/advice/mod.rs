//! Which cache to build for a workload, how large, and how long it will last.

mod alternatives;
mod answer;
mod cautions;
mod choice;
mod conditions;
mod contenders;
mod goals;
mod grid;
mod linux;
mod load;
mod on_a_drive;
mod our_cache;
mod parts;
mod race;
mod runs;
mod scripts;
mod search;
mod setup;

pub use answer::{Advice, Assumptions, Candidate, Verdict};
pub use cautions::Caution;
pub use goals::{Goals, WriteMode};
pub use load::TracedDevice;
pub use scripts::{Scripts, commands, scripts};
pub use setup::{Facts, IfFlushed, Setup};

use crate::{Error, Lab, Scenario};

pub(crate) fn advise(lab: &Lab, scenario: &Scenario, goals: &Goals) -> Result<Advice, Error> {
    let mut search = search::Search::new(lab, scenario, goals)?;
    match search.given.facts {
        Some(facts) => search.on_a_drive(facts),
        None => search.on_papers_flash(),
    }
}
