//! The stacks that are scored, each of which runs once.

use std::collections::HashMap;

use anyhow::{Context, Result};
use harness::{Lab, Outcome, Scenario};

pub(super) const MODES: [&str; 2] = ["through", "back"];
pub(super) const LARGE_MIB: u64 = 32 << 10;

/// All of a stack but its kind of cache.
#[derive(Clone, Debug)]
pub(super) struct Setting {
    /// The keys of `[workload]`.
    pub(super) workload: String,
    pub(super) disk: &'static str,
    pub(super) cache_mib: u64,
}

impl Setting {
    pub(super) fn without_cache(&self) -> String {
        let Self { workload, disk, .. } = self;
        format!(
            "clock = 'clients'\nclients = 32\npaced = 'think'\nfinish = 'drain'\n[workload]\n{workload}\n\
             [layers.hdd]\npreset = '{disk}'\nclose_gaps = true\n"
        )
    }

    fn with(&self, keys: &str) -> String {
        format!(
            "{}[layers.ssd]\npreset = 'samsung-pm9a3'\nsize = '960GB'\nstart = 'empty'\n\
             [layers.cache]\nflash = 'ssd'\nbelow = 'hdd'\nsize = '{}MiB'\n{keys}\n",
            self.without_cache(),
            self.cache_mib
        )
    }

    pub(super) fn tiercache(&self, mode: &str, keys: &str) -> String {
        self.with(&format!("kind = 'tiercache'\nwrite = '{mode}'\n{keys}"))
    }

    /// Those that a user of this mode could choose, by name.
    pub(super) fn linux_caches(&self, mode: &str) -> Vec<(String, String)> {
        let chunks = if self.cache_mib == LARGE_MIB { &[64, 256, 1024][..] } else { &[64, 256] };
        let mut all = Vec::new();
        for write in MODES.into_iter().filter(|&write| write == mode || mode == "back") {
            for chunk in chunks {
                let keys = format!("kind = 'dm-cache'\nchunk = '{chunk}KiB'\nwrite = '{write}'");
                all.push((format!("dm-cache {chunk} KiB, {write}"), self.with(&keys)));
            }
            let keys = format!("kind = 'bcache'\nwrite = '{write}'");
            all.push((format!("bcache, {write}"), self.with(&keys)));
        }
        if mode == "back" {
            all.push(("dm-writecache".to_owned(), self.with("kind = 'dm-writecache'")));
        }
        all
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Figures {
    /// The geometric mean of the time at depth 32 and the paced mean latency.
    pub(super) score: f64,
    /// In pages, and at least one.
    pub(super) flash_writes: f64,
    /// The paced mean, which is not a number without commits.
    pub(super) commit_ms: f64,
}

impl Figures {
    fn of(run: &Outcome) -> Result<Self> {
        let paced = run.paced.as_ref().context("no second clock")?;
        Ok(Self {
            score: (run.time.elapsed_s * paced.latency_ms.mean).sqrt(),
            flash_writes: run.layers.get("ssd").map_or(0, |ssd| ssd.writes).max(1) as f64,
            commit_ms: paced.flush_latency_ms.as_ref().map_or(f64::NAN, |latency| latency.mean),
        })
    }
}

/// By the texts of their scenarios.
#[derive(Default)]
pub(super) struct Runs(HashMap<String, Figures>);

impl Runs {
    /// Runs those that are new, on all cores.
    pub(super) fn all(&mut self, stacks: &[String]) -> Result<Vec<Figures>> {
        let mut new = Vec::from_iter(stacks.iter().filter(|text| !self.0.contains_key(*text)));
        new.sort();
        new.dedup();
        let scenarios: Result<Vec<_>, _> =
            new.iter().map(|text| Scenario::parse("score", text)).collect();
        for (text, run) in new.into_iter().zip(Lab::default().run_all(&scenarios?)?) {
            self.0.insert(text.clone(), Figures::of(&run)?);
        }
        Ok(stacks.iter().map(|text| self.0[text]).collect())
    }

    /// The one of Linux's caches with the least `figure`.
    pub(super) fn best_of_linux(
        &mut self,
        setting: &Setting,
        mode: &str,
        figure: fn(&Figures) -> f64,
    ) -> Result<(String, Figures)> {
        let (names, stacks): (Vec<_>, Vec<_>) = setting.linux_caches(mode).into_iter().unzip();
        let all = names.into_iter().zip(self.all(&stacks)?);
        all.min_by(|one, other| figure(&one.1).total_cmp(&figure(&other.1))).context("no rival")
    }
}
