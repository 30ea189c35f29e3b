//! The translation layers.

use ftl::{FtlConfig, PageFtl, Start};
use page_device::Payload;
use serde::{Deserialize, Serialize};

use super::nand::{GcKeys, NandKeys};
use crate::{Context, Error, Layer, LayerKind, Size};

#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct PageFtlKeys {
    nand: NandKeys,
    spare: Option<Size>,
    gc: GcKeys,
    start: Start,
}

impl PageFtlKeys {
    fn spare<P: Payload>(&self, blocks: u64, context: &Context<'_, P>) -> Result<u32, Error> {
        match self.spare {
            Some(size) => self.nand.count_blocks(size, blocks, context),
            None => {
                let reserved = self.gc.watermarks(blocks)?.high_watermark;
                Ok(FtlConfig::default_spare(blocks.try_into().unwrap_or(u32::MAX), reserved))
            }
        }
    }

    fn blocks<P: Payload>(&self, context: &Context<'_, P>) -> Result<u64, Error> {
        let needed = if self.nand.has_size() { None } else { context.needed_pages()? };
        let Some(pages) = needed else { return self.nand.own_or_budget(context) };
        // The spare area may be a share of the very total that is sought.
        let data = self.nand.blocks_for(pages).max(1);
        let mut blocks = data;
        for _ in 0..10_000 {
            let enough = data.saturating_add(self.spare(blocks, context)?.into());
            if enough <= blocks {
                return Ok(blocks);
            }
            blocks = enough;
        }
        Err(Error::bad_input("`spare` leaves no block for data"))
    }
}

impl LayerKind for PageFtlKeys {
    const NAME: &str = "page-ftl";
    const SUMMARY: &str = "An SSD that maps each page, with garbage collection and wear";

    fn build<P: Payload>(&mut self, context: &mut Context<'_, P>) -> Result<Layer<P>, Error> {
        let blocks = self.blocks(context)?;
        let spare = self.spare(blocks, context)?;
        self.spare = Some(Size::Count(spare.into()));
        let mut config = FtlConfig::default().with_spare(spare).with_start(self.start);
        (config.gc, config.seed) = (self.gc.config(blocks)?, context.seed());
        Ok(context.layer(PageFtl::new(self.nand.build(blocks, context)?, config)?))
    }

    fn pages_per_block(&self) -> Option<u32> {
        Some(self.nand.pages_per_block())
    }

    fn is_sized_by_need(&self) -> bool {
        !self.nand.has_size()
    }
}
