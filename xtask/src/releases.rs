//! The earlier releases, from the repository's history.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::process::output;
use crate::root;

pub(crate) const FIRST: &str = "62c455a";
pub(crate) const SECOND: &str = "41f8a0a";
pub(crate) const ALL: [&str; 2] = [FIRST, SECOND];

pub(crate) fn unpack(release: &str, folder: &Path) -> Result<()> {
    let archive = Command::new("git").args(["archive", release]).current_dir(root()).output()?;
    let cause = String::from_utf8_lossy(&archive.stderr);
    ensure!(archive.status.success(), "cannot read the release {release} from git: {cause}");
    Ok(tar::Archive::new(&archive.stdout[..]).unpack(folder)?)
}

/// Its `tierlab` command, which is built once and kept.
pub(crate) fn binary(release: &str) -> Result<PathBuf> {
    let folder = root().join("target/releases").join(release);
    let binary = folder.join(format!("target/release/tierlab{}", std::env::consts::EXE_SUFFIX));
    if !binary.is_file() {
        unpack(release, &folder)?;
        let mut build = Command::new(env!("CARGO"));
        build.args(["build", "--release", "--locked", "--package=tierlab", "--target-dir=target"]);
        output(build.current_dir(&folder))
            .context(format!("cannot build the release {release}"))?;
    }
    Ok(binary)
}
