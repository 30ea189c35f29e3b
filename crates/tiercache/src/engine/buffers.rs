//! The cache's own buffers, which are used again so that a busy cache allocates little.

use std::sync::Arc;

use tiercache_core::BufferId;

use super::region::Region;
use crate::{Buffer, Bytes};

/// No further miss starts while so much is in use.
const MOST_IN_USE: usize = 128 << 20;
const MOST_SPARE: usize = 32 << 20;

#[derive(Debug, Default)]
pub(super) struct Buffers {
    by_id: Vec<Option<(Arc<Region>, usize)>>,
    in_use: usize,
    /// By the logarithm of their size. A copy may still be reading one that was released just now.
    spare: [Vec<Arc<Region>>; 32],
    spare_bytes: usize,
}

impl Buffers {
    pub(super) fn are_scarce(&self) -> bool {
        self.in_use > MOST_IN_USE
    }

    pub(super) fn get(&self, id: BufferId) -> Option<Arc<Region>> {
        self.by_id.get(id.0 as usize)?.as_ref().map(|(region, _)| region.clone())
    }

    pub(super) fn allocate(&mut self, id: BufferId, length: Bytes) {
        let size = (length.0 as usize).next_power_of_two();
        let spare = &mut self.spare[size.ilog2() as usize];
        let region = match spare.iter().rposition(|region| Arc::strong_count(region) == 1) {
            Some(place) => {
                self.spare_bytes -= size;
                spare.swap_remove(place)
            }
            None => Region::owning(Buffer::new(size)),
        };
        self.by_id.resize(self.by_id.len().max(id.0 as usize + 1), None);
        self.by_id[id.0 as usize] = Some((region, size));
        self.in_use += size;
    }

    pub(super) fn release(&mut self, id: BufferId) {
        let Some((region, size)) = self.by_id[id.0 as usize].take() else { return };
        self.in_use -= size;
        if self.spare_bytes + size > MOST_SPARE && self.spare[size.ilog2() as usize].is_empty() {
            // Other sizes have taken all the room, and may never be wanted again.
            (self.spare, self.spare_bytes) = Default::default();
        }
        if self.spare_bytes + size <= MOST_SPARE {
            self.spare_bytes += size;
            self.spare[size.ilog2() as usize].push(region);
        }
    }
}
