//! Running the promising designs of the grid.

use std::collections::BTreeSet;

use page_device::Bytes;

use super::choice::{self, Placed};
use super::conditions::{Conditions, Pool};
use super::grid::{Design, Scheme};
use super::{Advice, Candidate, Facts, Goals, IfFlushed, Setup, Verdict, parts};
use crate::outcome::SCHEMA;
use crate::{Error, Lab, Outcome, PreparedRun, Runner, Scenario};

/// About as many runs as a search makes, for the progress bar.
const USUAL_RUNS: usize = 70;
/// The index of an LRU pool, for each page.
const POOL_INDEX: u64 = 21;

struct Search<'a> {
    lab: &'a Lab,
    runner: Runner<'a>,
    goals: &'a Goals,
    given: Conditions,
    waiting: Vec<Design>,
    /// These three go in step, and begin with the fastest design without flash.
    designs: Vec<Design>,
    tried: Vec<Candidate>,
    outcomes: Vec<Outcome>,
}

pub(crate) fn advise(lab: &Lab, scenario: &Scenario, goals: &Goals) -> Result<Advice, Error> {
    goals.check()?;
    let parts = parts::split(scenario)?;
    let smallest = lab.prepare(&parts::smallest_stack(&parts.0, &parts.1)?)?;
    let runner = lab.runner_like(&smallest, USUAL_RUNS);
    let given = Conditions::new(parts, goals, &runner.preview(smallest)?, (lab, &runner))?;
    let (waiting, (designs, tried, outcomes)) = (given.grid.designs(), Default::default());
    let mut search = Search { lab, runner, goals, given, waiting, designs, tried, outcomes };
    match search.given.facts {
        Some(facts) => search.on_a_drive(facts),
        None => search.on_papers_flash(),
    }
}

