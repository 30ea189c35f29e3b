//! The search for a cache on a real SSD.

use std::collections::BTreeSet;

use super::choice::{self, Choice, Placed};
use super::grid::{Design, Scheme};
use super::search::Search;
use super::{Advice, Facts, IfFlushed, Setup, WriteMode, cautions};
use crate::Error;

/// A disk needs no help if it is busy for less of the time, and its peak is below this share of its most.
const IDLE: f64 = 0.1;
const IDLE_PEAK: f64 = 0.5;

impl Search<'_> {
    pub(super) fn on_a_drive(&mut self, mut facts: Facts) -> Result<Advice, Error> {
        self.run_bare_disk(&mut facts)?;
        let choice = self.find_linux_cache()?;
        let sensible @ [_, most] = self.given.cache_bytes;
        let leaders = choice::leaders(&self.tried, sensible).into_iter().flatten().flatten();
        facts.most_time_saved = leaders.map(|(_, one)| one.time_saved).fold(0.0, f64::max);
        facts.knee_bytes = choice.deploy.and_then(|place| {
            let kin = self.all().filter(|(_, one)| one.scheme == self.tried[place].scheme);
            Some(choice::smallest_of_the_best(kin, [0, most])?.1.flash_bytes)
        });
        let engine = self.find_engine(choice.deploy, &facts)?;

        let wants_back = self.given.limits.write == WriteMode::Back;
        let mut advice = self
            .conclude(choice.deploy, |one| one.deployable && (one.writes_back() || !wants_back))?;
        let shown = [choice.deploy, choice.write_through, choice.in_place, engine, Some(0)];
        self.find_intervals(&shown.into_iter().flatten().collect::<Vec<_>>())?;
        [advice.deploy, advice.write_through, advice.in_place, advice.own_engine, advice.before] =
            shown.map(|place| Some(self.setup(place?, &facts)));
        for cache in [&mut advice.deploy, &mut advice.write_through, &mut advice.in_place] {
            cache.iter_mut().try_for_each(|cache| self.time_the_undo(cache, &facts))?;
        }
        advice.all_on_ssd = self.all_on_ssd(&facts)?;
        advice.provisioned = self.provisioned(&facts)?;
        facts.prefers_all_on_ssd = self.prefers_all_on_ssd(&advice, &facts);
        advice.cautions = cautions::all(&self.outcomes[0], &facts, self.given.is_too_short);
        if self.given.writes_to_a_device && !facts.knows_flushes {
            let other = self.if_flushed(facts)?;
            advice.if_flushed = choice::differs(&advice, &other).then(|| Box::new(other));
        }
        Ok(Advice { facts: Some(facts), ..advice })
    }

    fn setup(&self, place: usize, facts: &Facts) -> Setup {
        Setup::new(self.tried[place].clone(), self.outcomes[place].clone(), facts)
    }

    fn choose(&self) -> Choice {
        choice::to_deploy(&self.tried, self.given.cache_bytes, self.given.limits.write)
    }

    /// If the trace outruns the disk, its queue only grows, which says nothing about latency.
    /// Requests then wait for each other.
    fn run_bare_disk(&mut self, facts: &mut Facts) -> Result<(), Error> {
        let mut at_its_pace = None;
        if self.given.chooses_pace {
            self.given.grid.base.set("paced", "arrival")?;
            if self.given.has_times {
                at_its_pace =
                    self.outcomes_of(&[Design::plain(Scheme::None, 0)], false)?.remove(0).paced;
            }
            facts.outruns_the_disk = at_its_pace.as_ref().is_some_and(|paced| paced.overloaded);
            if facts.outruns_the_disk || !self.given.has_times {
                self.given.grid.base.set("paced", "think")?;
            }
        }
        self.run_those(|_, design| design.scheme == Scheme::None)?;
        let of_its_most = self.outcomes[0].headroom().map(f64::recip);
        // A cloud volume has no arm to keep busy, only limits.
        let load = at_its_pace.and_then(|paced| paced.load).filter(|_| !facts.is_cloud_volume);
        facts.utilisation = of_its_most.map(|share| load.unwrap_or(share).min(1.0));
        if let (Some(mean), Some(share), Some(peak)) =
            (facts.utilisation, of_its_most, facts.peak_to_mean())
        {
            // A disk serves a deep queue with fewer seeks, so it is always busy long before it is full.
            facts.peak_utilisation = Some((mean * peak).min(1.0).max(share * peak));
            facts.is_idle = mean < IDLE && share * peak < IDLE_PEAK;
        }
        Ok(())
    }

    fn find_linux_cache(&mut self) -> Result<Choice, Error> {
        let (sensible, usual_sizes) = (self.given.cache_bytes, self.given.grid.usual_sizes);
        let leaders = |search: &Self| {
            let mut places = Vec::new();
            for [in_place, erasing] in choice::leaders(&search.tried, sensible) {
                let saved = |placed: Option<Placed<'_>>| placed.map(|(_, one)| one.time_saved);
                let may_win = saved(erasing) > saved(in_place);
                places.extend(
                    in_place.into_iter().chain(erasing.filter(|_| may_win)).map(|(place, _)| place),
                );
            }
            places
        };
        self.climb(|design| design.scheme.is_linux() && design.flash < usual_sizes, leaders)?;
        // A limit that shuts a good design out may let a smaller or an unusual one in.
        let chosen = self.choose().deploy.map_or(0.0, |place| self.tried[place].time_saved);
        let is_held_back = self.tried.iter().any(|one| {
            let is_sensible = one.deployable && one.flash_bytes <= sensible[1];
            is_sensible && one.helps() && !one.meets_limits && one.time_saved > chosen
        });
        if is_held_back {
            self.run_those(|search, design| {
                design.scheme.is_linux()
                    && search.given.grid.sizes[design.flash] * search.given.grid.page.0
                        <= sensible[1]
            })?;
        }
        Ok(self.choose())
    }

    /// The best research design on the same part of the SSD.
    fn find_engine(
        &mut self,
        deploy: Option<usize>,
        facts: &Facts,
    ) -> Result<Option<usize>, Error> {
        let ([least, most], grid) = (self.given.cache_bytes, &self.given.grid);
        let roomy = grid
            .sizes
            .iter()
            .rposition(|pages| pages * grid.page.0 >= facts.footprint_bytes.max(least));
        let size = deploy.map(|place| self.designs[place].flash).or(roomy).unwrap_or(0);
        let best = |search: &Self| {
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
            |search| Vec::from_iter(best(search)),
        )?;
        Ok(best(self))
    }

    /// Starts again with a flush after each write, and only the best design of each kind.
    fn if_flushed(&mut self, mut facts: Facts) -> Result<IfFlushed, Error> {
        let best_of_kind = |(_, design): Placed<'_>| {
            let kin = self.all().filter(|(_, other)| other.scheme == design.scheme);
            choice::smallest_of_the_best(kin, self.given.cache_bytes).map(|(place, _)| place)
        };
        let best: BTreeSet<_> =
            self.all().filter(|(_, design)| design.deployable).filter_map(best_of_kind).collect();
        self.waiting = [0].into_iter().chain(best).map(|place| self.designs[place]).collect();
        (self.designs, self.tried, self.outcomes) = Default::default();
        self.given.grid.base.set("workload.flushes", "every-write")?;
        self.run_bare_disk(&mut facts)?;
        self.run_those(|_, _| true)?;
        let (choice, setup) = (self.choose(), |place| self.setup(place, &facts));
        Ok(IfFlushed {
            before: setup(0),
            deploy: choice.deploy.map(setup),
            write_through: choice.write_through.map(setup),
        })
    }
}
