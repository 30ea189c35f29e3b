//! What can be known of a run without replaying it.

use std::sync::Arc;

use page_device::{Bytes, Description};
use workloads::{PageSize, Profile, WorkloadInfo};

use super::{PreparedRun, Runner};
use crate::Error;
use crate::outcome::Ssd;

/// A run's workload, and its stack as it would be built.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Preview {
    /// The size of a page.
    pub page_size: PageSize,
    /// The workload's name, format and kind of addresses.
    pub workload: WorkloadInfo,
    /// Its totals and its footprint.
    pub profile: Arc<Profile>,
    /// The scenario's `sampling`, as a share from 0 to 1.
    pub sampling: Option<f64>,
    /// The scenario's `layers`, with every size and default filled in.
    pub layers: serde_json::Value,
    /// The topmost `nvme`.
    pub ssd: Option<Ssd>,
    /// The RAM that the layers' indexes and maps take.
    pub table_ram: Bytes,
    /// What its top layer says of itself.
    pub top: Description,
}

impl Runner<'_> {
    /// Builds a run's stack and leaves it empty. The first preview of a workload reads it through.
    pub fn preview(&self, mut run: PreparedRun) -> Result<Preview, Error> {
        let (profile, (built, top)) = (run.profile(self)?, run.build_dry(self)?);
        Ok(Preview {
            page_size: run.page_size,
            workload: run.input(self)?.workload.info().clone(),
            profile,
            top,
            sampling: run.settings.sampling.map(|share| share.0),
            layers: serde_json::to_value(run.plan.write()?).map_err(Error::failed)?,
            table_ram: Bytes(built.layers.iter().map(|layer| layer.table_ram.0).sum()),
            ssd: built.ssds.into_values().next(),
        })
    }
}
