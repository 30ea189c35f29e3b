//! What a flush and a FUA write make each cache ask of its drives.

#![allow(clippy::unwrap_used)]

use linux_caches::{BcacheConfig, DmCacheConfig, LinuxCache, Mode, WritecacheConfig};
use page_device::{
    Bytes, Description, Device, DeviceError, Drive, DriveConfig, FlushStats, Io, IoKind,
    LayerStats, Meter, Nanos, PageId,
};

const PAGE: Bytes = Bytes(4096);
const GIB: u64 = 262_144;

/// A drive without FUA, which gets a flush after each such write.
struct Counted(Drive<()>, FlushStats);

impl Device<()> for Counted {
    fn read(&mut self, page: PageId, meter: &mut Meter) -> Result<(), DeviceError> {
        self.0.read(page, meter)
    }

    fn write(&mut self, page: PageId, (): (), meter: &mut Meter) -> Result<(), DeviceError> {
        self.0.write(page, (), meter)
    }

    fn flush(&mut self, _meter: &mut Meter) -> Result<(), DeviceError> {
        self.1.flushes += 1;
        Ok(())
    }

    fn describe(&self) -> Description {
        self.0.describe()
    }

    fn stats(&self) -> LayerStats {
        let mut stats = self.0.stats();
        stats.flushes = Some(self.1);
        stats
    }
}

type Cache = LinuxCache<(), Counted, Counted>;

fn drives() -> [Counted; 2] {
    [DriveConfig::ssd(), DriveConfig::disk()]
        .map(|config| Counted(Drive::new(config), FlushStats::default()))
}

/// The pages written to the flash and its flushes, and the same of the disk.
fn cost(cache: &mut Cache, io: Io) -> [[u64; 2]; 2] {
    let counts = |cache: &mut Cache| {
        [0, 1].map(|drive| {
            let stats = cache.below()[drive].stats();
            [stats.traffic.writes, stats.flushes.unwrap().flushes]
        })
    };
    let before = counts(cache);
    cache.submit(io, &mut vec![(); io.pages as usize], &mut Meter::default()).unwrap();
    let after = counts(cache);
    [0, 1].map(|drive| [0, 1].map(|at| after[drive][at] - before[drive][at]))
}

fn write(first: u64, pages: u64) -> Io {
    Io::new(IoKind::Write, PageId(first), pages)
}

#[test]
fn dm_cache_commits_only_a_changed_map_and_flushes_both_drives() {
    let ([flash, disk], mut config) = (drives(), DmCacheConfig::new(GIB, PAGE));
    config.write = Mode::Back;
    let mut cache = LinuxCache::dm_cache(flash, disk, config).unwrap();
    assert_eq!(cost(&mut cache, write(0, 16)), [[16, 0], [0, 0]], "a whole chunk takes a slot");
    assert_eq!(cost(&mut cache, Io::flush()), [[1 + 4, 2 + 1], [0, 1]]);
    assert_eq!(cost(&mut cache, Io::flush()), [[0, 1], [0, 1]]);
    assert_eq!(cost(&mut cache, write(0, 1).with_fua(true)), [[1, 1], [0, 0]]);
}

#[test]
fn dm_writecache_commits_its_table_and_flushes_the_disk_after_each_batch() {
    let [flash, disk] = drives();
    let mut cache =
        LinuxCache::dm_writecache(flash, disk, WritecacheConfig::new(1024, PAGE)).unwrap();
    cost(&mut cache, write(0, 1));
    assert_eq!(
        cost(&mut cache, Io::flush()),
        [[4 + 1, 2], [0, 1]],
        "the table, then its first page"
    );
    cost(&mut cache, write(0, 1));
    assert_eq!(cost(&mut cache, Io::flush()), [[0, 1], [0, 1]], "an overwrite changes no entry");

    // It holds 1,020 pages, and writes back until fewer than 459 are left: 143, in three batches.
    (1..=600).for_each(|page| _ = cost(&mut cache, write(2 * page, 1)));
    let late = Io::new(IoKind::Read, PageId(GIB), 1).at(Nanos(60_000_000_000));
    assert_eq!(cost(&mut cache, late), [[5 + 3 * 4, 2 + 3], [143, 3]]);
}

#[test]
fn bcache_writes_its_journal_and_flushes_the_disk() {
    let ([flash, disk], mut config) = (drives(), BcacheConfig::new(GIB, PAGE));
    config.write = Mode::Back;
    let mut cache = LinuxCache::bcache(flash, disk, config).unwrap();
    cost(&mut cache, write(0, 1));
    let [of_flash, [_, disk_flushes]] = cost(&mut cache, Io::flush());
    assert_eq!((of_flash, disk_flushes), ([1, 2], 1));
    let [_, [_, disk_flushes]] = cost(&mut cache, write(9, 1).with_fua(true));
    assert_eq!(disk_flushes, 0, "the disk has no part in a FUA write");
}
