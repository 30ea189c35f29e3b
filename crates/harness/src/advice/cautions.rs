//! What a trace cannot tell.

use serde::Serialize;

use super::Facts;
use crate::{Outcome, Size};

const MANY_FIRST_TOUCHES: f64 = 0.1;
const NO_REUSE: f64 = 0.99;

/// A reason to read an answer with care.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Caution {
    /// The trace neither reads nor writes.
    NoData,
    /// It is too short to judge a cache by.
    TooShort,
    /// It has no times, so latencies are without queueing.
    NoTimes,
    /// Likewise, since the disk cannot serve the rate that was given.
    RateOutrunsDisk,
    /// Likewise, since it cannot serve the trace's mean rate.
    TraceOutrunsDisk,
    /// Likewise, since it falls behind in the trace's bursts.
    BurstsOutrunDisk,
    /// Almost no page is accessed twice.
    NoReuse,
    /// The caches start empty, and many accesses are the first to their page.
    ColdStart,
    /// The working set fits in the disk's own cache.
    FitsInDiskCache {
        /// The size of that, for all the drives of an array.
        cache_bytes: u64,
    },
    /// The disk answers writes from its cache, and the flushes were turned off.
    FlushesLeftOut,
    /// Likewise, and the trace has no flush though it would have recorded any.
    NoFlushes,
    /// Likewise, and the trace cannot record flushes.
    FlushesUnknown,
    /// It has ids, and no addresses.
    NoAddresses,
}

/// `bare` is the run without flash.
pub(super) fn all(bare: &Outcome, facts: &Facts, is_too_short: bool) -> Vec<Caution> {
    if facts.footprint_bytes == 0 {
        return vec![Caution::NoData];
    }
    let cautions = [
        is_too_short.then_some(Caution::TooShort),
        pace(bare, facts),
        reuse(bare, facts),
        disk_cache(bare, facts),
        flushes(bare, facts),
        (!facts.has_addresses).then_some(Caution::NoAddresses),
    ];
    cautions.into_iter().flatten().collect()
}

fn pace(bare: &Outcome, facts: &Facts) -> Option<Caution> {
    if facts.mean_iops.is_none() {
        return bare
            .paced
            .as_ref()
            .filter(|paced| paced.clock == "think")
            .map(|_| Caution::NoTimes);
    }
    let cause = if bare.scenario["workload"].get("rate").is_some() {
        Caution::RateOutrunsDisk
    } else if bare.headroom().is_some_and(|times| times < 1.0) {
        Caution::TraceOutrunsDisk
    } else {
        Caution::BurstsOutrunDisk
    };
    facts.outruns_the_disk.then_some(cause)
}

fn reuse(bare: &Outcome, facts: &Facts) -> Option<Caution> {
    if bare.workload.page_reads == 0 {
        return None;
    }
    if facts.first_touch_ratio > NO_REUSE {
        return Some(Caution::NoReuse);
    }
    let starts_cold = bare.workload.warmup_requests == 0;
    (starts_cold && facts.first_touch_ratio > MANY_FIRST_TOUCHES).then_some(Caution::ColdStart)
}

fn disk_cache(bare: &Outcome, facts: &Facts) -> Option<Caution> {
    let disk = &bare.scenario["layers"]["hdd"];
    let (keys, drives) = (&disk["cache"], disk["array"]["drives"].as_u64().unwrap_or(1));
    let Size::Bytes(segment) = keys["segment"].as_str()?.parse().ok()? else { return None };
    let cache_bytes = segment.0.saturating_mul(keys["segments"].as_u64()?).saturating_mul(drives);
    let can_hit = facts.first_touch_ratio <= NO_REUSE;
    (can_hit && facts.footprint_bytes < cache_bytes)
        .then_some(Caution::FitsInDiskCache { cache_bytes })
}

fn flushes(bare: &Outcome, facts: &Facts) -> Option<Caution> {
    let caches_writes = bare.scenario["layers"]["hdd"]["cache"]["write_back"] == true;
    if !caches_writes || bare.workload.page_writes == 0 || bare.time.flush_latency_ms.is_some() {
        return None;
    }
    Some(if bare.scenario["workload"]["flushes"] == "none" {
        Caution::FlushesLeftOut
    } else if facts.knows_flushes {
        Caution::NoFlushes
    } else {
        Caution::FlushesUnknown
    })
}
