//! The answer for a real SSD: what to set up, and what that gains.

use harness::advice::{Advice, Candidate, Facts, IfFlushed, Setup, Verdict};
use harness::outcome::Latency;

use super::{costing, lasting, limits, obstacles};
use crate::metrics::Row;
use crate::number::{bytes, count, millis, percent, real};

/// A research design is worth a sentence of praise if it saves this much more.
const CLEAR_LEAD: f64 = 0.02;
const MOST_HEADROOM: f64 = 1000.0;
const USUAL_WARRANTY_YEARS: f64 = 5.0;

/// Each set-up that the answer has, with its label.
pub(super) fn setups(advice: &Advice) -> impl Iterator<Item = (String, &Setup)> + Clone {
    let cache =
        |setup: &Setup| format!("{}, {}", setup.design.scheme, bytes(setup.design.flash_bytes));
    let all = [
        advice.before.as_ref().map(|own| ("No SSD".to_owned(), own)),
        advice.deploy.as_ref().map(|own| (cache(own), own)),
        advice.write_through.as_ref().map(|own| (cache(own), own)),
        advice
            .own_engine
            .as_ref()
            .filter(|own| own.design.helps())
            .map(|own| (format!("{} (research)", cache(own)), own)),
        advice.all_on_ssd.as_ref().map(|own| ("All on the SSD".to_owned(), own)),
    ];
    all.into_iter().flatten()
}

/// A trace that leaves the disk nearly idle says little about its limit.
fn times(headroom: f64) -> String {
    if headroom > MOST_HEADROOM { format!("over {}", real(MOST_HEADROOM)) } else { real(headroom) }
}

fn gain(after: &Setup, before: &Setup) -> String {
    let change = |what: &str, of: fn(&Setup) -> Option<Latency>| {
        Some(format!(
            "{what} take {} in place of {}",
            millis(of(after)?.mean),
            millis(of(before)?.mean)
        ))
    };
    let changes = [
        change("reads", |setup| setup.read_latency_ms),
        change("writes", |setup| setup.write_latency_ms),
        change("commits", |setup| setup.flush_latency_ms),
    ];
    let load = match after.headroom.zip(before.headroom) {
        Some((after, before)) if after.min(before) <= MOST_HEADROOM => {
            format!("{} times the trace's mean load, in place of {}", times(after), times(before))
        }
        _ => {
            format!("{} IOPS, in place of {}", real(after.design.iops), real(before.design.iops))
        }
    };
    let mut changes: Vec<_> = changes.into_iter().flatten().collect();
    if let [_, .., last] = &mut changes[..] {
        last.insert_str(0, "and ");
    }
    format!("With it, {}. It could take {load}.", changes.join(", "))
}

fn wear(advice: &Advice, setup: &Setup) -> Option<String> {
    let (life, written) = setup.design.lifetime_years.zip(setup.terabytes_a_year)?;
    let remark = match life < USUAL_WARRANTY_YEARS {
        true if advice.assumptions.least_lifetime_years.is_none() => {
            " That is short; `--lifetime 5` asks for five years."
        }
        _ => "",
    };
    Some(format!(
        "The SSD receives {} TB a year, so its rating lasts {}.{remark}",
        real(written),
        lasting(&setup.design)
    ))
}

fn saving(setup: &Setup) -> String {
    match setup.design.time_saved {
        saved @ 0.005.. => format!("saves {} of the time", percent(saved)),
        _ => "saves no time".to_owned(),
    }
}

fn risk(advice: &Advice, deploy: &Setup) -> Option<String> {
    let at_stake = deploy
        .most_dirty_bytes
        .map_or("its dirty data".to_owned(), |most| format!("up to {} of dirty data", bytes(most)));
    let safe = match &advice.write_through {
        Some(safe) => format!(
            "The best that writes through is {}, on {}: it {}",
            safe.design.description,
            bytes(safe.design.flash_bytes),
            saving(safe)
        ),
        None => "Nothing that writes through meets the limits".to_owned(),
    };
    deploy.design.writes_back().then(|| {
        format!(
            "It writes back, so a lost SSD takes {at_stake} with it: use a mirrored pair. {safe}."
        )
    })
}

fn if_flushed(other: &IfFlushed) -> String {
    let answer = match &other.deploy {
        Some(deploy) => format!(
            "use {}, on {}. That {}, and the SSD lasts {}. {}",
            deploy.design.description,
            bytes(deploy.design.flash_bytes),
            saving(deploy),
            lasting(&deploy.design),
            gain(deploy, &other.before)
        ),
        None => "no cache that Linux ships is worth it.".to_owned(),
    };
    format!(
        "That is if no write was flushed, which this trace does not record. If every write was, {answer} \
         `--flushes every-write` gives that answer in full, and `--flushes N` the one for N flushes a second."
    )
}

