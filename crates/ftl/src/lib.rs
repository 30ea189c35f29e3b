//! NAND made into a [`Device`](page_device::Device).
//!
//! [`PageFtl`] is the page-mapped translation layer. Its free blocks, write pointer and garbage
//! collection are a [`BlockPool`], which caches that manage raw NAND use too.
//!
//! ```
//! use ftl::{FtlConfig, PageFtl};
//! use nand_model::{Geometry, Nand, Timing};
//! use page_device::{Device, Meter, PageId};
//!
//! let nand = Nand::new(Geometry::new(64, 32)?, Timing::default());
//! let mut ssd = PageFtl::new(nand, FtlConfig::default())?;
//! let mut meter = Meter::default();
//! for write in 0..10_000 {
//!     ssd.write(PageId(write % 100), (), &mut meter)?;
//! }
//! assert!(ssd.stats().nand.is_some_and(|nand| nand.erases > 0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod config;
mod greedy;
mod page_ftl;
mod pool;
mod start;

pub use config::{FtlConfig, GcConfig};
pub use page_ftl::PageFtl;
pub use pool::{BlockPool, Owner};
pub use start::Start;
