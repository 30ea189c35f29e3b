//! Checking every read against the last write.

use hashbrown::HashMap;
use page_device::{DeviceError, Meter, PageId, Payload, Stamp};
use workloads::{Op, Request};

use super::stack::{Host, Layers, Stack};
use crate::{Error, Layer};

#[derive(Clone, Copy, Debug, Default)]
struct History {
    /// The number of writes, which is the latest version.
    writes: u64,
    /// A trim is advice, so after it any earlier content will do.
    is_trimmed: bool,
}

/// A stack that carries stamps, beside a plain map of what each page should hold.
pub(crate) struct Verified {
    top: Layer<Stamp>,
    pages: HashMap<PageId, History>,
}

impl Verified {
    pub(crate) fn new(top: Layer<Stamp>) -> Self {
        Self { top, pages: HashMap::new() }
    }

    fn read(&mut self, page: PageId, meter: &mut Meter) -> Result<(), DeviceError> {
        let found = self.top.read(page, meter)?;
        let History { writes, is_trimmed } = self.pages.get(&page).copied().unwrap_or_default();
        let expected = if writes == 0 { Stamp::blank() } else { Stamp::new(page, writes) };
        let is_earlier = || found == Stamp::blank() || found.version_of(page).is_some();
        if found == expected || (is_trimmed && is_earlier()) {
            return Ok(());
        }
        Err(DeviceError::violation(format!(
            "verification failed: page {page} reads as {found}, not {expected}"
        )))
    }
}

impl Stack for Verified {
    fn serve(&mut self, requests: &[Request], host: &mut Host) -> Result<(), Error> {
        host.issue(requests, |op, page, meter| match op {
            Op::Read => self.read(page, meter),
            Op::Write => {
                let history = self.pages.entry(page).or_default();
                *history = History { writes: history.writes + 1, is_trimmed: false };
                self.top.write(page, Stamp::new(page, history.writes), meter)
            }
            Op::Trim => {
                self.pages.entry(page).and_modify(|history| history.is_trimmed = true);
                self.top.trim(page, meter)
            }
        })
    }

    fn layers(&mut self) -> &mut dyn Layers {
        &mut self.top
    }

    /// A lost write that the workload never reads again would otherwise go unseen.
    fn final_check(&mut self) -> Result<(), Error> {
        let mut written: Vec<_> = self.pages.keys().copied().collect();
        written.sort_unstable();
        let meter = &mut Meter::default();
        let read_back = written.into_iter().try_for_each(|page| self.read(page, meter));
        match read_back.map_err(Error::from) {
            // Reads fill caches, so the check itself can wear flash out.
            Err(error) if !error.is_end_of_life => Err(error.at("after the last request")),
            _ => Ok(()),
        }
    }
}
