//! A recorded workload.

use serde::{Deserialize, Serialize};

use crate::formats::{self, Decoder, Reading, Volumes};
use crate::input::Position;
use crate::{Input, Request, Stream, TraceError, Workload, WorkloadInfo};

/// How to read a [`Trace`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TraceOptions {
    /// One of [`formats`](crate::formats()); `None` detects it from the content.
    pub format: Option<String>,
    /// The volumes to keep, named as in the trace, such as `"3"` or `"host:3"`; none keeps all.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub volumes: Vec<String>,
}

/// A trace in any known format, compressed or not. It is read as a stream and never held whole.
#[derive(Debug)]
pub struct Trace {
    input: Input,
    reading: Reading,
    info: WorkloadInfo,
    kept_volumes: Vec<String>,
}

impl Trace {
    /// Reads the start of `input` to settle its format.
    pub fn open(input: Input, options: &TraceOptions) -> Result<Self, TraceError> {
        let reading = formats::detect(&input, options)?;
        let info = reading.info(input.name());
        let kept_volumes = options.volumes.iter().map(|name| name.trim().to_lowercase()).collect();
        Ok(Self { input, reading, info, kept_volumes })
    }

    fn pass(&self, is_last: bool) -> Result<Box<dyn Stream + '_>, TraceError> {
        let (bytes, position) = self.input.open(is_last)?;
        let decoder = self.reading.decoder(self.input.name(), bytes);
        let volumes = Volumes::default();
        Ok(Box::new(Pass { trace: self, decoder, volumes, position, is_empty: true }))
    }
}

impl Workload for Trace {
    fn info(&self) -> &WorkloadInfo {
        &self.info
    }

    fn stream(&self) -> Result<Box<dyn Stream + '_>, TraceError> {
        self.pass(false)
    }

    fn last_stream(&self) -> Result<Box<dyn Stream + '_>, TraceError> {
        self.pass(true)
    }
}

struct Pass<'a> {
    trace: &'a Trace,
    decoder: Box<dyn Decoder + 'a>,
    volumes: Volumes,
    position: Position,
    is_empty: bool,
}

impl Stream for Pass<'_> {
    fn fill(&mut self, batch: &mut Vec<Request>) -> Result<(), TraceError> {
        let kept = &self.trace.kept_volumes;
        loop {
            self.decoder.fill(batch, &mut self.volumes)?;
            if kept.is_empty() {
                break;
            }
            if batch.is_empty() {
                let Some(absent) = kept.iter().find(|name| self.volumes.find(name).is_none())
                else {
                    break;
                };
                return Err(TraceError::new(
                    &self.trace.info.name,
                    format!("has no volume `{absent}`"),
                ));
            }
            let wanted: Vec<_> = kept.iter().filter_map(|name| self.volumes.find(name)).collect();
            batch.retain(|request| wanted.contains(&request.volume));
            if !batch.is_empty() {
                break;
            }
        }
        self.is_empty &= batch.is_empty();
        if self.is_empty {
            return Err(TraceError::new(&self.trace.info.name, formats::EMPTY));
        }
        Ok(())
    }

    fn progress(&self) -> Option<f64> {
        self.position.share()
    }
}
