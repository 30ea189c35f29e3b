//! What an executor may learn of a cache's content.

use page_device::Bytes;

use crate::disk::format::PAGE_BYTES;
use crate::disk::layout::SUPERBLOCKS;
use crate::disk::superblock::Superblock;
use crate::units::{Part, Slots};
use crate::{CacheId, Core, Extent, OpenError, PAGE};

/// What the superblocks say, which can be read without opening the cache.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Header {
    /// The cache's id.
    pub id: CacheId,
    /// What its creator has stored with it.
    pub label: Vec<u8>,
    /// It rises with each start, checkpoint and close.
    pub generation: u64,
    /// The [nonce](crate::Opening::nonce) of its last start, or its id before the first.
    pub nonce: u64,
    /// What the cache takes of the SSD.
    pub size: Bytes,
    /// The size of the backing store at that time.
    pub backing_size: Bytes,
}

impl Header {
    /// Where the two superblocks lie. Zeroes in both make it no cache.
    pub const PLACES: [Extent; 2] =
        [Extent::new(SUPERBLOCKS[0], PAGE), Extent::new(SUPERBLOCKS[1], PAGE)];

    /// From the content of those places. Give zeroes for one that cannot be read.
    pub fn read(pages: &[[u8; PAGE_BYTES]; 2]) -> Result<Self, OpenError> {
        let (Superblock { id, label, generation, nonce, layout, backing_size, .. }, _) =
            Superblock::choose(pages.as_flattened())?;
        Ok(Self { id, label, generation, nonce, size: layout.size(), backing_size })
    }
}

/// A page that the SSD holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CachedPage {
    /// Where it is on the backing store.
    pub offset: Bytes,
    /// Where it is on the SSD.
    pub ssd_offset: Bytes,
    /// Its [checksum](CacheId::checksum).
    pub checksum: u32,
    /// Whether the backing store lacks it.
    pub is_dirty: bool,
    /// Whether all its bytes are valid. The checksum covers the others too.
    pub is_whole: bool,
}

impl Core {
    /// All that it holds, in the order of the SSD.
    pub fn cached_pages(&self) -> impl Iterator<Item = CachedPage> {
        self.index.slots().filter_map(|slot| {
            let content = self.index.content(slot)?;
            Some(CachedPage {
                offset: Bytes(content.page.0 * PAGE.0),
                ssd_offset: self.layout.extent_of(Slots::one(slot)).offset,
                checksum: content.checksum,
                is_dirty: content.is_dirty,
                is_whole: content.part == Part::WHOLE,
            })
        })
    }

    /// That of its [header](Header::generation), after a start or a close that has succeeded.
    pub fn generation(&self) -> u64 {
        self.superblock.generation
    }

    /// Likewise its [nonce](Header::nonce).
    pub fn nonce(&self) -> u64 {
        self.superblock.nonce
    }
}
