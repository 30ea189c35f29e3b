//! foyer's disk cache as a peer, built outside the workspace.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::process::{Cost, output};

const MANIFEST: &str = r#"
[package]
name = "foyer-hits"
edition = "2024"

[dependencies]
foyer = "=0.22.6"
tokio = { version = "1", features = ["macros", "rt-multi-thread"] }

[workspace]
"#;

/// Gives its program, which is built once and kept.
pub(super) fn build() -> Result<PathBuf> {
    let folder = crate::root().join("target/peers/foyer");
    fs::create_dir_all(folder.join("src"))?;
    fs::write(folder.join("Cargo.toml"), MANIFEST)?;
    fs::write(folder.join("src/main.rs"), include_str!("foyer_hits.rs"))?;
    output(
        Command::new(env!("CARGO"))
            .args(["build", "--quiet", "--release", "--target-dir=target"])
            .current_dir(&folder),
    )?;
    Ok(folder.join("target/release/foyer-hits"))
}

/// Its `wall_s` is one over the hits a second.
pub(super) fn hits(program: &Path, file: &str, tasks: u64, pages: u64) -> Result<Cost> {
    let printed =
        output(Command::new(program).args([file, &tasks.to_string(), &pages.to_string()]))?;
    // foyer prints a line of its own first.
    let rate: f64 = printed.lines().last().unwrap_or_default().parse()?;
    fs::remove_file(file)?;
    Ok(Cost { wall_s: 1.0 / rate, ..Cost::default() })
}
