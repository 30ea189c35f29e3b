//! Text formats with fixed columns. They differ only in data, so one parser reads them all.

mod catalog;
mod column;
mod detect;
mod fields;
mod layout;
mod numbers;

pub(super) use catalog::FORMATS;
pub(super) use detect::detect;
pub(crate) use layout::Layout;
