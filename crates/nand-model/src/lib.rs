//! Raw NAND flash: read, program, erase and wear. It refuses what a chip refuses, so an FTL on top
//! cannot cheat.
//!
//! ```
//! use nand_model::{BlockId, Geometry, Nand, Timing};
//! use page_device::Meter;
//!
//! let geometry = Geometry::new(512, 128)?;
//! let mut nand = Nand::new(geometry, Timing::default());
//! let (page, meter) = (geometry.page(BlockId(3), 0), &mut Meter::default());
//! nand.program(page, (), meter)?;
//! assert!(nand.program(page, (), meter).is_err());
//! nand.erase(BlockId(3), meter)?;
//! nand.program(page, (), meter)?;
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod geometry;
mod nand;

pub use geometry::{BlockId, Geometry, PhysicalPage};
pub use nand::{Nand, Timing};
