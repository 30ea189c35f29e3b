//! Writing a workload as a trace.

mod oracle;
mod text;

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;

use crate::{
    Op, PageSize, Paging, Request, Totals, TraceError, Workload, WorkloadInfo, for_each_batch,
};

/// Turns requests into the bytes of one format.
trait Encoder {
    fn begin(&mut self, _out: &mut Vec<u8>) -> io::Result<()> {
        Ok(())
    }

    fn encode(&mut self, requests: &[Request], out: &mut Vec<u8>) -> io::Result<()>;

    /// Completes the file, which holds all that was encoded and stands at its end.
    fn finish(&mut self, _file: &mut File) -> io::Result<()> {
        Ok(())
    }

    /// What of this workload the format cannot keep.
    fn losses(&self, totals: &Totals) -> Vec<&'static str>;
}

type Start = fn(&WorkloadInfo, PageSize) -> Box<dyn Encoder>;

const FORMATS: &[(&str, Start)] = &[
    ("pages", |info, size| Box::new(text::Pages::new(info, size))),
    ("oracle-general", |info, size| Box::new(oracle::Oracle(Paging::new(info.addressing, size)))),
];

/// The formats that [`write_trace`] can write.
pub fn writable_formats() -> impl Iterator<Item = &'static str> {
    FORMATS.iter().map(|(name, _)| *name)
}

/// What [`write_trace`] wrote.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Written {
    /// The workload's requests, counted.
    pub totals: Totals,
    /// What the format could not keep, a sentence each.
    pub losses: Vec<&'static str>,
}

/// Writes a workload to `path`, which changes only once the whole trace is ready. `-` is standard
/// output. A name that ends in `.gz` or `.zst` is compressed.
pub fn write_trace(
    workload: &dyn Workload,
    page_size: PageSize,
    format: &str,
    path: &Path,
    progress: &mut dyn FnMut(Option<f64>),
) -> Result<Written, TraceError> {
    let name = path.display().to_string();
    let failed = |error: io::Error| TraceError::new(&name, error);
    let Some((_, start)) = FORMATS.iter().find(|(known, _)| known.eq_ignore_ascii_case(format))
    else {
        let known = writable_formats().collect::<Vec<_>>().join(", ");
        return Err(TraceError::new(
            &name,
            format!("cannot be written as `{format}`, only as {known}"),
        ));
    };
    let mut encoder = start(workload.info(), page_size);
    let mut draft = draft_beside(path).map_err(failed)?;
    let mut totals = Totals::new(workload.info().addressing, page_size);
    let (mut bytes, mut has_phases) = (Vec::new(), false);
    encoder.begin(&mut bytes).map_err(failed)?;
    for_each_batch(&mut *workload.last_stream()?, |batch, share| {
        progress(share);
        totals.add(batch);
        has_phases |= batch.iter().any(|request| request.op == Op::EndPhase);
        // A few at a time, since one request may become a million records.
        for requests in batch.chunks(8) {
            encoder.encode(requests, &mut bytes).map_err(failed)?;
            if bytes.len() >= 1 << 16 {
                draft.write_all(&bytes).map_err(failed)?;
                bytes.clear();
            }
        }
        Ok::<_, TraceError>(())
    })?;
    draft.write_all(&bytes).and_then(|()| encoder.finish(draft.as_file_mut())).map_err(failed)?;
    publish(draft, path).map_err(failed)?;
    let mut losses = encoder.losses(&totals);
    losses.extend(
        has_phases.then_some("The ends of phases were left out, so no pool will be emptied."),
    );
    Ok(Written { losses, totals })
}

/// Whether a path is standard output, a pipe or a device, which a rename must not replace.
fn is_stream(path: &Path) -> bool {
    path == Path::new("-") || path.metadata().is_ok_and(|found| !found.is_file())
}

fn draft_beside(path: &Path) -> io::Result<tempfile::NamedTempFile> {
    match path.parent().filter(|_| !is_stream(path)) {
        // Made like any new file, and not private as a temporary one is.
        Some(folder) => tempfile::Builder::new().prefix(".tierlab").make_in(folder, |name| {
            File::options().read(true).write(true).create_new(true).open(name)
        }),
        None => tempfile::NamedTempFile::new(),
    }
}

fn publish(mut draft: tempfile::NamedTempFile, path: &Path) -> io::Result<()> {
    draft.rewind()?;
    if path == Path::new("-") {
        return match io::copy(&mut draft, &mut io::stdout().lock()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error),
            _ => Ok(()),
        };
    }
    if is_stream(path) {
        return io::copy(&mut draft, &mut File::options().write(true).open(path)?).map(drop);
    }
    let extension = path.extension().and_then(|extension| extension.to_str());
    if let Some(kind @ ("gz" | "zst")) = extension {
        let mut packed = draft_beside(path)?;
        let mut out = BufWriter::new(&mut packed);
        if kind == "gz" {
            let mut gzip = flate2::write::GzEncoder::new(&mut out, flate2::Compression::default());
            io::copy(&mut draft, &mut gzip).and_then(|_| gzip.try_finish())?;
        } else {
            let mut zstd = zstd::Encoder::new(&mut out, 0)?;
            zstd.include_checksum(true)?;
            io::copy(&mut draft, &mut zstd).and_then(|_| zstd.do_finish())?;
        }
        out.flush()?;
        drop(out);
        draft = packed;
    }
    draft.as_file().sync_all()?;
    draft.persist(path).map(drop).map_err(|failure| failure.error)
}

/// The sentences whose condition holds.
fn those_that_hold<const N: usize>(losses: [(bool, &'static str); N]) -> Vec<&'static str> {
    losses.into_iter().filter_map(|(holds, sentence)| holds.then_some(sentence)).collect()
}

fn split_requests(totals: &Totals) -> (bool, &'static str) {
    let is_split =
        totals.page_reads + totals.page_writes != totals.read_requests + totals.write_requests;
    (is_split, "Each page of a request became a request of its own.")
}
