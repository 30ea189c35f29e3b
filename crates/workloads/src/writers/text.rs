//! The text formats.

use std::io::{self, Write};

use super::{Encoder, split_requests, those_that_hold};
use crate::{Op, PageSize, Paging, Request, Totals, WorkloadInfo};

pub(super) struct Pages {
    paging: Paging,
    timed: bool,
}

impl Pages {
    pub(super) fn new(info: &WorkloadInfo, page_size: PageSize) -> Self {
        Self { paging: Paging::new(info.addressing, page_size), timed: info.timed }
    }
}

impl Encoder for Pages {
    fn begin(&mut self, out: &mut Vec<u8>) -> io::Result<()> {
        writeln!(out, "op,page{}", if self.timed { ",time" } else { "" })
    }

    fn encode(&mut self, requests: &[Request], out: &mut Vec<u8>) -> io::Result<()> {
        for request in requests {
            for page in self.paging.pages(request) {
                out.extend(match request.op {
                    Op::Read => b"r,",
                    Op::Write => b"w,",
                    Op::Trim | Op::EndPhase => b"t,",
                });
                out.extend(itoa::Buffer::new().format(page.0).as_bytes());
                if self.timed {
                    let nanos = request.time.0;
                    write!(out, ",{}.{:09}", nanos / 1_000_000_000, nanos % 1_000_000_000)?;
                }
                out.push(b'\n');
            }
        }
        Ok(())
    }

    fn losses(&self, totals: &Totals) -> Vec<&'static str> {
        let volumes = "Volumes became the top 16 bits of the page numbers.";
        those_that_hold([split_requests(totals), (totals.volumes > 1, volumes)])
    }
}
