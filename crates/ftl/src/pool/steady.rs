//! The state that uniformly random overwrites reach, built without making them.
//!
//! Each valid page is as likely as any other to be overwritten next, so a block's valid pages fall
//! off exponentially with its age. The blocks' ages are spread evenly, up to the age of collection.

use page_device::{ConfigError, Payload};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::BlockPool;

const PAGES_A_REPORT: usize = 1 << 20;
/// The units by which fetching runs ahead of the scattered writes.
const AHEAD: usize = 16;

/// The valid units of each block, from the newest to the last that has any.
fn valid_by_age(blocks: u32, per_block: u32, units: u64) -> Vec<u32> {
    let in_newest = |count: u32, decay: f64| {
        -f64::from(per_block) * (-decay * f64::from(count)).exp_m1() / decay
    };
    let (mut low, mut high) = (0.0, f64::from(per_block));
    for _ in 0..100 {
        let decay = f64::midpoint(low, high);
        *(if in_newest(blocks, decay) > units as f64 { &mut low } else { &mut high }) = decay;
    }
    let (per_block, mut placed) = (u64::from(per_block), 0);
    let valid = |newest: u32| {
        if placed == units {
            return None;
        }
        let must = units.saturating_sub(u64::from(blocks - newest) * per_block);
        let all = (in_newest(newest, high).round() as u64)
            .max(must)
            .clamp(placed, units.min(placed + per_block));
        Some((all - std::mem::replace(&mut placed, all)) as u32)
    };
    (1..=blocks).map_while(valid).collect()
}

impl<P: Payload> BlockPool<P> {
    /// Scatters the pages of `map` over the blocks, in whole units, and notes each one's place plus
    /// one. Nothing is programmed, since an erased page reads as blank.
    pub(crate) fn settle(
        &mut self,
        map: &mut [u32],
        unit_pages: u32,
        more_streams: u32,
        seed: u64,
        progress: &mut dyn FnMut(f64),
    ) -> Result<(), ConfigError> {
        let (geometry, unit) = (self.geometry(), unit_pages as usize);
        if self.free.len() < geometry.blocks() {
            return Err(ConfigError::new("only flash that is empty can be put in a steady state"));
        }
        let closed = geometry.blocks() - self.config.reserved_blocks() - more_streams;
        let valid = valid_by_age(
            closed,
            geometry.pages_per_block() / unit_pages,
            (map.len() / unit) as u64,
        );
        let (mut random, mut next) = (Pcg64Mcg::seed_from_u64(!seed), 0);
        let empty = self.free.take_unused(closed - valid.len() as u32);
        let more_empty = std::iter::repeat_n(&0, closed as usize - valid.len() - empty.len());
        self.victims.close_first(empty);
        for &units in more_empty.chain(valid.iter().rev()) {
            let block = self.free.take()?;
            // Fisher and Yates's shuffle, from the inside out.
            for offset in (0..units).map(|place| place * unit_pages) {
                let other = random.random_range(0..=next);
                map[next * unit] = map[other * unit];
                map[other * unit] = geometry.page(block, offset).0 + 1;
                next += 1;
            }
            self.victims.valid[block.index()] = units * unit_pages;
            self.victims.close(block);
            progress(0.5 * (next * unit) as f64 / map.len().max(1) as f64);
        }
        for page in 0..map.len() {
            if unit > 1 {
                map[page] = map[page - page % unit] + (page % unit) as u32;
            }
            if let Some(&later) = map.get(page + AHEAD * unit) {
                self.owners.prefetch((later as usize).wrapping_sub(1));
            }
            self.owners[map[page] as usize - 1] = page as u32 + 1;
            if page.is_multiple_of(PAGES_A_REPORT) {
                progress(0.5 + 0.5 * page as f64 / map.len() as f64);
            }
        }
        Ok(())
    }
}

#[test]
fn every_unit_gets_a_place_however_full_the_flash() {
    for units in [0, 1, 17, 3_000, 6_399, 6_400] {
        let valid = valid_by_age(100, 64, units);
        assert_eq!(valid.iter().map(|&count| u64::from(count)).sum::<u64>(), units);
        assert!(
            valid.iter().all(|&count| count <= 64) && valid.first() >= valid.last(),
            "{valid:?}"
        );
    }
}
