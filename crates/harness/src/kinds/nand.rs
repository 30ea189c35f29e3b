//! The `nand` and `gc` tables of the layers that own raw flash.

use ftl::GcConfig;
use nand_model::{Geometry, Nand, Timing};
use page_device::{Bytes, Nanos, Payload};
use serde::{Deserialize, Serialize};

use crate::{Context, Error, Size};

/// With fewer blocks than this, the free reserve of GC would take most of a budget.
const LEAST_BUDGET_BLOCKS: u64 = 16;

#[derive(Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct NandKeys {
    blocks: Option<u64>,
    size: Option<Size>,
    pages_per_block: u32,
    read: Nanos,
    program: Nanos,
    erase: Nanos,
    endurance: u32,
}

impl Default for NandKeys {
    fn default() -> Self {
        let Timing { read, program, erase, .. } = Timing::default();
        Self {
            blocks: None,
            size: None,
            pages_per_block: 128,
            read,
            program,
            erase,
            endurance: 100_000,
        }
    }
}

impl NandKeys {
    pub(super) fn pages_per_block(&self) -> u32 {
        self.pages_per_block
    }

    pub(super) fn has_size(&self) -> bool {
        self.blocks.is_some() || self.size.is_some()
    }

    /// The whole blocks that hold so many pages.
    pub(super) fn blocks_for(&self, pages: u64) -> u64 {
        pages.div_ceil(self.pages_per_block.max(1).into())
    }

    /// A size in blocks, where a share is of `all` blocks.
    pub(super) fn count_blocks<P: Payload>(
        &self,
        size: Size,
        all: u64,
        context: &Context<'_, P>,
    ) -> Result<u32, Error> {
        let blocks = size.count(context.page_size().of(self.pages_per_block.into()), || Ok(all))?;
        Ok(blocks.try_into().unwrap_or(u32::MAX))
    }

    /// The blocks that the scenario gives it, or else the budget for a cache's flash.
    pub(super) fn own_or_budget<P: Payload>(&self, context: &Context<'_, P>) -> Result<u64, Error> {
        match (self.blocks, self.size) {
            (Some(_), Some(_)) => {
                Err(Error::bad_input("give `nand.blocks` or `nand.size`, not both"))
            }
            (Some(blocks), None) => Ok(blocks),
            (None, Some(size)) => Ok(self.blocks_for(context.pages(size)?)),
            (None, None) => {
                let blocks = self.blocks_for(context.flash_budget()?);
                if blocks < LEAST_BUDGET_BLOCKS {
                    context.note(format!(
                        "Flash is raised to {LEAST_BUDGET_BLOCKS} blocks, so that garbage collection \
                         has room to work."
                    ));
                }
                Ok(blocks.max(LEAST_BUDGET_BLOCKS))
            }
        }
    }

    pub(super) fn build<P: Payload>(
        &mut self,
        blocks: u64,
        context: &Context<'_, P>,
    ) -> Result<Nand<P>, Error> {
        let geometry = Geometry::new(blocks, self.pages_per_block)?;
        if self.endurance == 0 {
            return Err(Error::bad_input("`nand.endurance` must be at least 1 erase"));
        }
        // A map entry each way and the content of each page; lists, counts and ages for each block.
        let per_page = 8 + size_of::<P>() as u64;
        context.reserve(Bytes(u64::from(geometry.pages()) * per_page + blocks * 80))?;
        (self.blocks, self.size) = (Some(blocks), None);
        let timing = Timing::new(self.read, self.program, self.erase);
        Ok(Nand::new(geometry, timing).with_endurance(self.endurance))
    }
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct GcKeys {
    low: Option<Size>,
    high: Option<Size>,
}

impl GcKeys {
    /// The watermarks for a device of so many blocks.
    pub(super) fn watermarks(&self, blocks: u64) -> Result<GcConfig, Error> {
        let count = |size: Option<Size>| match size {
            None => Ok(None),
            Some(Size::Bytes(_)) => {
                Err(Error::bad_input("a GC watermark is blocks, or a share of them"))
            }
            Some(size) => {
                Ok(Some(size.count(Bytes(1), || Ok(blocks))?.min(u32::MAX.into()) as u32))
            }
        };
        let (low, high) = (count(self.low)?, count(self.high)?);
        let usual = GcConfig::default().low_watermark;
        let low = low.unwrap_or(high.map_or(usual, |high| usual.min(high.saturating_sub(1))));
        Ok(GcConfig::new(low, high.unwrap_or(low.saturating_add(1))))
    }

    /// The same, written back as counts.
    pub(super) fn config(&mut self, blocks: u64) -> Result<GcConfig, Error> {
        let config = self.watermarks(blocks)?;
        self.low = Some(Size::Count(config.low_watermark.into()));
        self.high = Some(Size::Count(config.high_watermark.into()));
        Ok(config)
    }
}
