//! Workload models that mislead a policy.

use std::fmt::Write;
use std::ops::Range;
use std::path::Path;

use anyhow::Result;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::judged;
use super::runs::{MODES, Runs, Setting};
use crate::figures::table;

const CACHE_MIB: u64 = 256;
/// In pages, as all that follows.
const CACHE: u64 = CACHE_MIB << 8;
const PHASE: usize = 200_000;

/// A first page, a length, and whether it writes.
type Request = (u64, u64, bool);
type Phase = fn(&mut Pcg64Mcg) -> Vec<Request>;

fn scattered(random: &mut Pcg64Mcg, pages: Range<u64>, writes: f64) -> Vec<Request> {
    (0..PHASE)
        .map(|_| (random.random_range(pages.clone()), 1, random.random_bool(writes)))
        .collect()
}

fn scan(pages: Range<u64>) -> Vec<Request> {
    pages.step_by(16).map(|page| (page, 16, false)).collect()
}

fn hot_set(random: &mut Pcg64Mcg) -> Vec<Request> {
    scattered(random, 0..CACHE / 2, 0.2)
}

fn other_hot_set(random: &mut Pcg64Mcg) -> Vec<Request> {
    scattered(random, 8 * CACHE..8 * CACHE + 3 * CACHE / 4, 0.2)
}

fn cold_pages(random: &mut Pcg64Mcg) -> Vec<Request> {
    scattered(random, 0..400 * CACHE, 0.2)
}

/// Files of 256 KiB, each read once and in no order.
fn files(random: &mut Pcg64Mcg) -> Vec<Request> {
    let mut requests = Vec::new();
    while requests.len() < PHASE {
        let first = random.random_range(0..400 * CACHE);
        requests.extend((0..16).map(|_| (first + 2 * random.random_range(0..32), 2, false)));
    }
    requests
}

/// The requests come 2 ms apart, and only the last `counted` are timed.
fn setting(file: &Path, requests: &[Request], counted: usize) -> Result<Setting> {
    let mut text = String::new();
    for (number, &(page, length, writes)) in requests.iter().enumerate() {
        let (operation, time) = (if writes { 'w' } else { 'r' }, number as f64 * 0.002);
        writeln!(text, "0,{},{},{operation},{time:.3}", 8 * page, 4096 * length)?;
    }
    std::fs::write(file, text)?;
    let (file, warmup) = (serde_json::to_string(file)?, requests.len() - counted);
    let workload = format!("trace = {file}\nformat = 'spc'\nwarmup = {warmup}");
    Ok(Setting { workload, disk: "hdd-7200", cache_mib: CACHE_MIB })
}

pub(super) fn hard_cases(runs: &mut Runs) -> Result<()> {
    let (folder, random) = (tempfile::tempdir()?, &mut Pcg64Mcg::seed_from_u64(1));
    let changes: [(&str, Phase, Phase); 4] = [
        ("A hot set that moves", hot_set, other_hot_set),
        ("Files, then scattered cold pages", files, cold_pages),
        ("Scattered cold pages, then files", cold_pages, files),
        ("Scattered cold pages, then a hot set", cold_pages, hot_set),
    ];
    let mut cases = vec![
        (
            "A scan through a warm cache",
            [hot_set(random), scan(CACHE..17 * CACHE), hot_set(random)].concat(),
            None,
        ),
        ("A loop over twice the cache", scan(0..2 * CACHE).repeat(10), None),
        ("Uniform reads over 4 times the cache", scattered(random, 0..4 * CACHE, 0.0), None),
        ("Uniform reads over 400 times the cache", scattered(random, 0..400 * CACHE, 0.0), None),
    ];
    for (label, before, after) in changes {
        let (before, after) = (before(random), after(random));
        cases.push((label, [before, after.clone()].concat(), Some(after)));
    }
    let mut rows = Vec::new();
    for (number, (label, requests, after)) in cases.into_iter().enumerate() {
        let file = |name: &str| folder.path().join(format!("{name}-{number}.spc"));
        let whole = setting(&file("whole"), &requests, requests.len())?;
        let mut ratios = |ours: &Setting, other: &dyn Fn(&str) -> String, target: f64| {
            let stacks = MODES.map(|mode| [ours.tiercache(mode, ""), other(mode)]).concat();
            let runs = runs.all(&stacks)?;
            let cells = runs.chunks(2).map(|pair| judged(pair[0].score / pair[1].score, target));
            anyhow::Ok(Vec::from_iter(cells).join(" / "))
        };
        let mut row = vec![
            label.to_owned(),
            ratios(&whole, &|_| whole.without_cache(), 1.05)?,
            String::new(),
        ];
        if let Some(after) = after {
            let fresh = setting(&file("fresh"), &after, PHASE / 2)?;
            let changed = setting(&file("changed"), &requests, PHASE / 2)?;
            row[2] = ratios(&changed, &|mode| fresh.tiercache(mode, ""), 1.10)?;
        }
        rows.push(row);
    }
    let header = [
        "Model, through / back",
        "Score ÷ no cache (target 1.05)",
        "Its last quarter ÷ a fresh start (1.10)",
    ];
    println!("{}\n", table(&header, rows));
    Ok(())
}
