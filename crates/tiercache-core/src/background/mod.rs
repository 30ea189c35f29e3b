//! What the cache does of its own accord. Each task has a method that takes it as far as it can go.

pub(crate) mod backing;
pub(crate) mod checkpoint;
pub(crate) mod journal;
pub(crate) mod marks;
pub(crate) mod reclaim;
pub(crate) mod ssd_failure;
pub(crate) mod write_back;
mod write_back_run;
