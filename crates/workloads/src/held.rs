//! A workload decoded into memory, for many passes.

use page_device::Bytes;

use crate::workload::BATCH;
use crate::{Request, Stream, TraceError, Workload, WorkloadInfo};

/// A workload's requests in memory, at 24 bytes each.
#[derive(Clone, Debug)]
pub struct Held {
    info: WorkloadInfo,
    /// In pieces, so that growing never copies them.
    batches: Vec<Vec<Request>>,
}

impl Held {
    /// Decodes a workload, unless it needs more than `room`.
    pub fn within(
        room: Bytes,
        workload: &dyn Workload,
        progress: &mut dyn FnMut(Option<f64>),
    ) -> Result<Option<Self>, TraceError> {
        let (mut stream, mut batch) = (workload.stream()?, Vec::with_capacity(BATCH));
        let (mut batches, mut used) = (Vec::new(), 0);
        loop {
            batch.clear();
            stream.fill(&mut batch)?;
            used += size_of_val(&batch[..]) as u64;
            if used > room.0 {
                return Ok(None);
            }
            if batch.is_empty() {
                return Ok(Some(Self { info: workload.info().clone(), batches }));
            }
            batches.push(batch.clone());
            progress(stream.progress());
        }
    }
}

impl Workload for Held {
    fn info(&self) -> &WorkloadInfo {
        &self.info
    }

    fn stream(&self) -> Result<Box<dyn Stream + '_>, TraceError> {
        Ok(Box::new(Pass { batches: &self.batches, given: 0 }))
    }
}

struct Pass<'a> {
    batches: &'a [Vec<Request>],
    given: usize,
}

impl Stream for Pass<'_> {
    fn fill(&mut self, batch: &mut Vec<Request>) -> Result<(), TraceError> {
        if let Some(next) = self.batches.get(self.given) {
            batch.extend_from_slice(next);
            self.given += 1;
        }
        Ok(())
    }

    fn progress(&self) -> Option<f64> {
        Some(self.given as f64 / self.batches.len().max(1) as f64)
    }
}
