//! Sending a workload's requests through a stack, and measuring it.

mod by_volume;
mod driver;
mod responses;
mod stack;
mod timeline;
mod verify;
mod window;

pub(crate) use driver::{ASSUMED_RATE, Measurements, Replay, Schedule, interval};
pub use responses::Response;
pub(crate) use responses::ResponseSink;
pub(crate) use stack::{Plain, Stack};
pub(crate) use verify::Verified;
pub(crate) use window::Window;
