//! Between whole requests and layers that know only pages.

use crate::{Device, DeviceError, Io, IoKind, Meter, PageId, Payload};

impl Io {
    /// Serves it through a device's methods for pages, as [`Device::submit`] does by default.
    ///
    /// The meter tells them the request's [span](Meter::span_of) and its
    /// [partial pages](Meter::take_partial_write). A FUA write is followed by a flush, which is
    /// what Linux does for a drive that lacks FUA.
    #[inline]
    pub fn by_pages<P: Payload>(
        self,
        device: &mut (impl Device<P> + ?Sized),
        data: &mut [P],
        meter: &mut Meter,
    ) -> Result<(), DeviceError> {
        self.check(data, None)?;
        meter.as_one_io((self.first, self.pages), self.partial_ends[0], |meter| {
            match self.kind {
                IoKind::Read => read(device, self.first, data, meter),
                IoKind::Write => write(device, self, data, meter),
                IoKind::Trim => meter.overlapping(0..self.pages, |meter, gap| {
                    device.trim(PageId(self.first.0 + gap), meter)
                }),
                IoKind::Flush => device.flush(meter),
            }
        })?;
        if self.fua && self.kind == IoKind::Write { device.flush(meter) } else { Ok(()) }
    }
}

#[inline]
fn read<P: Payload>(
    device: &mut (impl Device<P> + ?Sized),
    first: PageId,
    data: &mut [P],
    meter: &mut Meter,
) -> Result<(), DeviceError> {
    if let [only] = data {
        *only = device.read(first, meter)?;
        return Ok(());
    }
    let pages = device.read_run(first, data.len() as u64, meter)?;
    data.iter_mut().zip(pages).for_each(|(place, page)| *place = page);
    Ok(())
}

/// The meter marks one partial page at a time, so a partial last page goes alone.
#[inline]
fn write<P: Payload>(
    device: &mut (impl Device<P> + ?Sized),
    io: Io,
    data: &[P],
    meter: &mut Meter,
) -> Result<(), DeviceError> {
    let [head, tail] = io.partial_ends;
    let body = data.len().saturating_sub(tail.into());
    meter.overlapping([(0..body, head), (body..data.len(), tail)], |meter, (run, is_partial)| {
        if run.is_empty() {
            return Ok(());
        }
        let first = PageId(io.first.0 + run.start as u64);
        if is_partial {
            meter.mark_partial_write(first);
        }
        match &data[run] {
            [only] => device.write(first, only.clone(), meter),
            pages => device.write_run(first, pages.to_vec(), meter),
        }
    })
}

/// The way back, for a layer that takes whole requests under one that passes single pages down.
#[derive(Debug, Default)]
pub struct Continuations {
    /// For reads and for writes: the latest span's number, and the page that would continue it.
    expected: [Option<(u64, PageId)>; 2],
}

impl Continuations {
    /// The rest of the request that a page belongs to, from that page on, and whether the page
    /// continues the one before.
    #[inline]
    pub fn rest_from(&mut self, kind: IoKind, page: PageId, meter: &mut Meter) -> (Io, bool) {
        let (span, is_write) = (meter.span_of(page), kind == IoKind::Write);
        let next = span.map(|span| (span.number, PageId(page.0.wrapping_add(1))));
        let expected = std::mem::replace(&mut self.expected[usize::from(is_write)], next);
        let pages = span.map_or(1, |span| span.pages - (page.0 - span.first.0));
        let mut rest = Io::new(kind, page, pages);
        let head = span.is_some_and(|span| span.starts_mid_page && span.first == page);
        let is_partial = is_write && meter.take_partial_write(page);
        rest.partial_ends = [head, is_partial && pages == 1];
        (rest, span.is_some_and(|span| expected == Some((span.number, page))))
    }
}
