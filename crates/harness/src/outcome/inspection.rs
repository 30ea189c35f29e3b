//! What a workload is like.

use page_device::Nanos;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;
use workloads::{PageSize, Profile, WorkloadInfo};

use super::SCHEMA;

/// A workload, described before any cache sees it.
#[skip_serializing_none]
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Inspection {
    /// [`SCHEMA`].
    pub schema: u32,
    /// The file or generator.
    pub name: String,
    /// The trace's format; absent for a model.
    pub format: Option<String>,
    /// The units that were assumed, or what the model stands for.
    pub description: String,
    /// The bytes of a page.
    pub page_size: u64,
    /// Requests that read.
    pub read_requests: u64,
    /// Requests that write.
    pub write_requests: u64,
    /// Requests that trim.
    pub trim_requests: u64,
    /// Bytes read; whole pages, if the workload names pages.
    pub bytes_read: u64,
    /// Bytes written, likewise.
    pub bytes_written: u64,
    /// Pages read.
    pub page_reads: u64,
    /// Pages written.
    pub page_writes: u64,
    /// The footprint: pages read or written, each volume's apart.
    pub distinct_pages: u64,
    /// The number of volumes.
    pub volumes: u32,
    /// From the earliest timestamp to the latest.
    pub duration_s: Option<f64>,
}

impl Inspection {
    pub(crate) fn new(info: &WorkloadInfo, profile: &Profile, page_size: PageSize) -> Self {
        let totals = &profile.totals;
        Self {
            schema: SCHEMA,
            name: info.name.clone(),
            format: info.format.clone(),
            description: info.description.clone(),
            page_size: page_size.bytes().0,
            read_requests: totals.read_requests,
            write_requests: totals.write_requests,
            trim_requests: totals.trim_requests,
            bytes_read: totals.bytes_read.0,
            bytes_written: totals.bytes_written.0,
            page_reads: totals.page_reads,
            page_writes: totals.page_writes,
            distinct_pages: profile.footprint.pages(),
            volumes: totals.volumes,
            duration_s: totals.duration().map(Nanos::as_secs_f64),
        }
    }
}
