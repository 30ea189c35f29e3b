//! What is on the SSD, and reading it back.

pub(crate) mod format;
pub(crate) mod layout;
pub(crate) mod recovery;
pub(crate) mod replay;
pub(crate) mod superblock;
