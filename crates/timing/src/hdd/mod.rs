//! A magnetic disk: an arm over a spinning platter, a cache and a bus.

mod config;
mod controller;
mod platter;
mod read_cache;
mod segments;
mod write_cache;

pub use config::{CacheConfig, HddConfig, Overheads, Seek};
pub use controller::Hdd;
