//! Where a workload's pages lie on a disk.

use std::num::NonZeroU64;

use page_device::{Bytes, PageId};
use rand::{RngExt, SeedableRng};
use workloads::internal::Packing;
use workloads::{Addressing, PageSize, Paging};

use super::BuildState;
use crate::Error;

/// Volumes start at multiples of this, as partitions do. Gaps are closed by the same unit.
const ALIGNMENT: Bytes = Bytes(1 << 20);

/// The trace's own offsets, with the volumes end to end, as a drive's stretches. If `may_close_gaps`, a trace that reaches
/// past the drive loses the stretches that it never touches.
pub(super) fn on_drive(
    state: &BuildState<'_>,
    size: Bytes,
    may_close_gaps: bool,
) -> Result<impl Fn(PageId) -> (PageId, u64) + Send + Sync + use<>, Error> {
    let layout = Layout::new(state, size, may_close_gaps)?;
    // Packing is for flash that holds the data, and would shorten a disk's seeks.
    let unpack = state.packing.map(Packing::inverse);
    let pages = (size.0 / state.page_size.bytes().0).max(1);
    // Stretches of so many pages stay in one piece, where they start at a multiple of it.
    let unit = layout.unit(state.page_size).min(
        state.packing.map_or(u64::MAX, |own| 1 << own.left_in_extent(PageId(0)).trailing_zeros()),
    );
    Ok(move |page: PageId| {
        let place = layout.place(unpack.as_ref().and_then(|unpack| unpack(page)).unwrap_or(page));
        // The workload's own pages fit. A cache that reads whole chunks also asks for others.
        let place = if place.0 < pages { place } else { PageId(place.0 % pages) };
        (place, (unit - (page.0 & (unit - 1))).min(pages - place.0))
    })
}

enum Layout {
    /// The first page of each volume.
    EndToEnd(Vec<u64>),
    WithoutGaps(Packing),
    /// Ids say nothing about their neighbours, so they must never look sequential.
    Scattered {
        pages: u64,
    },
}

impl Layout {
    fn new(state: &BuildState<'_>, size: Bytes, may_close_gaps: bool) -> Result<Self, Error> {
        let (page_size, pages) = (state.page_size, size.0 / state.page_size.bytes().0);
        let footprint = &state.input.profile(page_size, state.tracker)?.footprint;
        let refusal = |what: &str, needed: u64, remedy: &str| {
            let needed =
                Bytes(page_size.of(needed).0.saturating_add(999_999) / 1_000_000 * 1_000_000);
            Err(Error::bad_input(format!(
                "the workload {what} {needed}, past the drive's size of {size}; give it a larger `size`{remedy}"
            )))
        };
        if state.input.workload.info().addressing == Addressing::Ids {
            return match footprint.pages() {
                needed if needed > pages => refusal("holds", needed, ""),
                _ => Ok(Self::Scattered { pages }),
            };
        }
        let unit = NonZeroU64::new(ALIGNMENT.0 / page_size.bytes().0).unwrap_or(NonZeroU64::MIN);
        let (mut starts, mut end) = (Vec::new(), 0u64);
        for span in footprint.spans() {
            let start = end.checked_next_multiple_of(unit.get()).unwrap_or(u64::MAX);
            starts.push(start);
            end = start.saturating_add(span);
        }
        if end <= pages {
            return Ok(Self::EndToEnd(starts));
        }
        if !may_close_gaps {
            return refusal("spans", end, ", or set `close_gaps = true`");
        }
        let packing = Packing::new(footprint, unit);
        if packing.pages() > pages {
            return refusal("holds", packing.pages(), "");
        }
        state.note(format!(
            "The workload's addresses reach past the drive's {size}, so the stretches that it never \
             touches are left out, which shortens seeks."
        ));
        Ok(Self::WithoutGaps(packing))
    }

    /// A power of two.
    fn unit(&self, page_size: PageSize) -> u64 {
        match self {
            Self::Scattered { .. } => 1,
            _ => 1 << (ALIGNMENT.0 / page_size.bytes().0).max(1).trailing_zeros(),
        }
    }

    fn place(&self, page: PageId) -> PageId {
        match self {
            Self::EndToEnd(starts) => {
                let (volume, within) = Paging::locate(page);
                starts.get(usize::from(volume.0)).map_or(page, |start| PageId(start + within.0))
            }
            Self::WithoutGaps(packing) => packing.place(page).unwrap_or(page),
            Self::Scattered { pages } => {
                PageId(rand_pcg::Pcg64Mcg::seed_from_u64(page.0).random_range(0..*pages))
            }
        }
    }
}
