//! Which cache to build for a workload, how large, and how long it will last.

mod answer;
mod choice;
mod conditions;
mod goals;
mod grid;
mod linux;
mod parts;
mod search;
mod setup;

pub use answer::{Advice, Assumptions, Candidate, Verdict};
pub use goals::Goals;
pub use linux::commands;
pub(crate) use search::advise;
pub use setup::{Facts, IfFlushed, Setup};
