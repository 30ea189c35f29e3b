//! What the tests of whole stacks share.
#![allow(unreachable_pub, reason = "each test file is its own crate")]

use harness::Scenario;

/// A preset with some keys set, on a small Zipf model unless they say otherwise.
pub fn preset(name: &str, keys: &[&str]) -> Scenario {
    let mut scenario = Scenario::preset(name).unwrap();
    scenario.set("workload", "{ generator = 'zipf', pages = 30_000, requests = 60_000 }").unwrap();
    for key in keys {
        let (key, value) = key.split_once('=').unwrap();
        scenario.set(key, value).unwrap();
    }
    scenario
}
