//! The trace formats, and telling them apart.

mod records;
mod table;
mod text;
mod volumes;

use records::RecordFormat;
use table::Layout;
use text::TextDecoder;
pub(crate) use volumes::Volumes;

use crate::input::{Encoding, Reader, is_text, read_fully};
use crate::{Input, Request, TraceError, TraceOptions, WorkloadInfo, decode_text};

pub(crate) const EMPTY: &str = "the trace holds no request";

/// The bytes from which the format is judged.
const SAMPLE: usize = 1 << 16;

/// The name of each trace format, with a line on what it holds.
pub fn formats() -> Vec<(&'static str, &'static str)> {
    let mut formats: Vec<_> = table::FORMATS.iter().map(|f| (f.name, f.summary)).collect();
    formats.dedup_by_key(|(name, _)| *name);
    formats.extend(records::FORMATS.iter().map(|format| (format.name, format.summary)));
    formats
}

/// Turns one pass's bytes into requests.
pub(crate) trait Decoder {
    fn fill(&mut self, batch: &mut Vec<Request>, volumes: &mut Volumes) -> Result<(), TraceError>;
}

/// How a particular file is to be read.
#[derive(Debug)]
pub(crate) enum Reading {
    Table(Encoding, Layout),
    Records(&'static RecordFormat),
}

impl Reading {
    pub(crate) fn info(&self, name: &str) -> WorkloadInfo {
        let (format, units, addressing, timed) = match self {
            Self::Table(_, layout) => {
                (layout.format, layout.units(), layout.addressing(), layout.is_timed())
            }
            Self::Records(format) => {
                (format.name, format.units.to_owned(), format.addressing, true)
            }
        };
        let mut info = WorkloadInfo::new(name, &units, addressing);
        (info.format, info.timed) = (Some(format.to_owned()), timed);
        info
    }

    pub(crate) fn decoder<'a>(&'a self, name: &'a str, bytes: Reader<'a>) -> Box<dyn Decoder + 'a> {
        match self {
            Self::Table(encoding, layout) => {
                Box::new(TextDecoder::new(name, encoding.decode(bytes), layout))
            }
            Self::Records(format) => format.decoder(name, bytes),
        }
    }
}

pub(crate) fn detect(input: &Input, options: &TraceOptions) -> Result<Reading, TraceError> {
    let fail = |cause: String| TraceError::new(input.name(), cause);
    let wanted = options.format.as_deref().map(str::to_lowercase);
    let wanted = wanted.as_deref();
    let names: Vec<_> = formats().into_iter().map(|(name, _)| name).collect();
    if let Some(unknown) = wanted.filter(|name| !names.contains(name)) {
        return Err(fail(format!(
            "no format is called `{unknown}`; there are {}",
            names.join(", ")
        )));
    }

    let mut sample = vec![0; SAMPLE];
    let length = read_fully(&mut input.open(false)?.0, &mut sample);
    sample.truncate(length.map_err(|error| fail(error.to_string()))?);
    if let Some(format) = records::FORMATS.iter().find(|format| wanted == Some(format.name)) {
        return Ok(Reading::Records(format));
    }

    let text = decode_text(&sample);
    if wanted.is_none() && !is_text(&text) {
        let format = records::FORMATS.iter().find(|format| (format.recognises)(&sample));
        return format.map(Reading::Records).ok_or_else(|| {
            fail("is neither text nor a known binary format; `tierlab list` names them".to_owned())
        });
    }
    let whole_lines = match text.rfind('\n') {
        Some(end) if sample.len() == SAMPLE => &text[..end],
        None if sample.len() == SAMPLE => {
            return Err(TraceError::at_line(
                input.name(),
                1,
                "the line is past the limit of 64 KiB",
            ));
        }
        _ => &text,
    };
    if sample.len() < SAMPLE && text::content(whole_lines).next().is_none() {
        return Err(fail(EMPTY.to_owned()));
    }
    let layout = table::detect(whole_lines, wanted).map_err(fail)?;
    Ok(Reading::Table(Encoding::of(&sample), layout))
}
