//! What our other crates need of this one. It is no stable interface.
//!
//! `Device::replay` belongs here too, but is called through `dyn` and so must be a method of that trait.

pub use crate::adapter::Continuations;
pub use crate::device::Step;
pub use crate::file::{CacheFile, LABEL};
pub use crate::units::with_decimal_point;
