//! Files and drives for a test.

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, RwLock};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::*;

pub(super) const MIB: u64 = 1 << 20;
pub(super) const SMALL: Bytes = Bytes(4 * MIB);

pub(super) fn options(mode: Mode) -> Options {
    Options { mode: Some(mode), ..Options::default() }
}

pub(super) fn extent(offset: u64, length: u64) -> Extent {
    Extent::new(Bytes(offset), Bytes(length))
}

pub(super) fn read(drive: &dyn Drive, offset: u64, length: usize) -> Vec<u8> {
    let mut data = vec![0xee; length];
    drive.read_at(&mut data, Bytes(offset)).unwrap();
    data
}

#[track_caller]
pub(super) fn wait_until(is_so: impl Fn() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(start.elapsed() < Duration::from_secs(60), "it never came to that");
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// A backing file of 16 MiB, and the place for its cache.
pub(super) struct Files {
    pub(super) folder: TempDir,
    pub(super) cache: PathBuf,
    pub(super) data: PathBuf,
    pub(super) marker: PathBuf,
}

impl Files {
    pub(super) fn new() -> Self {
        let folder = TempDir::new().unwrap();
        let [cache, data, marker] =
            ["cache", "data", "data.tiercache"].map(|name| folder.path().join(name));
        File::create(&data).unwrap().set_len(16 * MIB).unwrap();
        Self { folder, cache, data, marker }
    }

    pub(super) fn create(&self, mode: Mode) -> Cache {
        Cache::create(&self.cache, &self.data, SMALL, &options(mode)).unwrap()
    }

    pub(super) fn open(&self) -> Result<Cache, Error> {
        Cache::open(&self.cache, &self.data, &Options::default())
    }
}

/// What reads give, and what a power cut would leave.
pub(super) struct Memory {
    pub(super) content: Mutex<[Vec<u8>; 2]>,
    /// All I/O waits while this is held.
    pub(super) hang: RwLock<()>,
    pub(super) is_dead: AtomicBool,
    pub(super) trims: Mutex<Vec<Extent>>,
    unsynced: Mutex<Vec<std::ops::Range<usize>>>,
}

impl Memory {
    pub(super) fn holding(bytes: Vec<u8>) -> Arc<Self> {
        let (hang, is_dead, trims, unsynced) = Default::default();
        Arc::new(Self {
            content: Mutex::new([bytes.clone(), bytes]),
            hang,
            is_dead,
            trims,
            unsynced,
        })
    }

    pub(super) fn durable(&self) -> Vec<u8> {
        self.content.lock().unwrap()[1].clone()
    }

    fn with<T>(&self, work: impl FnOnce(&mut [Vec<u8>; 2]) -> T) -> io::Result<T> {
        drop(self.hang.read().unwrap());
        if self.is_dead.load(SeqCst) {
            return Err(io::Error::other("it is dead"));
        }
        Ok(work(&mut self.content.lock().unwrap()))
    }
}

impl Drive for Memory {
    fn size(&self) -> io::Result<Bytes> {
        Ok(Bytes(self.content.lock().unwrap()[0].len() as u64))
    }

    fn read_at(&self, buffer: &mut [u8], offset: Bytes) -> io::Result<()> {
        self.with(|[now, _]| buffer.copy_from_slice(&now[offset.0 as usize..][..buffer.len()]))
    }

    fn write_at(&self, data: &[u8], offset: Bytes) -> io::Result<()> {
        let range = offset.0 as usize..offset.0 as usize + data.len();
        self.with(|[now, _]| {
            now[range.clone()].copy_from_slice(data);
            self.unsynced.lock().unwrap().push(range);
        })
    }

    fn flush(&self) -> io::Result<()> {
        self.with(|[now, durable]| {
            for range in self.unsynced.lock().unwrap().drain(..) {
                durable[range.clone()].copy_from_slice(&now[range]);
            }
        })
    }

    fn trim(&self, extent: Extent) -> io::Result<()> {
        self.with(|_| self.trims.lock().unwrap().push(extent))
    }
}

/// An SSD of 4 MiB and a disk of 16 MiB, in memory.
pub(super) struct Machine {
    pub(super) ssd: Arc<Memory>,
    pub(super) disk: Arc<Memory>,
    markers: Arc<TempDir>,
}

impl Machine {
    pub(super) fn new() -> Self {
        let [ssd, disk] = [SMALL.0, 16 * MIB].map(|size| Memory::holding(vec![0; size as usize]));
        Self { ssd, disk, markers: Arc::new(TempDir::new().unwrap()) }
    }

    fn stores(&self) -> (Store, Store) {
        (Store::drive("ssd", self.ssd.clone()), Store::drive("disk", self.disk.clone()))
    }

    pub(super) fn create(&self, mode: Mode) -> Cache {
        let options = Options { marker_folder: Some(self.markers.path().into()), ..options(mode) };
        Cache::create(self.stores().0, self.stores().1, SMALL, &options).unwrap()
    }

    pub(super) fn open(&self) -> Result<Cache, Error> {
        Cache::open(self.stores().0, self.stores().1, &Options::default())
    }

    /// Gives the machine as it would start after a power cut at this moment.
    pub(super) fn after_a_cut(&self) -> Self {
        let at_once = [&self.ssd, &self.disk].map(|drive| drive.content.lock().unwrap());
        let [ssd, disk] = at_once.each_ref().map(|content| Memory::holding(content[1].clone()));
        Self { ssd, disk, markers: self.markers.clone() }
    }
}
