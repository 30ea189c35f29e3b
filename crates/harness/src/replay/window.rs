//! A part of a workload, for the phases after a crash.

use std::ops::Range;

use workloads::{Op, Request, Stream, TraceError};

pub(crate) struct Window<'a> {
    stream: Box<dyn Stream + 'a>,
    requests: Range<u64>,
    is_redo: bool,
    passed: u64,
    source: Vec<Request>,
}

impl<'a> Window<'a> {
    /// Redo leaves the reads out, and reads each page before it applies an update to it.
    pub(crate) fn new(stream: Box<dyn Stream + 'a>, requests: Range<u64>, is_redo: bool) -> Self {
        Self { stream, requests, is_redo, passed: 0, source: Vec::new() }
    }
}

impl Stream for Window<'_> {
    fn fill(&mut self, batch: &mut Vec<Request>) -> Result<(), TraceError> {
        while batch.is_empty() && self.passed < self.requests.end {
            self.source.clear();
            self.stream.fill(&mut self.source)?;
            if self.source.is_empty() {
                break;
            }
            self.source.retain(|request| request.op != Op::EndPhase);
            for (_, &request) in
                (self.passed..).zip(&self.source).filter(|(at, _)| self.requests.contains(at))
            {
                let mut read = request;
                read.op = Op::Read;
                match request.op {
                    Op::Read if self.is_redo => {}
                    Op::Write if self.is_redo => batch.extend([read, request]),
                    _ => batch.push(request),
                }
            }
            self.passed += self.source.len() as u64;
        }
        Ok(())
    }

    fn progress(&self) -> Option<f64> {
        self.stream.progress()
    }
}
