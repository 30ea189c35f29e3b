//! Figures 9 to 12 and Table 5.

use anyhow::Result;
use report::chart::{Axis, Chart};

use super::synthetic::savings;
use super::*;
use crate::figures::claim::Claim;
use crate::figures::page::table;
use crate::figures::run_groups;

/// A row of Table 3: a name, its volume of Financial1, its shares of writes and of sequential ones
/// and its mean request in bytes; then C-lash's response time over DFTL's in Table 5.
type Volume = (&'static str, Option<&'static str>, f64, f64, u64, Option<f64>);

const VOLUMES: [Volume; 8] = [
    ("Fin1 0", Some("0"), 0.99, 0.83, 4096, Some(0.47)),
    ("Fin1 19", Some("19"), 0.81, 0.81, 4096, Some(0.49)),
    ("Fin1 23", Some("23"), 0.18, 0.13, 11_776, Some(0.87)),
    ("Fin2 a", None, 0.95, 0.30, 45_056, Some(0.91)),
    ("Fin2 b", None, 0.24, 0.01, 2560, Some(0.96)),
    ("Fin2 c", None, 0.0, 0.0, 7680, Some(0.98)),
    ("Fin1 1", Some("1"), 0.71, 0.11, 2048, None),
    ("Fin1 16", Some("16"), 0.94, 0.06, 8192, None),
];

fn label(setup: &Setup, &(name, number, ..): &Volume) -> String {
    format!(
        "{name}, {}",
        if number.and(setup.real_trace("Financial1")).is_some() { "real" } else { "model" }
    )
}

fn on_volume(setup: &Setup, scheme: &str, volume: &Volume, more: &[Key]) -> Result<Scenario> {
    let &(_, number, writes, sequential, bytes, _) = volume;
    let shape = [
        key("workload.writes", writes),
        key("workload.sequential", sequential),
        key("workload.request_size", bytes),
        key("workload.size_spread", "exponential"),
        key("workload.requests", 50_000),
    ];
    let mut scenario = scenario(setup, scheme, BLOCKS_IN_A_GIB, &[&shape, more].concat())?;
    if let Some((number, trace)) = number.zip(setup.real_trace("Financial1")) {
        scenario.set_trace(&trace)?;
        scenario.set("workload.volumes", &format!("['{number}']"))?;
        scenario.set("layers.ssd.nand", "{ preset = 'micron-slc' }")?;
        if scheme != "c-lash" {
            scenario.set("layers.ssd.spare", "256")?;
        }
    }
    Ok(scenario)
}

pub(super) fn volumes(setup: &Setup, page: &mut Page) -> Result<()> {
    let all_schemes =
        |volume| SCHEMES.iter().map(|scheme| on_volume(setup, scheme, volume, &[])).collect();
    let groups = run_groups(VOLUMES.iter().map(all_schemes))?;
    let labels = VOLUMES.map(|volume| label(setup, &volume));
    for (figure, measure) in [(9, RESPONSE), (9, ERASES), (10, AMPLIFICATION)] {
        let chart = Chart::bars(
            &format!("Figure {figure}: {} by volume", measure.0),
            Axis::categories("", &labels),
            axis(measure),
        );
        page.figure(&format!("{figure}-{}", measure.0), with_schemes(chart, &groups, measure));
    }
    for ((volume, label), group) in VOLUMES.iter().zip(&labels).zip(&groups) {
        let (ours, label) = (against(group, 1, RESPONSE), &with_overloads(label, group));
        page.claims.extend(
            volume.5.map(|paper| {
                Claim::ratio("Response time, C-lash over DFTL", label, [paper; 2], ours)
            }),
        );
    }
    let rows = labels.iter().zip(&groups).map(|(label, group)| {
        let worn = group.iter().filter_map(Outcome::nand).map(|nand| nand.wear.max.to_string());
        [with_overloads(label, group)]
            .into_iter()
            .chain(savings(group))
            .chain([worn.collect::<Vec<_>>().join(" / ")])
            .collect()
    });
    let header =
        ["Volume", "DFTL", "FAST", "Page map", "Most worn block: C-lash / DFTL / FAST / page map"];
    page.discussion.extend(["## Table 5".to_owned(), table(&header, rows)]);
    (6..8).try_for_each(|at| larger_caches(setup, &VOLUMES[at], &groups[at], page))
}

fn larger_caches(
    setup: &Setup,
    volume: &Volume,
    rivals: &[Outcome],
    page: &mut Page,
) -> Result<()> {
    let grown = |name, first: u64, step: u64| {
        (0..5)
            .map(|steps| on_volume(setup, "c-lash", volume, &[key(name, first + steps * step)]))
            .collect()
    };
    let groups = run_groups([
        grown("layers.ssd.block_space", 2, 1),
        grown("layers.ssd.page_space", 128, 64),
    ])?;
    for (figure, measure @ (name, _, value)) in [(11, RESPONSE), (11, ERASES), (12, AMPLIFICATION)]
    {
        let title = format!("Figure {figure}: {name} by cache size, {}", label(setup, volume));
        let mut chart = Chart::lines(
            &title,
            Axis::categories("C-lash's cache (KiB)", [512, 640, 768, 896, 1024]),
            axis(measure),
        );
        for (series, group) in ["more b-space", "more p-space"].into_iter().zip(&groups) {
            chart = chart.values(series, group.iter().map(value));
        }
        let chart = rivals[1..]
            .iter()
            .fold(chart, |chart, rival| chart.values(&rival.name, [value(rival); 5]));
        page.figure(&format!("{figure}-{}-{name}", volume.1.unwrap_or_default()), chart);
    }
    Ok(())
}
