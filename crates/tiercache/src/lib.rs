//! A concurrent, crash-safe SSD cache in front of a file, a block device or a [`Drive`] of your own.
//!
//! It writes through or back, checks each page that it reads from the SSD, and restarts warm after a
//! crash. The backing store keeps its plain bytes. It needs Linux.
//!
//! ```
//! use tiercache::{Bytes, Cache, Mode, Options};
//!
//! # let folder = tempfile::tempdir()?;
//! # let [ssd, disk] = ["cache", "data"].map(|name| folder.path().join(name));
//! # std::fs::File::create(&disk)?.set_len(1 << 30)?;
//! let mut options = Options::default();
//! options.mode = Some(Mode::Back);
//! let cache = Cache::create(&ssd, &disk, Bytes(64 << 20), &options)?;
//! cache.write_at(b"hello", Bytes(1000))?;
//! cache.flush()?; // Durable, and the disk has not been written.
//! drop(cache);
//!
//! let (cache, mut word) = (Cache::open(&ssd, &disk, &Options::default())?, [0; 5]);
//! cache.read_at(&mut word, Bytes(1000))?;
//! assert_eq!((&word, cache.stats().totals.read_hits), (b"hello", 1));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![cfg(target_os = "linux")]

mod buffer;
mod cache;
mod drive;
mod engine;
mod error;
mod file;
mod life;
mod options;
mod stats;
mod store;
mod sync;
#[cfg(test)]
mod tests;

pub use buffer::Buffer;
pub use cache::Cache;
pub use drive::{Callback, Drive, Request, Room, Run};
pub use error::{Change, Error};
pub use file::FileDrive;
pub use life::inspect::{Description, Findings};
pub use options::Options;
pub use page_device::Bytes;
pub use stats::{Start, Stats, Totals};
pub use store::Store;
pub use tiercache_core::{BackingCosts, Extent, Mode, OpenError, PAGE};
