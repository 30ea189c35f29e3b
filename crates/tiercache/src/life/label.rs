//! What a cache remembers on its SSD of where its backing store is, and of what its policy weighs.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tiercache_core::{Header, Settings};

use crate::store::Attached;
use crate::{BackingCosts, Bytes, Drive, Error, OpenError, PAGE};

/// As of its last start.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Label {
    pub(super) backing: String,
    pub(super) marker: PathBuf,
    /// `None` for a marker that lies beside its file, wherever that is moved.
    pub(super) marker_folder: Option<PathBuf>,
    pub(super) costs: BackingCosts,
    pub(super) write_budget: Option<Bytes>,
}

impl Label {
    pub(super) fn encode(
        backing: &Attached,
        marker: &Path,
        marker_folder: Option<PathBuf>,
        &Settings { costs, write_budget, .. }: &Settings,
    ) -> Result<Vec<u8>, Error> {
        let label = Self {
            backing: backing.name.clone(),
            marker: marker.to_owned(),
            marker_folder,
            costs,
            write_budget,
        };
        serde_json::to_vec(&label).map_err(|error| Error::io("name", &backing.name)(error.into()))
    }

    pub(super) fn of(header: &Header) -> Self {
        serde_json::from_slice(&header.label).unwrap_or_default()
    }
}

/// Either superblock is enough.
pub(super) fn read_header(
    name: &str,
    size: Bytes,
    read: impl Fn(&mut [u8], Bytes) -> std::io::Result<()>,
) -> Result<Header, Error> {
    if Header::PLACES.iter().any(|place| place.offset.0 + place.length.0 > size.0) {
        return Err(Error::cache(name)(OpenError::NoCache));
    }
    let (mut pages, mut failure) = ([[0; PAGE.0 as usize]; 2], None);
    for (page, place) in pages.iter_mut().zip(Header::PLACES) {
        if let Err(error) = read(page, place.offset) {
            page.fill(0);
            failure = Some(error);
        }
    }
    Header::read(&pages).map_err(|error| match failure {
        Some(cause) => Error::io("read", name)(cause),
        None => Error::cache(name)(error),
    })
}

pub(super) fn header_of(name: &str, drive: &dyn Drive) -> Result<Header, Error> {
    let size = drive.size().map_err(Error::io("measure", name))?;
    read_header(name, size, |page, offset| drive.read_at(page, offset))
}
