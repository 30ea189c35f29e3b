//! Prints the hits a second of foyer's disk cache with direct I/O, for `FILE TASKS PAGES`.
//!
//! It asks the disk cache itself, so the cache in RAM neither helps nor costs anything.

use std::error::Error;
use std::time::{Duration, Instant};

use foyer::{
    BlockEngineConfig, DeviceBuilder, FileDeviceBuilder, HybridCache, HybridCacheBuilder,
    HybridCachePolicy, Load,
};

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().collect();
    let (tasks, pages): (u64, u64) = (arguments[2].parse()?, arguments[3].parse()?);
    let device = FileDeviceBuilder::new(&arguments[1]).with_capacity(1 << 30).with_direct(true);
    let cache: HybridCache<u64, Vec<u8>> = HybridCacheBuilder::new()
        .with_policy(HybridCachePolicy::WriteOnInsertion)
        .memory(16)
        .storage()
        .with_engine_config(BlockEngineConfig::new(device.build()?))
        .build()
        .await?;
    for page in 0..pages {
        // With its header, an entry then fits into one page.
        cache.insert(page, vec![1; 4000]);
        if page % 1024 == 1023 {
            cache.storage().wait().await;
        }
    }
    let start = Instant::now();
    let read = |task: u64| {
        let cache = cache.clone();
        tokio::spawn(async move {
            let mut hits = 0;
            while start.elapsed() < Duration::from_secs(1) {
                let page = (hits * tasks + task).wrapping_mul(0x9e37_79b9_7f4a_7c15) % pages;
                assert!(matches!(cache.storage().load(&page).await, Ok(Load::Entry { .. })));
                hits += 1;
            }
            hits
        })
    };
    let mut hits = 0;
    for task in (0..tasks).map(read).collect::<Vec<_>>() {
        hits += task.await?;
    }
    println!("{}", hits as f64 / start.elapsed().as_secs_f64());
    Ok(())
}