pub(super) fn conclusion(advice: &Advice, before: &Setup, facts: &Facts) -> Vec<String> {
    let mut lines = Vec::new();
    let to_beat = advice.deploy.as_ref().map_or(0.0, |own| own.design.time_saved);
    let whole = advice.all_on_ssd.as_ref().filter(|own| {
        own.design.meets_limits && own.design.helps() && own.design.time_saved > to_beat
    });
    if let Some(whole) = whole {
        lines.push(format!(
            "Put it all on the SSD, if the volume fits: the trace stays within {}, and the SSD has {}. That {}.",
            bytes(facts.span_bytes), bytes(facts.ssd_bytes), saving(whole)
        ));
    }
    let lead = |words: &str| match whole {
        Some(_) => format!("If it does not fit, {}", words.to_lowercase()),
        None => words.to_owned(),
    };
    let linux = || advice.tried.iter().filter(|one| one.deployable);
    match (&advice.deploy, advice.verdict) {
        (Some(deploy), _) => {
            let design = &deploy.design;
            lines.push(format!(
                "{} {}, on {} of the SSD. That {}{}.",
                lead("Use"),
                design.description,
                bytes(design.flash_bytes),
                saving(deploy),
                costing(advice, design)
            ));
            lines.push(gain(deploy, before));
            lines.extend(wear(advice, deploy).into_iter().chain(risk(advice, deploy)));
        }
        (None, Verdict::FlashDoesNotHelp) => {
            let (opening, best) = (lead("No cache"), percent(facts.most_time_saved));
            let is_too_risky = |one: &&Candidate| one.writes_back() && one.helps();
            let gains =
                linux().filter(is_too_risky).any(|one| one.time_saved == facts.most_time_saved);
            lines.push(match gains {
                true => format!(
                    "{opening} that Linux ships is worth it: the best saves {best} of the time, too little for the risk of writing back."
                ),
                false => format!("{opening} that Linux ships helps: the best saves {best} of the time."),
            });
        }
        _ => lines.extend(obstacles(advice, linux())),
    }
    lines.extend(advice.if_flushed.as_deref().map(if_flushed));
    lines.extend(advice.own_engine.as_ref().map(|engine| {
        let (name, size) = (&engine.design.description, bytes(engine.design.flash_bytes));
        match engine.design.helps() && engine.design.time_saved > to_beat + CLEAR_LEAD {
            true => format!("If you write your own engine: {name} {}, on {size}.", saving(engine)),
            false => "No research design does clearly better.".to_owned(),
        }
    }));
    lines
}

pub(super) fn rows(advice: &Advice) -> Vec<Row> {
    type Column = (&'static str, fn(&Setup) -> Option<String>);
    let columns: [Column; 13] = [
        ("Mean read", |own| Some(millis(own.read_latency_ms?.mean))),
        ("p99 read", |own| Some(millis(own.read_latency_ms?.p99))),
        ("Mean write", |own| Some(millis(own.write_latency_ms?.mean))),
        ("p99 write", |own| Some(millis(own.write_latency_ms?.p99))),
        ("Mean commit", |setup| Some(millis(setup.flush_latency_ms?.mean))),
        ("p99 commit", |setup| Some(millis(setup.flush_latency_ms?.p99))),
        ("Max IOPS", |own| own.outcome.time.iops.map(real)),
        ("Headroom", |own| Some(format!("{}×", times(own.headroom?)))),
        ("Read hits", |own| own.outcome.flash_cache()?.read_hit_ratio.map(percent)),
        ("TB per year", |own| own.terabytes_a_year.map(real)),
        ("SSD life", |own| Some(lasting(&own.design))),
        ("RAM", |own| Some(bytes(own.design.ram_bytes)).filter(|_| own.design.ram_bytes > 0)),
        ("Price", |own| Some(real(own.design.price))),
    ];
    let is_shown = |(label, cell): &&Column| {
        (*label != "Price" || advice.assumptions.has_prices)
            && setups(advice).any(|(_, own)| cell(own).is_some())
    };
    let shown: Vec<_> = columns.iter().filter(is_shown).collect();
    let header =
        [""].into_iter().chain(shown.iter().map(|(label, _)| *label)).map(str::to_owned).collect();
    let row = |(label, setup)| {
        [label]
            .into_iter()
            .chain(shown.iter().map(|(_, cell)| cell(setup).unwrap_or_else(|| "-".to_owned())))
            .collect()
    };
    [header].into_iter().chain(setups(advice).map(row)).collect()
}

pub(super) fn scripts(advice: &Advice) -> Vec<(String, Vec<String>)> {
    let useful = [&advice.deploy, &advice.write_through]
        .into_iter()
        .flatten()
        .filter(|own| own.design.helps());
    let script = |own: &Setup| {
        (
            format!("To set up {}, as root and with your own device names:", own.design.scheme),
            own.commands.clone(),
        )
    };
    useful.map(script).collect()
}

pub(super) fn notes(advice: &Advice, before: &Setup) -> Vec<String> {
    let pool = match before.design.pool_bytes {
        0 => "There is no cache in RAM, as suits a trace taken below the page cache; `--ram` adds one.".to_owned(),
        size => format!("A buffer pool of up to {} stands above it all (`--ram`).", bytes(size)),
    };
    let method = format!(
        "Of {} designs {} were run, each from an empty cache until its dirty data was on the disk. The time saved is the \
         mean of two shares: of the response time, and of the time at full load, which is {} requests at once.",
        count(advice.grid_size),
        count(advice.tried.len() as u64),
        before.outcome.scenario["clients"].as_u64().unwrap_or(1)
    );
    let with_ssd = setups(advice).nth(1).map_or(before, |(_, own)| own);
    // The rest is said above, in other words.
    let is_new = |note: &&String| {
        ![
            "Lifetime is",
            "own rate",
            "that rate",
            "overloaded",
            "Each run ends",
            "data sheet the SSD",
            "SSD in use",
            "Nothing was written",
            "Writes fill",
        ]
        .iter()
        .any(|words| note.contains(words))
    };
    [pool, method]
        .into_iter()
        .chain(limits(advice))
        .chain(with_ssd.outcome.notes.iter().filter(is_new).cloned())
        .collect()
}
