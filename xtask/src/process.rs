//! What a child process costs.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Cost {
    pub(crate) cpu_s: f64,
    pub(crate) wall_s: f64,
    pub(crate) peak_mib: f64,
    pub(crate) output: String,
}

/// A command's standard output. Its standard error passes through.
pub(crate) fn output(command: &mut Command) -> Result<String> {
    let done = command.stderr(Stdio::inherit()).output().with_context(|| format!("{command:?}"))?;
    ensure!(done.status.success(), "{command:?} ended with {}", done.status);
    Ok(String::from_utf8(done.stdout)?)
}

/// A process that is killed when this is dropped.
pub(crate) struct Running(pub(crate) Child);

impl Running {
    /// Starts a server, and waits until its Unix socket takes connections.
    pub(crate) fn server(command: &mut Command, socket: &Path) -> Result<Self> {
        let _left_by_an_earlier_one = std::fs::remove_file(socket);
        let mut server =
            Self(command.stderr(Stdio::null()).spawn().with_context(|| format!("{command:?}"))?);
        while nbd_protocol::Client::connect(nbd_protocol::Uri::unix(socket)).is_err() {
            ensure!(server.0.try_wait()?.is_none(), "{command:?} has ended");
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(server)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _it_may_have_ended = (self.0.kill(), self.0.wait());
    }
}

/// Runs it under a fresh copy of this program, since the system keeps only one peak for all of a
/// process's children.
pub(crate) fn measure(program: impl AsRef<OsStr>, arguments: &[&str]) -> Result<Cost> {
    let mut parent = Command::new(std::env::current_exe()?);
    parent.args(["measure", "--"]).arg(program).args(arguments);
    Ok(serde_json::from_str(&output(&mut parent)?)?)
}

pub(crate) fn measure_child(command: &[OsString]) -> Result<()> {
    let (program, arguments) = command.split_first().context("no command")?;
    let start = Instant::now();
    // Its remarks would break up the benchmark's table.
    let done = Command::new(program).args(arguments).output().context(format!("{command:?}"))?;
    let wall_s = start.elapsed().as_secs_f64();
    let remarks = String::from_utf8_lossy(&done.stderr);
    ensure!(done.status.success(), "{command:?} ended with {}: {remarks}", done.status);
    let output = String::from_utf8(done.stdout)?;
    let usage = getrusage(UsageWho::RUSAGE_CHILDREN)?;
    let cpu_s = (usage.user_time() + usage.system_time()).num_microseconds() as f64 / 1e6;
    let per_mib = if cfg!(target_os = "macos") { 1024.0 * 1024.0 } else { 1024.0 };
    let cost = Cost { cpu_s, wall_s, peak_mib: usage.max_rss() as f64 / per_mib, output };
    println!("{}", serde_json::to_string(&cost)?);
    Ok(())
}
