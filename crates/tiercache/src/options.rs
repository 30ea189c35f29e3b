//! What can be chosen when a cache is created or opened.

use std::path::PathBuf;

use crate::{BackingCosts, Bytes, Mode};

/// The defaults suit most uses.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// `None` keeps what the cache last had. A new one writes through.
    pub mode: Option<Mode>,
    /// The share of the cache that may be dirty, from 0.01 to 0.7. `None` keeps what it last had, at first 0.5.
    pub dirty_limit: Option<f64>,
    /// What the backing store takes, which [`Cache::measure`](crate::Cache::measure) can find.
    /// `None` keeps what the cache last had, at first those of one disk.
    pub costs: Option<BackingCosts>,
    /// What it may write to the SSD in a day. `None` keeps what it last had, at first [`Self::NO_BUDGET`].
    pub write_budget: Option<Bytes>,
    /// Whether files and devices that are given by their paths bypass the page cache, where they can.
    pub direct_io: bool,
    /// Where a new cache keeps its backing store's marker. It should not be on the cache's SSD.
    ///
    /// By default the marker lies beside a file. For any other store it is in `/var/lib/tiercache`,
    /// or for a user other than root in `tiercache` under `$XDG_STATE_HOME` or `~/.local/state`.
    pub marker_folder: Option<PathBuf>,
    /// Lets `create` destroy what is on the SSD, unless that is a cache with dirty data.
    pub overwrite: bool,
    /// Lets `open` take a backing store that [seems changed](crate::Change) for the right one, as after a
    /// restore from a backup. The dirty data is kept, and will be written over what is there.
    pub adopt: bool,
}

impl Options {
    /// As a `write_budget`, it sets no limit.
    pub const NO_BUDGET: Bytes = Bytes(u64::MAX);
}

impl Default for Options {
    fn default() -> Self {
        Self {
            mode: None,
            dirty_limit: None,
            costs: None,
            write_budget: None,
            direct_io: true,
            marker_folder: None,
            overwrite: false,
            adopt: false,
        }
    }
}
