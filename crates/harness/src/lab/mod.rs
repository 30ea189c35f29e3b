//! The [`Lab`]: all that a scenario can name, and the lists and the schema made from that.

mod catalog;
mod registration;
mod schema;

use std::num::NonZeroUsize;
use std::sync::Arc;

pub use catalog::Entry;

use crate::build::Registry;
use crate::input::KnownInputs;
use crate::progress::Listener;

/// Runs scenarios. The default knows every built-in layer, policy and generator.
#[derive(Clone)]
pub struct Lab {
    pub(crate) registry: Registry,
    pub(crate) inputs: KnownInputs,
    pub(crate) listener: Arc<Listener>,
    interrupt: Arc<dyn Fn() -> bool + Send + Sync>,
    pub(crate) threads: Option<NonZeroUsize>,
}
