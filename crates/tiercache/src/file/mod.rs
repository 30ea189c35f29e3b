//! Files and block devices as drives.

mod device;
mod direct;
mod drive;

use std::fs::{File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::Path;

pub(crate) use device::stable_path;
pub(crate) use drive::Access;
pub use drive::FileDrive;

pub(crate) fn lock(file: &File) -> io::Result<()> {
    file.try_lock().map_err(|error| match error {
        TryLockError::WouldBlock => io::Error::new(ErrorKind::ResourceBusy, "it is in use"),
        TryLockError::Error(error) => error,
    })
}

/// Until its folder is synced, a power cut can undo a change of a file's name.
pub(crate) fn sync_folder_of(path: &Path) -> io::Result<()> {
    File::open(path.with_file_name("."))?.sync_all()
}
