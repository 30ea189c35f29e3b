//! tiercache in the simulator.

use harness::{Lab, Outcome};

use crate::support::preset;

const PRESETS: [&str; 2] = ["tiercache", "tiercache-writeback"];

fn run(name: &str, keys: &[&str]) -> Outcome {
    let mut scenario = preset(name, keys);
    scenario.remove("layers.ram");
    Lab::default().run(&scenario).unwrap()
}

#[test]
fn every_read_is_right_and_every_write_to_the_ssd_is_counted() {
    let workload =
        "workload = { generator = 'server', size = '256MiB', requests = 6000, flushes = 50 }";
    for name in PRESETS {
        let outcome = run(
            name,
            &[workload, "verify = true", "finish = 'drain'", "layers.cache.size = '8MiB'"],
        );
        let (layer, cache) = (&outcome.layers["cache"], outcome.flash_cache().unwrap());
        assert_eq!(
            (cache.flash_writes, cache.dirty_pages),
            (Some(outcome.layers["ssd"].writes), 0)
        );
        assert!(
            cache.evictions > 0
                && layer.counters["moved_pages"] > 0
                && layer.counters["metadata_writes"] > 0
        );
        assert_eq!(cache.write_backs > 0, name == "tiercache-writeback");
    }
}

#[test]
fn a_commit_in_write_back_is_one_page_of_journal_and_one_sync_of_the_ssd() {
    let workload = "workload = { generator = 'uniform', pages = 100_000, requests = 200, writes = 1.0, flushes = 'every-write' }";
    let outcome = run("tiercache-writeback", &[workload, "layers.cache.size = '1GiB'"]);
    let [ssd, hdd] = ["ssd", "hdd"].map(|name| &outcome.layers[name]);
    assert_eq!((ssd.writes, ssd.flushes, hdd.writes, hdd.flushes), (400, Some(200), 0, Some(0)));
}

#[test]
fn a_size_past_a_limit_is_refused_with_the_limit() {
    let error =
        Lab::default().run(&preset("tiercache", &["layers.cache.size = '1MiB'"])).unwrap_err();
    assert!(error.is_bad_input() && error.to_string().contains("from 4MiB to 8TiB"), "{error}");
}

#[test]
#[ignore = "exhaustive"]
fn after_a_crash_in_write_back_it_hits_nine_tenths_as_often_as_without_one() {
    let trace = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/../../fixtures/postgres-commits/postgres-commits.tlt.zst"
    );
    let keys = [
        &format!("workload = {{ trace = '{trace}' }}"),
        "layers.cache.size = '256MiB'",
        "checkpoint = 2000",
    ];
    // The read hit ratios after a crash and from empty, as shares of that without a crash.
    let shares = |window: u64| {
        let crash = format!("crash = {{ operation = 600_000, window = {window} }}");
        let restart = run("tiercache-writeback", &[&keys[..], &[&crash]].concat()).restart.unwrap();
        let [warmup, first] = [("warmup", 1), ("first", window + 1)]
            .map(|(key, more)| format!("workload.{key} = {}", restart.after_requests + more));
        let unbroken = run("tiercache-writeback", &[&keys[..], &[&warmup, &first]].concat());
        let without = unbroken.flash_cache().unwrap().read_hit_ratio.unwrap();
        [restart.warm_hit_ratio, restart.cold_hit_ratio].map(|ratio| ratio.unwrap() / without)
    };
    // An empty cache soon catches up, so only the first requests show that it was warm.
    let ([at_once, from_empty], [in_the_rest, _]) = (shares(1000), shares(1_000_000));
    assert!(at_once >= 0.9 && from_empty < 0.6, "{at_once} and {from_empty}");
    assert!(in_the_rest >= 0.9, "{in_the_rest}");
}
