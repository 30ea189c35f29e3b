//! Naming the SSD and the backing store.

use std::fmt;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::file::{Access, stable_path};
use crate::{Drive, Error, FileDrive};

/// The path of a file or block device, or a [`Drive`] of your own. Any path turns into one.
#[derive(Clone)]
pub struct Store(Source);

#[derive(Clone)]
enum Source {
    Path(PathBuf),
    Drive(Arc<dyn Drive>, String),
}

/// A store that is open.
pub(crate) struct Attached {
    pub(crate) drive: Arc<dyn Drive>,
    /// By which it can be found again.
    pub(crate) name: String,
    /// Unless it is a device, or a user's own drive.
    pub(crate) file: Option<Arc<FileDrive>>,
}

impl Store {
    /// The name, such as a URI, must be the same at each start, and differ from that of any other store.
    pub fn drive(name: impl Into<String>, drive: Arc<dyn Drive>) -> Self {
        Self(Source::Drive(drive, name.into()))
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        match &self.0 {
            Source::Path(path) => Some(path),
            Source::Drive(..) => None,
        }
    }

    pub(crate) fn attach(&self, direct_io: bool) -> Result<Attached, Error> {
        self.attach_by(|path| FileDrive::open(path, direct_io))
    }

    pub(crate) fn attach_to_read(
        &self,
        direct_io: bool,
        access: Access,
    ) -> Result<Attached, Error> {
        self.attach_by(|path| FileDrive::open_as(path, direct_io, access))
    }

    fn attach_by(&self, open: impl Fn(&Path) -> io::Result<FileDrive>) -> Result<Attached, Error> {
        let path = match self.0.clone() {
            Source::Drive(drive, name) => return Ok(Attached { drive, name, file: None }),
            Source::Path(path) => path,
        };
        let attach = || {
            let name = stable_path(&path)?.into_os_string().into_string();
            let name =
                name.map_err(|_| io::Error::new(ErrorKind::InvalidInput, "its path is not UTF-8"))?;
            let drive = Arc::new(open(&path)?);
            Ok(Attached { name, file: (!drive.is_device()).then(|| drive.clone()), drive })
        };
        attach().map_err(Error::io("open", self))
    }
}

impl<P: AsRef<Path>> From<P> for Store {
    fn from(path: P) -> Self {
        Self(Source::Path(path.as_ref().to_owned()))
    }
}

impl fmt::Display for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Source::Path(path) => path.display().fmt(f),
            Source::Drive(_, name) => name.fmt(f),
        }
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Store({self})")
    }
}
