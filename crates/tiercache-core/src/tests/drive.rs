//! A drive with a volatile cache. A number stands for each cell of 256 bytes.

use rand::RngExt;
use rand_pcg::Pcg64Mcg;

pub(super) const CELL: u64 = 256;
pub(super) const CELLS_A_SECTOR: usize = 2;
pub(super) const CELLS_A_PAGE: usize = 16;
/// No write has this value.
pub(super) const GARBAGE: u32 = u32::MAX;

type Sector = [u32; CELLS_A_SECTOR];

#[derive(Clone)]
pub(super) struct Drive {
    /// What reads give.
    pub(super) cells: Vec<u32>,
    pub(super) durable: Vec<u32>,
    /// Each sector that was written since, with the number of that write.
    unsynced: Vec<(u64, usize, Sector)>,
    pub(super) writes: u64,
}

impl Drive {
    pub(super) fn new(mut cells: Vec<u32>) -> Self {
        cells.resize(cells.len().next_multiple_of(CELLS_A_SECTOR), GARBAGE);
        Self { durable: cells.clone(), cells, unsynced: Vec::new(), writes: 0 }
    }

    pub(super) fn write(&mut self, first: usize, cells: &[u32]) {
        self.cells[first..][..cells.len()].copy_from_slice(cells);
        self.writes += 1;
        for sector in first / CELLS_A_SECTOR..(first + cells.len()).div_ceil(CELLS_A_SECTOR) {
            self.unsynced.push((self.writes, sector, self.cells.as_chunks().0[sector]));
        }
    }

    /// Makes the writes up to that number durable.
    pub(super) fn sync(&mut self, writes: u64) {
        let covered = self.unsynced.partition_point(|&(write, ..)| write <= writes);
        for (_, sector, cells) in self.unsynced.drain(..covered) {
            self.durable.as_chunks_mut().0[sector] = cells;
        }
    }

    /// Each unsynced sector lands, vanishes or is garbled. Some cuts keep or lose whole writes.
    pub(super) fn lose_cache(&mut self, garbles: bool, random: &mut Pcg64Mcg) {
        let landing = [0.0, 0.3, 0.5, 0.8, 0.97, 1.0][random.random_range(0..6)];
        let garbling = if garbles { [0.0, 0.0, 0.02, 0.3][random.random_range(0..4)] } else { 0.0 };
        let (by_writes, mut last) = (random.random_bool(0.6), (0, false));
        for (write, sector, cells) in self.unsynced.drain(..) {
            if !by_writes || last.0 != write {
                last = (write, random.random_bool(landing));
            }
            if random.random_bool(garbling) {
                self.durable.as_chunks_mut().0[sector] = [GARBAGE; CELLS_A_SECTOR];
            } else if last.1 {
                self.durable.as_chunks_mut().0[sector] = cells;
            }
        }
        self.cells.clone_from(&self.durable);
    }

    /// Damages a cell for good, as a flipped bit does.
    pub(super) fn damage(&mut self, cell: usize) {
        (self.cells[cell], self.durable[cell]) = (GARBAGE, GARBAGE);
        for (_, sector, cells) in &mut self.unsynced {
            if *sector == cell / CELLS_A_SECTOR {
                cells[cell % CELLS_A_SECTOR] = GARBAGE;
            }
        }
    }
}
