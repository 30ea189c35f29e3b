//! All that one pass can tell about a workload.

use super::{Reuse, Totals};
use crate::{Op, PageSize, Paging, TraceError, Workload, for_each_batch};

/// A workload's counts, shapes and locality. Trims are only counted.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Survey {
    /// Its requests, counted.
    pub totals: Totals,
    /// Its footprint and miss-ratio curve.
    pub reuse: Reuse,
    /// At index `n`, the reads and writes whose length is over 2ⁿ⁻¹ and at most 2ⁿ.
    pub by_length: [u64; 33],
    /// The reads and writes that start where the one before on their volume ended.
    pub sequential_requests: u64,
}

impl Survey {
    /// Reads the workload for the last time, telling `progress` how far it has come.
    pub fn of(
        workload: &dyn Workload,
        page_size: PageSize,
        progress: &mut dyn FnMut(Option<f64>),
    ) -> Result<Self, TraceError> {
        let addressing = workload.info().addressing;
        let (paging, totals) =
            (Paging::new(addressing, page_size), Totals::new(addressing, page_size));
        let mut survey =
            Self { totals, reuse: Reuse::default(), by_length: [0; 33], sequential_requests: 0 };
        let (mut ends, mut pages) = (vec![None; 1 << 16], Vec::new());
        for_each_batch(&mut *workload.last_stream()?, |batch, share| {
            survey.totals.add(batch);
            for request in batch.iter().filter(|request| matches!(request.op, Op::Read | Op::Write))
            {
                let length = u64::from(request.length);
                survey.by_length[length.next_power_of_two().ilog2() as usize] += 1;
                let end = &mut ends[usize::from(request.volume.0)];
                survey.sequential_requests += u64::from(*end == Some(request.start));
                *end = request.start.checked_add(length);
                pages.extend(paging.pages(request));
                if pages.len() >= 256 {
                    survey.reuse.add(&pages);
                    pages.clear();
                }
            }
            progress(share);
            Ok::<_, TraceError>(())
        })?;
        survey.reuse.add(&pages);
        Ok(survey)
    }
}
