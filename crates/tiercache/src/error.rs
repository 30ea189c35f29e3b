//! Why a cache cannot be created, opened or changed.

use std::io;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::{Bytes, OpenError};

/// A sign that the backing store is not as the cache has left it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Change {
    /// It may be another store, or may have been used alone.
    #[error("the backing store's marker is missing or damaged")]
    NoMarker,
    /// Its marker names another cache.
    #[error("the backing store has had another cache since")]
    OtherCache,
    /// The cache has been put back from a copy.
    #[error("this is an older copy of the cache")]
    OlderCopy,
    /// Its marker knows nothing of the cache's last start.
    #[error("the cache was last used with another backing store, or is another copy")]
    UsedElsewhere,
    /// It has another size.
    #[error("the backing store has another size")]
    Size,
    /// It has another inode or serial number.
    #[error("the backing store is another file or device")]
    Identity,
    /// It has another time of modification.
    #[error("the backing store has been written without the cache")]
    Time,
    /// A sample of it differs, or cannot be read.
    #[error("the backing store's content has changed, or cannot be read")]
    Content,
}

/// A refusal leaves the cache and the backing store as they were.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file or drive has failed.
    #[error("cannot {action} {name}: {cause}")]
    Io {
        /// What was tried.
        action: &'static str,
        /// On what.
        name: String,
        /// What came of it.
        cause: io::Error,
    },
    /// The cache itself, or a setting, is refused.
    #[error("{name}: {cause}")]
    Cache {
        /// Its path or name.
        name: String,
        /// Why.
        cause: OpenError,
    },
    /// Creating a cache there would destroy something.
    #[error("{name} is not empty: it holds {content}")]
    NotEmpty {
        /// Its path or name.
        name: String,
        /// What it holds, in words.
        content: String,
    },
    /// The backing store may be incomplete without another cache, or another copy of this one.
    #[error("the cache {cache} may hold dirty data for this backing store, as {} says; drain that cache first", marker.display())]
    Claimed {
        /// Where that was last opened.
        cache: String,
        /// The file that says so.
        marker: PathBuf,
    },
    /// Writing the dirty data back could damage what is there now.
    #[error("the cache holds {dirty} of dirty data, but {change}")]
    Changed {
        /// What was noticed.
        change: Change,
        /// What the backing store lacks.
        dirty: Bytes,
    },
}

impl Error {
    pub(crate) fn io(action: &'static str, name: impl ToString) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Io { action, name: name.to_string(), cause }
    }

    pub(crate) fn cache(name: &str) -> impl FnOnce(OpenError) -> Self {
        move |cause| Self::Cache { name: name.to_owned(), cause }
    }
}
