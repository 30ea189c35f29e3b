//! The registries, and the ways to run scenarios against them.

mod catalog;
mod job;

use std::num::NonZeroU64;
use std::path::Path;
use std::sync::Arc;

use cachepolicy::{Policy, REPLACEMENT_POLICIES, Replacement};
pub use catalog::Entry;
use indexmap::IndexMap;
pub(crate) use job::{Bench, Job};
use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;
use workloads::{Generator, HotCold, Uniform, Written, Zipf};

use crate::build::{Kind, common_extent};
use crate::outcome::Inspection;
use crate::progress::Listener;
use crate::scenario::keys;
use crate::source::GeneratorKind;
use crate::{Error, LayerKind, Outcome, Progress, Scenario, kinds};

/// Runs scenarios. The default knows every built-in layer, policy and generator.
#[derive(Clone)]
pub struct Lab {
    pub(crate) kinds: IndexMap<&'static str, Kind>,
    pub(crate) replacements: IndexMap<&'static str, Policy<dyn Replacement>>,
    generators: IndexMap<&'static str, GeneratorKind>,
    listener: Arc<Listener>,
}

impl Default for Lab {
    fn default() -> Self {
        let lab = Self {
            kinds: IndexMap::new(),
            replacements: REPLACEMENT_POLICIES
                .iter()
                .map(|policy| (policy.name, *policy))
                .collect(),
            generators: IndexMap::new(),
            listener: Arc::new(|_| {}),
        };
        kinds::register(lab)
            .with_generator::<Uniform>("uniform", "Every page is equally likely")
            .with_generator::<Zipf>("zipf", "Popularity falls as a power of rank")
            .with_generator::<HotCold>("hot-cold", "A hot share of the pages gets most requests")
    }
}

impl Lab {
    /// Adds a kind of layer, or replaces the one of that name.
    pub fn with_layer<K: LayerKind>(mut self) -> Self {
        self.kinds.insert(K::NAME, Kind::of::<K>());
        self
    }

    /// Adds a replacement policy, or replaces the one of that name.
    pub fn with_replacement(mut self, policy: Policy<dyn Replacement>) -> Self {
        self.replacements.insert(policy.name, policy);
        self
    }

    /// Adds a generator, whose fields become keys of `[workload]`.
    pub fn with_generator<G>(mut self, name: &'static str, summary: &'static str) -> Self
    where
        G: Generator + Serialize + DeserializeOwned + 'static,
    {
        self.generators.insert(name, GeneratorKind::of::<G>(summary));
        self
    }

    /// Sets who hears about work in progress.
    pub fn with_progress(mut self, listener: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        self.listener = Arc::new(listener);
        self
    }

    /// Builds a scenario's stack and replays its workload.
    pub fn run(&self, scenario: &Scenario) -> Result<Outcome, Error> {
        Job::read(scenario, self)?.run(&Bench::new(self, 1), None)
    }

    /// Runs scenarios with the same workload on all cores, giving each the same addresses.
    pub fn compare(&self, scenarios: &[Scenario]) -> Result<Vec<Outcome>, Error> {
        let read = |one: &Scenario| Job::read(one, self).map_err(|error| error.within(&one.name));
        let jobs = scenarios.iter().map(read).collect::<Result<Vec<_>, _>>()?;
        if let Some([one, other]) = jobs.array_windows().find(|[a, b]| !a.shares_workload(b)) {
            return Err(Error::bad_input(format!(
                "{} and {} differ in their workload, seed or page size; name a trace for both",
                one.name, other.name
            )));
        }
        let extent: Option<NonZeroU64> = common_extent(jobs.iter().filter_map(Job::extent));
        let bench = Bench::new(self, jobs.len());
        // A fault of the trace is no scenario's own.
        if let Some(job) = jobs.first() {
            job.profile(&bench)?;
        }
        let run = |job: Job| {
            let name = job.name.clone();
            job.run(&bench, extent).map_err(|error| error.within(name))
        };
        // Collected in order, so that the same error wins on any number of threads.
        let results: Vec<_> = jobs.into_par_iter().with_max_len(1).map(run).collect();
        results.into_iter().collect()
    }

    /// Describes a scenario's workload. The scenario needs no layers.
    pub fn inspect(&self, scenario: &Scenario) -> Result<Inspection, Error> {
        Job::read_workload(scenario, self)?.inspect(&Bench::new(self, 1))
    }

    /// Writes a scenario's workload as a trace, as [`write_trace`](workloads::write_trace) does.
    /// The scenario needs no layers.
    pub fn export(&self, scenario: &Scenario, format: &str, path: &Path) -> Result<Written, Error> {
        Job::read_workload(scenario, self)?.export(&Bench::new(self, 1), format, path)
    }

    pub(crate) fn generator(&self, name: &str) -> Result<&GeneratorKind, Error> {
        self.generators.get(name).ok_or_else(|| {
            keys::unknown("generator", name, self.generators.keys().copied())
                .at("workload.generator")
        })
    }
}
