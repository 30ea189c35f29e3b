//! Checks a real cache after any changes to its metadata. The checksums are put right, or it would reach little.
#![no_main]

use std::io;
use std::sync::{Arc, LazyLock};

use tiercache::{Bytes, Cache, Drive, Mode, Options, Store};

const PAGE: usize = 4096;
const SIZE: usize = 4 << 20;
/// The superblocks, the journal and the tables of a cache of that size.
const METADATA_PAGES: usize = 48;
const ID_AT: usize = 16;

/// It was closed once, and has had several commits since.
static CRASHED: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let make = || -> Result<Vec<u8>, Box<dyn std::error::Error>> {
        let (folder, mut options) = (tempfile::tempdir()?, Options::default());
        let [ssd, disk] = ["ssd", "disk"].map(|name| folder.path().join(name));
        std::fs::write(&disk, vec![1; SIZE])?;
        options.mode = Some(Mode::Back);
        Cache::create(&ssd, &disk, Bytes(SIZE as u64), &options)?
            .write_at(&[2; 30_000], Bytes(5))?;
        let cache = Cache::open(&ssd, &disk, &options)?;
        for number in 0..4 {
            cache.read_at(&mut [0], Bytes(number << 19))?;
            cache.write_at(&[3; 5000], Bytes(number * 20_000))?;
            cache.flush()?;
        }
        Ok(std::fs::read(ssd)?)
    };
    make().expect("a cache can be made")
});

/// Its metadata has been changed, and its data has not.
struct Changed(Vec<u8>);

impl Drive for Changed {
    fn size(&self) -> io::Result<Bytes> {
        Ok(Bytes(SIZE as u64))
    }

    fn read_at(&self, buffer: &mut [u8], offset: Bytes) -> io::Result<()> {
        let start = offset.0 as usize;
        buffer.copy_from_slice(
            CRASHED.get(start..start + buffer.len()).ok_or(io::ErrorKind::UnexpectedEof)?,
        );
        io::Read::read(&mut self.0.get(start..).unwrap_or_default(), buffer).map(drop)
    }

    fn write_at(&self, _: &[u8], _: Bytes) -> io::Result<()> {
        panic!("a check changes nothing")
    }

    fn flush(&self) -> io::Result<()> {
        Ok(())
    }
}

libfuzzer_sys::fuzz_target!(|changes: &[u8]| {
    let mut metadata = CRASHED[..METADATA_PAGES * PAGE].to_vec();
    let halves = [ID_AT, ID_AT + 4]
        .map(|at| u32::from_le_bytes(std::array::from_fn(|byte| CRASHED[at + byte])));
    for &[page, high, low, value] in changes.as_chunks().0 {
        let page = &mut metadata[usize::from(page) % METADATA_PAGES * PAGE..][..PAGE];
        page[usize::from(u16::from_be_bytes([high, low])) % 1024] = value;
        let mut checksum = crc32fast::Hasher::new_with_initial(halves[0] ^ halves[1]);
        checksum.update(&page[4..]);
        page[..4].copy_from_slice(&checksum.finalize().to_le_bytes());
    }
    drop(Cache::check(
        Store::drive("ssd", Arc::new(Changed(metadata))),
        &Options::default(),
        |_, _| (),
    ));
});
