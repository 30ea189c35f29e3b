//! What passes between a core and its executor.

pub(crate) mod action;
pub(crate) mod contents;
pub(crate) mod costs;
pub(crate) mod opening;
pub(crate) mod request;
pub(crate) mod settings;
pub(crate) mod stats;
