//! `run --requests`: a row for each request.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::path::Path;

use harness::{Error, Lab, Outcome, Response, Scenario};
use tempfile::NamedTempFile;
use workloads::Op;

use crate::output::refuse_input;

const HEADER: &str = "time_s,op,volume,start,bytes,response_ms";

/// The file appears only once the run has ended well.
pub(super) fn run(lab: Lab, scenario: &Scenario, path: &Path) -> Result<Outcome, Error> {
    let cause = |error: io::Error| format!("cannot write {}: {error}", path.display());
    refuse_input(path, &scenario.input_files())?;
    if path.symlink_metadata().is_ok() && !is_earlier_log(path) {
        let shown = path.display();
        return Err(Error::bad_input(format!(
            "{shown} exists, and is not a table of `--requests`"
        )));
    }
    let folder = path.parent().unwrap_or(Path::new(""));
    let mut rows = draft_in(folder).map_err(|error| Error::bad_input(cause(error)))?;
    let failure = |error| Error::failed(cause(error));
    writeln!(rows, "{HEADER}").map_err(failure)?;
    let mut marked = Vec::new();
    let mut count = 0;
    let outcome = lab.run_with_responses(scenario, |response| {
        count += 1;
        let (fua, preflush) = (response.request.has_fua(), response.request.has_preflush());
        if fua || preflush {
            marked.push(MarkedWrite { row: count, fua, preflush });
        }
        write_row(&mut rows, response).map_err(failure)
    })?;
    let mut draft = finished(rows).map_err(failure)?;
    if !marked.is_empty() {
        draft = with_marks(&draft, &marked, folder).map_err(failure)?;
    }
    draft.persist(path).map_err(|error| failure(error.error))?;
    Ok(outcome)
}

fn draft_in(folder: &Path) -> io::Result<BufWriter<NamedTempFile>> {
    std::fs::create_dir_all(folder)?;
    let create = |draft: &Path| File::create_new(draft);
    tempfile::Builder::new()
        .prefix(".tierlab")
        .make_in(folder.join("."), create)
        .map(BufWriter::new)
}

fn finished(rows: BufWriter<NamedTempFile>) -> io::Result<NamedTempFile> {
    rows.into_inner().map_err(io::IntoInnerError::into_error)
}

struct MarkedWrite {
    row: u64,
    fua: bool,
    preflush: bool,
}

/// A copy with two more columns, which only a trace with such writes has.
fn with_marks(
    plain: &NamedTempFile,
    marked: &[MarkedWrite],
    folder: &Path,
) -> io::Result<NamedTempFile> {
    let (mut rows, mut marked) = (draft_in(folder)?, marked.iter().peekable());
    writeln!(rows, "{HEADER},fua,preflush")?;
    for (row, line) in (0..).zip(BufReader::new(plain.reopen()?).lines()).skip(1) {
        let marks =
            marked.next_if(|write| write.row == row).map(|write| [write.fua, write.preflush]);
        let [fua, preflush] = marks.unwrap_or_default().map(u8::from);
        writeln!(rows, "{},{fua},{preflush}", line?)?;
    }
    finished(rows)
}

/// So that a slip cannot overwrite a trace.
fn is_earlier_log(path: &Path) -> bool {
    let mut head = Vec::new();
    let mut read = || File::open(path)?.take(HEADER.len() as u64).read_to_end(&mut head);
    path.is_file() && read().is_ok() && HEADER.as_bytes().starts_with(&head)
}

fn write_row(
    rows: &mut impl Write,
    Response { request, bytes, time, .. }: Response,
) -> io::Result<()> {
    let op = match request.op {
        Op::Read => "read",
        Op::Write => "write",
        Op::Flush => "flush",
        _ => "trim",
    };
    let (issued, response) = (request.time.as_secs_f64(), time.as_millis_f64());
    writeln!(rows, "{issued},{op},{},{},{},{response}", request.volume.0, request.start, bytes.0)
}
