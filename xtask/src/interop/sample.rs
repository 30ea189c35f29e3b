//! Recording the built-in block trace: a database server in a virtual machine.

use std::path::Path;

use anyhow::Result;
use page_device::Bytes;
use tempfile::TempDir;
use workloads::{PageSize, Trace, TraceOptions, write_trace};

use super::guest::Guest;
use super::postgres;

pub(crate) fn record_sample(out: &Path) -> Result<()> {
    let folder = TempDir::new()?;
    let mut guest = Guest::new(folder.path())?;
    guest.memory = Bytes(384 << 20);
    let prelude = postgres::install(&mut guest, &["pgbench"], &[])?;
    guest.add_program(Path::new("blktrace"))?;
    guest.add_disk(Bytes(100 << 30))?;
    let results = guest.run(&format!("{prelude}\n{}", include_str!("sample.sh")))?;
    let trace = Trace::open_files(
        &[0, 1].map(|cpu| results.join(format!("vdb.blktrace.{cpu}"))),
        &TraceOptions::default(),
    )?;
    write_trace(&trace, PageSize::default(), "tierlab", out, &mut |_| {})?;
    Ok(())
}
