//! Making a new cache, and destroying nothing by it.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::Path;
use std::sync::Arc;

use tiercache_core::{CacheId, Core};

use super::fingerprint::sample;
use super::label::{Label, header_of};
use super::marker::{self, MarkerFile};
use crate::cache::Parts;
use crate::engine::Engine;
use crate::file::sync_folder_of;
use crate::store::Attached;
use crate::{
    Buffer, Bytes, Cache, Drive, Error, Extent, OpenError, Options, PAGE, Start, Store, Totals,
};

/// The headers of partition tables, arrays, volumes and file systems lie within this of a device's ends.
const END_BYTES: u64 = 4 << 20;
const SPREAD_PAGES: u64 = 1024;
const FOR_ITS_OWNER: u32 = 0o600;

pub(super) fn random() -> Result<u64, Error> {
    let mut bytes = [0; 8];
    rustix::io::retry_on_intr(|| {
        rustix::rand::getrandom(&mut bytes, rustix::rand::GetRandomFlags::empty())
    })
    .map_err(|error| Error::io("get", "a random number")(error.into()))?;
    Ok(u64::from_le_bytes(bytes))
}

pub(super) fn is_zero(bytes: &[u8]) -> bool {
    bytes.chunks(PAGE.0 as usize).all(|page| *page == [0; PAGE.0 as usize][..page.len()])
}

fn is_all_zeroes(file: &dyn Drive) -> io::Result<bool> {
    let (size, mut offset, mut piece) = (file.size()?.0, 0, Buffer::default());
    while offset < size {
        let run = file.first_run(Extent::new(Bytes(offset), Bytes(size - offset)))?;
        piece.reuse(if run.is_hole { 0 } else { run.length.0.min(END_BYTES) as usize });
        file.read_at(&mut piece, Bytes(offset))?;
        if !is_zero(&piece) {
            return Ok(false);
        }
        offset += if run.is_hole { run.length.0 } else { piece.len() as u64 };
    }
    Ok(true)
}

fn require_empty(ssd: &Attached, options: &Options) -> Result<(), Error> {
    let refuse = |content: String| Err(Error::NotEmpty { name: ssd.name.clone(), content });
    match header_of(&ssd.name, &*ssd.drive) {
        Ok(_) if options.overwrite => {
            return match Cache::inspect(Store::drive(&ssd.name, ssd.drive.clone()), options)?.dirty
            {
                Bytes(0) => Ok(()),
                dirty => refuse(format!("a cache with {dirty} of dirty data")),
            };
        }
        Ok(header) => return refuse(format!("a cache of {}", Label::of(&header).backing)),
        // It has replaced a cache with nothing dirty.
        Err(Error::Cache { cause: OpenError::HalfCreated, .. }) => return Ok(()),
        Err(Error::Cache { cause: OpenError::NoCache, .. }) => {}
        Err(error) => return Err(error),
    }
    let is_empty = || match ssd.file {
        Some(_) => is_all_zeroes(&*ssd.drive),
        None => Ok(is_zero(&sample(&*ssd.drive, END_BYTES, SPREAD_PAGES)?)),
    };
    if options.overwrite || is_empty().map_err(Error::io("read", &ssd.name))? {
        return Ok(());
    }
    refuse("data of some other kind".to_owned())
}

/// Tells whether it has made one.
fn make_file(path: &Path) -> io::Result<bool> {
    match File::options().write(true).create_new(true).mode(FOR_ITS_OWNER).open(path) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(false),
        result => result.and_then(|_| sync_folder_of(path)).map(|()| true),
    }
}

fn take_room(ssd: &Attached, size: Bytes) -> io::Result<()> {
    if let Some(file) = &ssd.file {
        fs::set_permissions(&ssd.name, Permissions::from_mode(FOR_ITS_OWNER))?;
        return file.reserve(size);
    }
    match ssd.drive.size()? {
        has if has < size => {
            Err(io::Error::new(ErrorKind::StorageFull, format!("it has {has}, not {size}")))
        }
        _ => Ok(()),
    }
}

impl Cache {
    /// Makes an empty cache that takes `size` of the SSD, from 4 MiB to 8 TiB, and opens it. The
    /// backing store must exist, and is not changed.
    ///
    /// It refuses an SSD that holds anything but zeroes, and a backing store whose marker says that
    /// another cache may hold dirty data for it.
    pub fn create(
        ssd: impl Into<Store>,
        backing: impl Into<Store>,
        size: Bytes,
        options: &Options,
    ) -> Result<Self, Error> {
        let (ssd, backing) = (ssd.into(), backing.into().attach(options.direct_io)?);
        if header_of(&backing.name, &*backing.drive).is_ok() {
            let cause = "it is a cache, and cannot be the backing store of another".to_owned();
            return Err(Error::cache(&backing.name)(OpenError::Settings(cause)));
        }
        let folder = marker::folder_for(&backing, options.marker_folder.clone());
        let folder = folder
            .map(std::path::absolute)
            .transpose()
            .map_err(Error::io("find", "the markers' folder"))?;
        let (marker, found) = MarkerFile::lock(marker::path_for(&backing, folder.as_deref()))?;
        found.require_no_claim(&marker.path)?;
        let settings = super::settings(&backing, None, &Label::default(), options)?;
        let label = Label::encode(&backing, &marker.path, folder, &settings)?;
        let core = Core::create(settings, size, CacheId(random()?), &label);
        let core = core.map_err(Error::cache(&ssd.to_string()))?;
        let is_new = ssd.path().map_or(Ok(false), make_file).map_err(Error::io("create", &ssd))?;
        let format = || {
            let ssd = ssd.attach(options.direct_io)?;
            require_empty(&ssd, options)?;
            take_room(&ssd, size).map_err(Error::io("make room on", &ssd.name))?;
            let marker = Arc::new(marker);
            let engine = Engine::new(core, super::drives(&ssd, &backing, &marker));
            super::run_start(&engine, &ssd.name, &backing.name)?;
            Self::start(Parts {
                engine,
                ssd,
                backing,
                marker,
                start: Start::default(),
                earlier: Totals::default(),
            })
        };
        format().inspect_err(|_| _ = ssd.path().filter(|_| is_new).map(fs::remove_file))
    }
}
