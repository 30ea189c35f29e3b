//! Speed, as a ratio to a peer that runs in turn with it, since absolute times drift with the
//! machine's load.

mod advice;
mod block;
mod cases;
mod files;
pub(crate) mod library;
mod memory;
mod nbd;
mod peer;
mod rig;
mod sampling;
pub(crate) mod tiercache;

use anyhow::{Result, ensure};
use rig::Rig;

#[derive(Debug, clap::Args)]
pub(crate) struct Options {
    /// Run only the groups of cases with these names
    groups: Vec<String>,
    /// The runs of each side, of which the median counts
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// Block traces for `advise` and `gain`. The first is also for `replay`, and is repeated 40 times in place of the model
    #[arg(long, value_name = "FILE")]
    trace: Vec<String>,
}

/// One comparison.
struct Finding {
    case: String,
    ours: String,
    other: String,
    ratio: f64,
    target: Target,
}

#[derive(Clone, Copy)]
enum Target {
    AtLeast(f64),
    AtMost(f64),
}

impl Finding {
    fn print(&self) {
        let (target, is_met) = match self.target {
            Target::AtLeast(least) => (format!("≥ {least}"), self.ratio >= least),
            Target::AtMost(most) => (format!("≤ {most}"), self.ratio <= most),
        };
        let Self { case, ours, other, ratio, .. } = self;
        println!(
            "| {case} | {ours} | {other} | {ratio:.2} | {target}{} |",
            if is_met { "" } else { ", missed" }
        );
    }
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let names: Vec<_> = cases::GROUPS.iter().map(|(name, _)| *name).collect();
    for group in &options.groups {
        ensure!(
            names.contains(&group.as_str()),
            "no group is called {group}: {}",
            names.join(", ")
        );
    }
    let rig = Rig::new(options.runs, options.trace.clone())?;
    println!("| Case | tierlab | Beside | Ratio | Target |\n|---|--:|--:|--:|---|");
    for (name, group) in cases::GROUPS {
        if options.groups.is_empty() || options.groups.iter().any(|wanted| wanted == name) {
            group(&rig)?;
        }
    }
    Ok(())
}