impl Search<'_> {
    fn on_papers_flash(&mut self) -> Result<Advice, Error> {
        self.run_those(|_, design| design.scheme == Scheme::None)?;
        self.climb(|_| true, Self::best_of_each_kind)?;
        // The seeds have the most RAM, which the cheap end of the front does not want.
        let cheaper: Vec<_> = choice::front(&self.tried).map(|place| self.designs[place]).collect();
        self.run_those(|_, design| {
            cheaper.iter().any(|own| own.is_next_to(design) && own.ram < design.ram)
        })?;
        let chosen = choice::on_papers_flash(&self.tried);
        let mut advice = self.conclude(chosen, |one| one.flash_bytes > 0)?;
        advice.too_short |= advice.recommended.as_ref().is_some_and(|one| !one.steady_state);
        Ok(advice)
    }

    fn on_a_drive(&mut self, mut facts: Facts) -> Result<Advice, Error> {
        facts.outruns_the_disk = self.choose_pace()?;
        let sensible @ [least, most] = self.given.cache_bytes;
        self.climb(
            |design| design.scheme.is_linux(),
            |search| {
                let leaders = choice::leaders(&search.tried, sensible);
                leaders.into_iter().flatten().map(|(place, _)| place).collect()
            },
        )?;
        let (deploy, through) = choice::to_deploy(&self.tried, sensible);
        let leaders = choice::leaders(&self.tried, sensible).into_iter().flatten();
        facts.most_time_saved = leaders.map(|(_, one)| one.time_saved).fold(0.0, f64::max);

        let (sizes, page) = (&self.given.grid.sizes, self.given.grid.page.0);
        let roomy =
            sizes.iter().rposition(|pages| pages * page >= facts.footprint_bytes.max(least));
        let size = deploy.map(|place| self.designs[place].flash).or(roomy).unwrap_or(0);
        let best_engine = |search: &Self| {
            let is_rival = |(place, one): &Placed<'_>| {
                one.flash_bytes > 0
                    && !one.deployable
                    && !one.needs_raw_flash
                    && search.designs[*place].flash == size
            };
            choice::smallest_of_the_best(search.all().filter(is_rival), [0, most])
                .map(|(place, _)| place)
        };
        self.climb(
            |design| !design.scheme.is_linux() && design.flash == size,
            |search| Vec::from_iter(best_engine(search)),
        )?;
        let engine = best_engine(self);

        facts.knee_bytes = deploy.and_then(|place| {
            let kin = self.all().filter(|(_, one)| one.scheme == self.tried[place].scheme);
            Some(choice::smallest_of_the_best(kin, [0, most])?.1.flash_bytes)
        });
        let mut advice = self.conclude(deploy, |one| one.deployable)?;
        let shown = [deploy, through, engine, Some(0)];
        self.find_intervals(&shown.into_iter().flatten().collect::<Vec<_>>())?;
        [advice.deploy, advice.write_through, advice.own_engine, advice.before] =
            shown.map(|place| {
                Some(Setup::new(self.tried[place?].clone(), self.outcomes[place?].clone()))
            });
        // It is packed by whole extents, which may need some more room.
        if facts.span_bytes <= self.given.limits.most_flash_bytes.min(facts.ssd_bytes / 100 * 99) {
            let design = Design::plain(Scheme::AllOnSsd, 0);
            let outcome = self.outcomes_of(&[design], true)?.remove(0);
            advice.all_on_ssd = Some(Setup::new(self.candidate(design, &outcome), outcome));
        }
        if self.given.writes_to_a_device && !facts.knows_flushes {
            let other = self.if_flushed()?;
            advice.if_flushed = choice::differs(&advice, &other).then(|| Box::new(other));
        }
        Ok(Advice { facts: Some(facts), ..advice })
    }

    /// Starts again with a flush after each write, and only the best design of each kind.
    fn if_flushed(&mut self) -> Result<IfFlushed, Error> {
        let sensible = self.given.cache_bytes;
        let best_of_kind = |(_, design): Placed<'_>| {
            let kin = self.all().filter(|(_, other)| other.scheme == design.scheme);
            choice::smallest_of_the_best(kin, sensible).map(|(place, _)| place)
        };
        let best: BTreeSet<_> =
            self.all().filter(|(_, design)| design.deployable).filter_map(best_of_kind).collect();
        self.waiting = [0].into_iter().chain(best).map(|place| self.designs[place]).collect();
        (self.designs, self.tried, self.outcomes) = Default::default();
        self.given.grid.base.set("workload.flushes", "every-write")?;
        self.choose_pace()?;
        self.run_those(|_, _| true)?;
        let (deploy, through) = choice::to_deploy(&self.tried, sensible);
        let setup =
            |place: usize| Setup::new(self.tried[place].clone(), self.outcomes[place].clone());
        Ok(IfFlushed {
            before: setup(0),
            deploy: deploy.map(setup),
            write_through: through.map(setup),
        })
    }

    /// Runs the designs without flash, and tells whether the trace outruns them. A queue that only
    /// grows says nothing about response times, so requests then wait for each other.
    fn choose_pace(&mut self) -> Result<bool, Error> {
        let mut falls_behind = false;
        if self.given.chooses_pace {
            self.given.grid.base.set("paced", "arrival")?;
            if self.given.has_times {
                let bare = self.outcomes_of(&[Design::plain(Scheme::None, 0)], false)?.remove(0);
                falls_behind = bare.paced.is_some_and(|own| own.overloaded);
            }
            if falls_behind || !self.given.has_times {
                self.given.grid.base.set("paced", "think")?;
            }
        }
        self.run_those(|_, design| design.scheme == Scheme::None).map(|_| falls_behind)
    }

    /// Runs the seeds, and then the neighbours of the leaders until none is new.
    fn climb(
        &mut self,
        is_open: impl Fn(Design) -> bool,
        leaders: impl Fn(&Self) -> Vec<usize>,
    ) -> Result<(), Error> {
        self.run_those(|search, design| is_open(design) && search.given.grid.is_seed(design))?;
        self.run_those(|search, design| {
            search.goals.exhaustive && (is_open(design) || !design.scheme.is_linux())
        })?;
        loop {
            let leaders: Vec<_> =
                leaders(self).into_iter().map(|place| self.designs[place]).collect();
            if !self.run_those(|_, design| {
                is_open(design) && leaders.iter().any(|own| own.is_next_to(design))
            })? {
                return Ok(());
            }
        }
    }

    fn all(&self) -> impl Iterator<Item = Placed<'_>> + Clone {
        self.tried.iter().enumerate()
    }

    /// With the present choice.
    fn best_of_each_kind(&self) -> Vec<usize> {
        // One that fails the limits is the more promising the longer it lasts, and the less it costs.
        let promise = |one: &Candidate| {
            let life = one.life().min(self.given.limits.least_lifetime_years.unwrap_or(0.0));
            (one.meets_limits, if one.meets_limits { one.iops } else { life }, -one.price)
        };
        let best_of = |(_, own): Placed<'_>| {
            let kin = self.all().filter(|(_, one)| one.scheme == own.scheme);
            kin.reduce(|best, other| if promise(other.1) > promise(best.1) { other } else { best })
                .map(|(place, _)| place)
        };
        let chosen =
            choice::cheapest_of_the_fastest(self.all().filter(|(_, one)| one.flash_bytes > 0));
        self.all().filter_map(best_of).chain(chosen).collect()
    }

    fn prepare(&self, design: Design) -> Result<PreparedRun, Error> {
        let read = |pool_pages| self.lab.prepare(&self.given.grid.scenario(design, pool_pages)?);
        read(match &self.given.pool {
            Pool::None => None,
            Pool::Fixed(pages) => Some(*pages),
            // A design whose indexes take over half is run with the other half, and so passes the limit.
            Pool::Within(steps) => {
                let (ram, indexes) =
                    (steps[design.ram].0, self.runner.preview(read(Some(1))?)?.table_ram.0);
                let left = ram.saturating_sub(indexes - POOL_INDEX).max(ram / 2);
                Some((left / (self.given.grid.page.0 + POOL_INDEX)).max(1))
            }
        })
    }

    fn outcomes_of(
        &self,
        designs: &[Design],
        wants_intervals: bool,
    ) -> Result<Vec<Outcome>, Error> {
        let trim = |run: PreparedRun| if wants_intervals { run } else { run.without_intervals() };
        let runs = designs
            .iter()
            .map(|&design| self.prepare(design).map(trim))
            .collect::<Result<_, _>>()?;
        self.runner.run(runs, |_, outcome| outcome)?.into_iter().collect()
    }

    /// Tells whether any was waiting.
    fn run_those(&mut self, is_wanted: impl Fn(&Self, Design) -> bool) -> Result<bool, Error> {
        let (designs, rest): (Vec<_>, _) =
            self.waiting.iter().partition(|&&design| is_wanted(self, design));
        self.waiting = rest;
        for (&design, outcome) in designs.iter().zip(self.outcomes_of(&designs, false)?) {
            self.tried.push(self.candidate(design, &outcome));
            self.designs.push(design);
            self.outcomes.push(outcome);
        }
        Ok(!designs.is_empty())
    }

    fn find_intervals(&mut self, places: &[usize]) -> Result<(), Error> {
        let is_bare = |&&place: &&usize| {
            self.outcomes[place].sampling.as_ref().is_some_and(|own| own.intervals.is_empty())
        };
        let (places, designs): (Vec<_>, Vec<_>) =
            places.iter().filter(is_bare).map(|&place| (place, self.designs[place])).unzip();
        for (place, outcome) in places.into_iter().zip(self.outcomes_of(&designs, true)?) {
            self.outcomes[place] = outcome;
        }
        Ok(())
    }

    fn candidate(&self, design: Design, outcome: &Outcome) -> Candidate {
        let Conditions { grid, limits, facts, pool, .. } = &self.given;
        let flash_bytes = match design.scheme {
            Scheme::None => 0,
            Scheme::AllOnSsd => facts.map_or(0, |own| own.span_bytes),
            _ => grid.sizes[design.flash] * grid.page.0,
        };
        // The slow tier may be an SSD too.
        let flash =
            outcome.layers.iter().find(|(name, layer)| *name != "hdd" && layer.nand.is_some());
        let nand = flash.and_then(|(_, layer)| layer.nand.as_ref());
        let lifetime_years = match flash.and_then(|(_, layer)| layer.rated) {
            Some(rated) => rated.years,
            None => nand.and_then(|nand| nand.years(&outcome.workload)),
        };
        let pool_bytes = outcome.ram_cache().map_or(0, |pool| pool.capacity_pages) * grid.page.0;
        let ram_bytes =
            pool_bytes + outcome.layers.values().map(|layer| layer.table_ram_bytes).sum::<u64>();
        let price = self.goals.price_of(Bytes(flash_bytes), Bytes(ram_bytes));
        Candidate {
            scheme: design.scheme.name(),
            description: grid.describe(design),
            flash_bytes,
            ram_bytes,
            pool_bytes,
            iops: outcome.time.iops.unwrap_or(f64::MAX),
            time_saved: time_saved(outcome, self.outcomes.first().unwrap_or(outcome)),
            deployable: design.scheme.is_linux(),
            needs_raw_flash: design.scheme.is_raw(),
            lifetime_years,
            price,
            meets_limits: !outcome.end_of_life
                && flash_bytes <= limits.most_flash_bytes
                && (ram_bytes <= limits.most_ram_bytes || !matches!(pool, Pool::Within(_)))
                && limits.most_price.is_none_or(|most| price <= most)
                && lifetime_years
                    .zip(limits.least_lifetime_years)
                    .is_none_or(|(own, least)| own >= least),
            steady_state: nand.is_none_or(|nand| nand.steady_state),
            is_settled: outcome.shortfalls().is_empty(),
        }
    }

    /// `chosen` has flash, and is one of those that `is_eligible`.
    fn conclude(
        &mut self,
        chosen: Option<usize>,
        is_eligible: fn(&Candidate) -> bool,
    ) -> Result<Advice, Error> {
        let verdict = chosen.map_or_else(
            || choice::refusal(self.tried.iter().filter(|one| is_eligible(one))),
            |_| Verdict::BuildCache,
        );
        let chosen = chosen.or(choice::cheapest_of_the_fastest(
            self.all().filter(|(_, one)| one.flash_bytes == 0),
        ));
        self.find_intervals(&[chosen.unwrap_or(0)])?;
        let mut front: Vec<_> =
            choice::front(&self.tried).map(|place| self.tried[place].clone()).collect();
        front.sort_by(|a, b| a.price.total_cmp(&b.price));
        let mut assumptions = self.given.limits;
        if !matches!(self.given.pool, Pool::Within(_)) {
            assumptions.most_ram_bytes =
                self.tried.iter().map(|one| one.ram_bytes).max().unwrap_or(0);
        }
        let flash = self.outcomes.iter().find_map(|own| own.layers.get("ssd")?.nand.as_ref());
        assumptions.endurance = flash.map_or(assumptions.endurance, |nand| nand.endurance);
        Ok(Advice {
            schema: SCHEMA,
            verdict,
            too_short: self.given.is_too_short,
            recommended: chosen.map(|place| self.tried[place].clone()),
            deploy: None,
            write_through: None,
            own_engine: None,
            all_on_ssd: None,
            before: None,
            facts: None,
            if_flushed: None,
            without_flash: self.tried[0].clone(),
            front,
            tried: self.tried.clone(),
            grid_size: (self.tried.len() + self.waiting.len()) as u64,
            assumptions,
            outcome: self.outcomes[chosen.unwrap_or(0)].clone(),
        })
    }
}

fn time_saved(after: &Outcome, before: &Outcome) -> f64 {
    let saved = |time: fn(&Outcome) -> Option<f64>| {
        let (after, before) = (time(after)?, time(before)?);
        Some(if before > 0.0 { 1.0 - after / before } else { 0.0 })
    };
    let at_full_load = saved(|own| Some(own.time.elapsed_s)).unwrap_or(0.0);
    // Quick answers are of no use on a disk that cannot take the load at all.
    let keeps_up = before.headroom().is_none_or(|times| times >= 1.0);
    let in_responses = saved(Outcome::paced_mean_with_flushes_ms).filter(|_| keeps_up);
    at_full_load.midpoint(in_responses.unwrap_or(at_full_load))
}
