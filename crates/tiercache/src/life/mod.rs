//! Creating, opening and inspecting a cache, and keeping it to its own backing store.

mod create;
pub(crate) mod fingerprint;
pub(crate) mod inspect;
mod label;
pub(crate) mod marker;
mod measure;
mod open;

use std::io;
use std::sync::Arc;

use label::Label;
use marker::{Marker, MarkerFile};
use tiercache_core::{Opened, Settings};

use crate::engine::{Drives, Engine};
use crate::store::Attached;
use crate::{Error, OpenError, Options};

fn settings(
    backing: &Attached,
    last: Option<&Marker>,
    label: &Label,
    options: &Options,
) -> Result<Settings, Error> {
    let mut settings =
        Settings::new(backing.drive.size().map_err(Error::io("measure", &backing.name))?);
    settings.discard_zeroes = backing.drive.trim_zeroes();
    settings.mode = options.mode.or(last.map(|last| last.mode)).unwrap_or(settings.mode);
    settings.dirty_limit =
        options.dirty_limit.or(last.map(|last| last.dirty_limit)).unwrap_or(settings.dirty_limit);
    settings.costs = options.costs.unwrap_or(label.costs);
    settings.write_budget =
        options.write_budget.or(label.write_budget).filter(|&budget| budget != Options::NO_BUDGET);
    Ok(settings)
}

fn drives(ssd: &Attached, backing: &Attached, marker: &Arc<MarkerFile>) -> Drives {
    let marker = marker.clone();
    Drives {
        ssd: ssd.drive.clone(),
        backing: backing.drive.clone(),
        discards_segments: ssd.file.is_none(),
        keep_note: Box::new(move |note| marker.update(|marker| marker.set_note(note))),
    }
}

/// Lets the engine go on with its start, and names the drive if one fails.
fn run_start(engine: &Engine, ssd: &str, backing: &str) -> Result<Option<Opened>, Error> {
    engine.open().map_err(|(error, cause)| match cause {
        Some(cause) => {
            let name = if error == OpenError::Backing { backing } else { ssd };
            Error::io("use", name)(io::Error::new(cause.kind(), cause))
        }
        None => Error::cache(ssd)(error),
    })
}
