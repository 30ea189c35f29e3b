//! `disk` and `ssd`, the cost models.

use std::num::NonZeroU32;

use page_device::{Drive, DriveConfig, Nanos, Payload};
use serde::{Deserialize, Serialize};

use crate::{Context, Error, Layer, LayerKind, Size};

const MOST_LANES: u32 = 4096;

#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct DriveKeys {
    read: Option<Nanos>,
    write: Option<Nanos>,
    sequential_read: Option<Nanos>,
    sequential_write: Option<Nanos>,
    lanes: Option<NonZeroU32>,
    size: Option<Size>,
}

#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct DiskKeys(DriveKeys);

impl LayerKind for DiskKeys {
    const NAME: &str = "disk";
    const SUMMARY: &str = "A magnetic disk with fixed costs";

    fn build<P: Payload>(&mut self, context: &mut Context<'_, P>) -> Result<Layer<P>, Error> {
        self.0.build(DriveConfig::disk(), context)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct SsdKeys(DriveKeys);

impl LayerKind for SsdKeys {
    const NAME: &str = "ssd";
    const SUMMARY: &str = "An SSD with fixed costs, and no garbage collection or wear";

    fn build<P: Payload>(&mut self, context: &mut Context<'_, P>) -> Result<Layer<P>, Error> {
        self.0.build(DriveConfig::ssd(), context)
    }
}

impl DriveKeys {
    fn build<P: Payload>(
        &mut self,
        mut config: DriveConfig,
        context: &Context<'_, P>,
    ) -> Result<Layer<P>, Error> {
        config.random.read = *self.read.get_or_insert(config.random.read);
        config.random.write = *self.write.get_or_insert(config.random.write);
        config.sequential.read = self.sequential_read.unwrap_or(config.random.read);
        config.sequential.write = self.sequential_write.unwrap_or(config.random.write);
        config.lanes = check_lanes("lanes", *self.lanes.get_or_insert(NonZeroU32::MIN))?;
        config.capacity = context.settle(&mut self.size)?;
        Ok(context.layer(Drive::new(config)))
    }
}

pub(super) fn check_lanes(key: &str, lanes: NonZeroU32) -> Result<u32, Error> {
    if lanes.get() > MOST_LANES {
        return Err(Error::bad_input(format!("`{key}` is at most {MOST_LANES}, not {lanes}")));
    }
    Ok(lanes.get())
}
