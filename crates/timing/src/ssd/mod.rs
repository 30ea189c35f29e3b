//! A solid-state drive.

mod completions;
mod controller;
mod flushes;
mod sheet;

pub use controller::Ssd;
pub use sheet::DataSheet;
