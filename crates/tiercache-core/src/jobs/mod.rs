//! Work that goes step by step: requests, write-backs and moves.
//!
//! A step starts I/O and names the next, which runs when all that I/O is complete.

pub(crate) mod admission;
mod cached_write;
mod direct_write;
mod flush;
mod image;
mod job;
mod read;
mod read_ahead;
mod run;
mod walk;

pub(crate) use job::{Job, JobId, Kind, Moved, Next, Step, Wait};
pub(crate) use run::Jobs;
