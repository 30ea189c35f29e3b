//! What a trace cannot tell.

use harness::Size;
use harness::advice::{Advice, Facts, Setup};

use super::rate;
use crate::number::{bytes, percent, real, years};

const MANY_FIRST_TOUCHES: f64 = 0.1;
const DAY_S: f64 = 24.0 * 3600.0;

pub(super) fn all(advice: &Advice, before: &Setup, facts: &Facts) -> Vec<String> {
    let sentences = [
        advice.too_short.then(|| "The trace is too short to tell, so take all this as a guess.".to_owned()),
        pace(before, facts),
        (facts.first_touch_ratio > MANY_FIRST_TOUCHES && before.read_latency_ms.is_some()).then(|| format!(
            "The caches start cold, and {} of the page accesses are the first to their page. A warm cache may do better.",
            percent(facts.first_touch_ratio)
        )),
        advice.deploy.as_ref().and_then(|deploy| size(advice, deploy, facts)),
        own_cache(before, facts),
        life(advice, before),
        (!facts.has_addresses).then(|| "The trace has ids and no addresses, so nothing in it is sequential, and lvmcache cannot be judged.".to_owned()),
    ];
    sentences.into_iter().flatten().collect()
}

fn pace(before: &Setup, facts: &Facts) -> Option<String> {
    let cause = match before.headroom {
        None => "The trace has no times".to_owned(),
        Some(_) if !facts.outruns_the_disk => return None,
        Some(share @ ..1.0) => format!(
            "The disk can serve only {} times the trace's rate, so it was probably recorded on faster storage",
            real(share)
        ),
        Some(_) => "The disk falls behind in the trace's bursts".to_owned(),
    };
    Some(format!(
        "{cause}. Response times are therefore for one request at a time, without queueing."
    ))
}

fn size(advice: &Advice, deploy: &Setup, facts: &Facts) -> Option<String> {
    let (size, data, given) =
        (deploy.design.flash_bytes, bytes(facts.footprint_bytes), advice.assumptions);
    let knee = facts.knee_bytes?;
    Some(if knee == given.largest_flash_bytes && size < 2 * facts.footprint_bytes {
        let limit = if size < facts.ssd_bytes / 100 * 99 {
            "the limit that you gave"
        } else {
            "the SSD's size"
        };
        format!(
            "The cache has reached {limit}, and the working set is {data}. A larger one may gain more."
        )
    } else if size >= facts.footprint_bytes {
        let fate =
            if deploy.design.writes_back() { ", or writing back when it is full" } else { "" };
        format!(
            "The trace's working set of {data} fits in the cache, and the gain levels off by {}. So the trace says little about \
             evictions{fate}. If the server touches more data over days, give the cache more of the SSD.",
            bytes(knee)
        )
    } else {
        format!(
            "The gain levels off by {}, for a working set of {data}. A longer trace may need more.",
            bytes(knee)
        )
    })
}

/// Why a disk alone may look faster than a disk has any right to.
fn own_cache(before: &Setup, facts: &Facts) -> Option<String> {
    let disk = &before.outcome.scenario["layers"]["hdd"];
    let (keys, drives) = (&disk["cache"], disk["array"]["drives"].as_u64().unwrap_or(1));
    let Size::Bytes(segment) = keys["segment"].as_str()?.parse().ok()? else { return None };
    let size = segment.0.saturating_mul(keys["segments"].as_u64()?).saturating_mul(drives);
    let caches_writes = keys["write_back"] == true && before.write_latency_ms.is_some();
    let is_told = before.outcome.scenario["workload"]["flushes"] == "none";
    let flatteries = [
        (facts.footprint_bytes < size).then(|| format!(
            "The working set fits in the disk's own cache of {}, so it has fewer seeks to make than it would in a longer trace.", bytes(size)
        )),
        (caches_writes && before.flush_latency_ms.is_none()).then(|| {
            let reason = match (is_told, facts.knows_flushes) {
                (true, _) => "none is flushed",
                (false, true) => "the trace has no flush. Linux sends none to a drive without a volatile cache",
                (false, false) => "the trace does not say which were flushed",
            };
            format!("The disk answers writes from its cache, and {reason}. `--flushes` adds some.")
        }),
    ];
    flatteries.into_iter().flatten().reduce(|first, second| format!("{first} {second}"))
}

fn life(advice: &Advice, before: &Setup) -> Option<String> {
    let (workload, shown) = (
        &before.outcome.workload,
        advice
            .deploy
            .as_ref()
            .or(advice.all_on_ssd.as_ref())
            .or(advice.own_engine.as_ref().filter(|own| own.design.helps()))?,
    );
    let (life, rate) = (shown.design.lifetime_years?, real(rate(advice)));
    let basis = match workload.assumed_rate {
        Some(_) => format!("an assumed {rate} requests a second"),
        None if workload.duration_s < DAY_S => {
            format!(
                "the trace's {rate} requests a second around the clock, though it covers only {}",
                years(workload.duration_s / DAY_S / 365.25)
            )
        }
        None => return None,
    };
    let excess = shown.outcome.time.elapsed_s / workload.duration_s;
    let slower = (excess > 1.05).then(|| {
        format!(
            " The cache cannot keep that up, and at its own full load the SSD would last {}.",
            years(life * excess)
        )
    });
    Some(format!("Wear is for {basis} (`--rate`).{}", slower.unwrap_or_default()))
}
