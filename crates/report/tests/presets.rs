//! Pins each preset's report. These show only that nothing changed; the schemes' own tests check
//! them against worked examples.
#![cfg(test)]

use harness::{Lab, Scenario};

#[test]
fn each_preset_reports_as_before() {
    for (name, _) in Scenario::presets() {
        let mut scenario = Scenario::preset(name).unwrap();
        scenario
            .set("workload", "{ generator = 'zipf', pages = 60_000, requests = 150_000 }")
            .unwrap();
        let outcome = Lab::default().run(&scenario).unwrap();
        insta::assert_snapshot!(name, report::text::outcomes(&[outcome]));
    }
}
