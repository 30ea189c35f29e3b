//! The decisions of tiercache, a crash-safe SSD cache in front of a backing store.
//!
//! A [`Core`] has no I/O, clock or threads. Its executor gives it requests, the time and the
//! outcome of each piece of I/O, and carries out the [`Action`]s that it gives back. The same
//! events always give the same actions, so a simulator predicts what real drives will be asked.
//!
//! ```
//! use page_device::{Bytes, Nanos};
//! use tiercache_core::{Action, CacheId, Core, Extent, Outcome, Request, RequestId, Settings, Work};
//!
//! let mut core = Core::create(Settings::new(Bytes(1 << 30)), Bytes(64 << 20), CacheId(7), &[])?;
//! core.submit(Nanos::ZERO, RequestId(1), Request::Read(Extent::new(Bytes(0), Bytes(4096))));
//!
//! // An executor whose drives hold only zeroes.
//! let mut answered = Vec::new();
//! while let Some(action) = core.next_action() {
//!     match action {
//!         Action::Io(io) => match io.work {
//!             Work::Store { pages, .. } => {
//!                 let checksums = vec![core.id().checksum(&[0; 4096]); pages as usize];
//!                 core.complete(Nanos::ZERO, io.id, Outcome::Checksums(&checksums));
//!             }
//!             _ => core.complete(Nanos::ZERO, io.id, Outcome::Done),
//!         },
//!         Action::Reply { request, result } => answered.push((request, result)),
//!         _ => {}
//!     }
//! }
//! assert_eq!(answered, [(RequestId(1), Ok(()))]);
//! assert!(core.stats().cached > Bytes(4096), "it has read around the miss");
//! # Ok::<(), tiercache_core::OpenError>(())
//! ```

mod api;
mod background;
mod core;
mod disk;
mod jobs;
mod policy;
mod rules;
mod state;
#[cfg(test)]
mod tests;
mod units;

pub use api::action::{Action, ActionId, BufferId, Io, Memory, Note, Outcome, Place, Work};
pub use api::contents::{CachedPage, Header};
pub use api::costs::BackingCosts;
pub use api::opening::{OpenError, Opened, Opening};
pub use api::request::{Failure, Request, RequestId};
pub use api::settings::{Mode, Settings};
pub use api::stats::Stats;
pub use disk::format::CacheId;
pub use policy::PolicyRule;
pub use units::{Extent, PAGE};

pub use crate::core::Core;
