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
    /// Redo leaves the reads and flushes out, and reads each page before it applies an update to it.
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
            for &request in self.source.iter().filter(|request| request.op != Op::EndPhase) {
                let is_within = self.requests.contains(&self.passed);
                self.passed += u64::from(request.op != Op::Flush);
                match request.op {
                    _ if !is_within => {}
                    Op::Read | Op::Flush if self.is_redo => {}
                    Op::Write if self.is_redo => {
                        let write = request.with_fua(false).with_preflush(false);
                        let mut read = write;
                        read.op = Op::Read;
                        batch.extend([read, write]);
                    }
                    _ => batch.push(request),
                }
            }
        }
        Ok(())
    }

    fn progress(&self) -> Option<f64> {
        self.stream.progress()
    }
}
