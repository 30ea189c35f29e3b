//! Ou, Xu and Härder: Figures 5 to 9, and the same with a fair baseline.

use anyhow::Result;
use harness::{Outcome, Scenario};
use report::chart::{Axis, Chart};
use report::number::real;
use report::run_charts::{time_breakdown, valid_pages, wear};

use super::claim::Claim;
use super::{Key, Page, Setup, fixture, key, run_groups};

const INTRODUCTION: &str = "
Ou, Xu and Härder, \"Towards an Efficient Flash-Based Mid-Tier Cache\", compare NFA and LPD with a
baseline, BL. We use their settings: an LRU pool of 10,000 pages, 512 blocks of 128 pages, watermarks
of 26 and 51 blocks, and `drop = 1024`. As there, throughput counts the page requests that reach the
flash cache. Their traces are not public, so the workloads are our models of the three benchmarks,
sized by their Table 1 at 8 KiB pages.";

const DISCUSSION: &str = "
The paper's FTL must free its whole spare area at each collection, so it moves nearly full blocks.
The fair baseline collects from 2 free blocks to 3, at the same capacity, and NFA does the same.
The `tpch` model is mostly scans far larger than the cache. Pages then leave in the order in which
they came, which leaves any scheme little garbage to collect.";

const SCHEMES: [&str; 3] = ["bl", "lpd", "nfa"];
const DROPS: [u64; 9] = [0, 4, 16, 64, 256, 1024, 4096, 16_384, 65_536];
/// Each with the key that shortens it, and its quick length.
const WORKLOADS: [(&str, &str, u64); 3] = [
    ("tpcc", "workload.transactions", 8_000),
    ("tpch", "workload.queries", 1),
    ("tpce", "workload.transactions", 2_000),
];

fn throughput(outcome: &Outcome) -> f64 {
    let cache = &outcome.layers["cache"];
    (cache.reads + cache.writes) as f64 / outcome.time.elapsed_s
}

fn collections(outcome: &Outcome) -> f64 {
    outcome.gc().map_or(0, |gc| gc.collections) as f64
}

fn hit_ratio(outcome: &Outcome) -> f64 {
    outcome.flash_cache().and_then(|cache| cache.hit_ratio).unwrap_or(0.0)
}

fn scenario(setup: &Setup, scheme: &str, workload: usize, more: &[Key]) -> Result<Scenario> {
    let (generator, length, quick) = WORKLOADS[workload];
    let keys = [&[key("workload.generator", generator)], &setup.shortened(length, quick)[..], more];
    fixture(&format!("mid-tier/{scheme}"), &keys.concat())
}

fn throughputs(title: &str, categories: &[&str], groups: &[&Vec<Outcome>]) -> Chart {
    let chart = Chart::bars(
        title,
        Axis::categories("", categories),
        Axis::new("Mid-tier throughput (pages/s)"),
    );
    (SCHEMES.iter().enumerate()).fold(chart, |chart, (index, scheme)| {
        chart.values(scheme, groups.iter().map(|group| Some(throughput(&group[index]))))
    })
}

