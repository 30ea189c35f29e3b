//! Boukhobza and Olivier: Figures 3 to 12, and Tables 4 and 5.

mod financial;
mod synthetic;

use anyhow::Result;
use harness::{Outcome, Scenario};
use report::chart::{Axis, Chart};

use super::{Key, Page, Setup, fixture, key};

const INTRODUCTION: &str = "
Boukhobza and Olivier, \"An Efficient Hierarchical Dual Cache System for NAND Flash Memories\", replace
the FTL with 512 KiB of cache. All four schemes here run on their NAND under the `arrival` clock, and
start full. The FTLs have 1/32 more blocks as a spare area, which for FAST is its logs, and DFTL caches
3% of its map. C-lash has no spare area and no wear levelling, so its most worn block matters.

The workloads are models from their Tables 1 to 3. They give no distance for a local request, and we
take a standard deviation of 100 KiB. If `--traces` holds the SPC file `Financial1`, its volumes 0,
19, 23, 1 and 16 replace their models. The paper does not say which volumes of Financial2 it used.";

const DISCUSSION: &str = "
The comparison turns on the start state and the spare area, of which the paper says little. On a full
device with 3% spare, a page map collects nearly full blocks, which favours C-lash; a workload that
ends before the spare area is used up costs the FTLs no erase at all, which does not. Where C-lash
must flush a block for a page or two, it pays an erase and 64 programs each time, and loses.

Each workload has one stream of requests, 200 ms apart on average. A scheme that cannot keep up is
marked as overloaded: its response time, and any ratio with it, then depends on the length of the run.";

/// C-lash first, then its rivals.
const SCHEMES: [&str; 4] = ["c-lash", "dftl", "fast", "page-ftl"];
const BLOCKS_IN_A_GIB: u64 = 8192;

/// What a chart shows: its name, its axis label and its value.
type Measure = (&'static str, &'static str, fn(&Outcome) -> Option<f64>);

const RESPONSE: Measure = ("response", "Mean response time (ms)", |o| Some(o.time.latency_ms.mean));
const ERASES: Measure = ("erases", "Wear (block erases)", |o| Some(o.nand()?.erases as f64));
const AMPLIFICATION: Measure =
    ("amplification", "Programs per page written", |o| o.nand()?.device_write_amplification);

/// A scheme on a device of so many data blocks.
fn scenario(setup: &Setup, scheme: &str, blocks: u64, keys: &[Key]) -> Result<Scenario> {
    let blocks = if setup.quick { blocks.div_ceil(32).max(256) } else { blocks };
    let spare = if scheme == "c-lash" { 0 } else { blocks / 32 };
    let mut all =
        vec![key("workload.size", blocks << 17), key("layers.ssd.nand.blocks", blocks + spare)];
    all.extend((spare > 0).then(|| key("layers.ssd.spare", spare)));
    fixture(
        &format!("c-lash/{scheme}"),
        &[&all, keys, &setup.shortened("workload.requests", 1_500)].concat(),
    )
}

/// C-lash's value over a rival's, in a group of the four schemes.
fn against(group: &[Outcome], rival: usize, (.., value): Measure) -> f64 {
    value(&group[0]).zip(value(&group[rival])).map_or(f64::NAN, |(own, other)| own / other)
}

/// The name of a workload, with the schemes that it overloads.
fn with_overloads(workload: &str, group: &[Outcome]) -> String {
    let overloaded: Vec<_> =
        group.iter().filter(|o| o.time.overloaded).map(|o| o.name.as_str()).collect();
    if overloaded.is_empty() {
        workload.to_owned()
    } else {
        format!("{workload} (overloads {})", overloaded.join(", "))
    }
}

/// That as the paper's tables give it.
fn saving(ratio: f64) -> String {
    if ratio.is_finite() { format!("{:.0}%", 100.0 * (1.0 - ratio)) } else { "-".to_owned() }
}

fn with_schemes(chart: Chart, groups: &[Vec<Outcome>], (.., value): Measure) -> Chart {
    (SCHEMES.iter().enumerate()).fold(chart, |chart, (at, name)| {
        chart.values(name, groups.iter().map(|group| value(&group[at])))
    })
}

fn axis((_, label, _): Measure) -> Axis {
    Axis::new(label).logarithmic()
}

pub(super) fn reproduce(setup: &Setup) -> Result<Page> {
    let mut page = Page { title: "C-lash", introduction: INTRODUCTION, ..Page::default() };
    page.discussion.push(DISCUSSION.to_owned());
    synthetic::variations(setup, &mut page)?;
    synthetic::table_4(setup, &mut page)?;
    financial::volumes(setup, &mut page)?;
    Ok(page)
}
