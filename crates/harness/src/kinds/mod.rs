//! The built-in kinds of layer: their keys, and how each is built.

mod caches;
mod drives;
mod ftls;
mod nand;

use crate::Lab;

pub(crate) fn register(lab: Lab) -> Lab {
    lab.with_layer::<caches::BufferPoolKeys>()
        .with_layer::<caches::SlotCacheKeys>()
        .with_layer::<caches::NfaKeys>()
        .with_layer::<ftls::PageFtlKeys>()
        .with_layer::<drives::DiskKeys>()
        .with_layer::<drives::SsdKeys>()
}