pub(super) fn reproduce(setup: &Setup) -> Result<Page> {
    let on =
        |workload| SCHEMES.iter().map(|scheme| scenario(setup, scheme, workload, &[])).collect();
    let fair = |scheme: &&str| {
        let watermarks = if *scheme == "nfa" { "layers.cache.gc" } else { "layers.ssd.gc" };
        scenario(setup, scheme, 0, &[key(watermarks, "{ low = 2, high = 3 }")])
    };
    let dropping = |drop: &u64| scenario(setup, "lpd", 0, &[key("layers.cache.drop", drop)]);
    let outcomes = run_groups([
        on(0),
        on(1),
        on(2),
        SCHEMES.iter().map(fair).collect(),
        DROPS.iter().map(dropping).collect(),
    ])?;
    let [tpcc, tpch, tpce, fair, drops] = [0, 1, 2, 3, 4].map(|group| &outcomes[group]);

    let mut page = Page {
        title: "A flash-based mid-tier cache",
        introduction: INTRODUCTION,
        ..Page::default()
    };
    page.claims = claims([tpcc, tpch, tpce, fair, drops]);
    page.discussion.push(DISCUSSION.to_owned());
    let names = ["tpcc model", "tpch model", "tpce model"];
    page.figure("5", throughputs("Figure 5: throughput", &names, &[tpcc, tpch, tpce]));
    let labelled = WORKLOADS.iter().zip(&outcomes).flat_map(|((workload, ..), group)| {
        group.iter().cloned().map(move |mut outcome| {
            outcome.name = format!("{workload}, {}", outcome.name);
            outcome
        })
    });
    page.figure(
        "6",
        time_breakdown("Figure 6: time on the three models", &labelled.collect::<Vec<_>>()),
    );
    page.figure("7", valid_pages("Figure 7: valid pages per collected block, tpcc model", tpcc));
    let relative =
        |value: fn(&Outcome) -> f64| drops.iter().map(move |o| Some(value(o) / value(&tpcc[2])));
    for (name, what, value) in
        [("8a", "collections", collections as fn(&Outcome) -> f64), ("8b", "hit ratio", hit_ratio)]
    {
        let (x, y) =
            (Axis::categories("Drop, d (pages)", DROPS), Axis::new("Relative to NFA (ratio)"));
        let chart = Chart::lines(&format!("Figure {name}: {what} against d, tpcc model"), x, y);
        page.figure(
            name,
            chart.values("lpd", relative(value)).values("nfa", DROPS.map(|_| Some(1.0))),
        );
    }
    page.figure("9", wear("Figure 9: erases per block, tpcc model", tpcc));
    let watermarks = ["paper's: 26, 51", "fair: 2, 3"];
    page.figure(
        "fair",
        throughputs("Throughput by GC watermarks, tpcc model", &watermarks, &[tpcc, fair]),
    );
    Ok(page)
}

fn claims([tpcc, tpch, tpce, fair, drops]: [&Vec<Outcome>; 5]) -> Vec<Claim> {
    let (bl, lpd, nfa, emptying) = (&tpcc[0], &tpcc[1], &tpcc[2], &drops[DROPS.len() - 1]);
    let on_tpcc = |text, paper, value: fn(&Outcome) -> f64, one, other| {
        Claim::ratio(text, "`tpcc` model", [paper; 2], value(one) / value(other))
    };
    let gain = |text, workload, group: &[Outcome]| {
        Claim::ratio(text, workload, [1.15, 1.66], throughput(&group[2]) / throughput(&group[0]))
    };
    let beats_nfa =
        |lpd: &&Outcome| collections(lpd) < collections(nfa) && hit_ratio(lpd) > hit_ratio(nfa);
    let winners = drops.iter().filter(beats_nfa).count();
    let unevenness =
        tpcc.iter().filter_map(Outcome::nand).map(|nand| f64::from(nand.wear.max) / nand.wear.mean);
    let unevenness = unevenness.fold(1.0, f64::max);
    vec![
        on_tpcc("Collections, BL over NFA", 5.0, collections, bl, nfa),
        on_tpcc("Throughput, NFA over BL", 1.66, throughput, nfa, bl),
        on_tpcc("Throughput, NFA over LPD", 1.43, throughput, nfa, lpd),
        gain("Throughput, NFA over BL", "`tpch` model", tpch),
        gain("Throughput, NFA over BL", "`tpce` model", tpce),
        on_tpcc("Hit ratio, BL over NFA", 1.0584, hit_ratio, bl, nfa),
        on_tpcc("Collections, LPD at d = 65,536 over NFA", 1.21, collections, emptying, nfa),
        on_tpcc("Hit ratio, LPD at d = 65,536 over NFA", 0.631, hit_ratio, emptying, nfa),
        Claim::fact(
            "No d gives LPD both fewer collections and more hits than NFA",
            "`tpcc` model",
            winners == 0,
            format!("{winners} of {} do", DROPS.len()),
        ),
        Claim::fact(
            "Wear is even: no block has 1.5 times the mean",
            "`tpcc` model",
            unevenness < 1.5,
            format!("at most {}", real(unevenness)),
        ),
        gain("Throughput, NFA over BL, with fair watermarks", "`tpcc` model", fair),
    ]
}
