//! The public API against each release's, by `cargo-semver-checks`.

use std::process::Command;

use anyhow::{Result, ensure};

use crate::{process, root};

const RELEASES: [&str; 2] = ["62c455a", "41f8a0a"];

pub(crate) fn run() -> Result<()> {
    let cargo = |arguments: &[&str]| {
        let mut command = Command::new(env!("CARGO"));
        command.args(arguments).current_dir(root());
        command
    };
    ensure!(
        cargo(&["semver-checks", "--version"]).output()?.status.success(),
        "this needs `cargo install cargo-semver-checks --locked`"
    );
    for release in RELEASES {
        // As a minor release, so that additions pass and every break fails.
        let mut check =
            cargo(&["semver-checks", "--release-type", "minor", "--baseline-rev", release]);
        for library in libraries_of(release)? {
            check.args(["--package", &library]);
        }
        ensure!(check.status()?.success(), "the public API of {release} is not kept");
    }
    Ok(())
}

/// They are named, since `--workspace` passes over crates that are not published.
fn libraries_of(release: &str) -> Result<Vec<String>> {
    let list = ["ls-tree", "-r", "--name-only", release, "crates"];
    let files = process::output(Command::new("git").args(list).current_dir(root()))?;
    let names =
        files.lines().filter_map(|file| file.strip_prefix("crates/")?.strip_suffix("/src/lib.rs"));
    Ok(names.map(str::to_owned).collect())
}
