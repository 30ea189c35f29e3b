//! The leaf of a stack whose times come from a mechanism.

use std::fmt;
use std::sync::Arc;

use hashbrown::HashMap;
use page_device::{
    Bytes, Command, ConfigError, Description, Device, DeviceError, FlushStats, Io, IoKind,
    LayerStats, Medium, Meter, Nanos, PageId, Payload, Traffic,
};

use crate::{DriveOutline, Mechanism};

/// A page's place, and how many pages from it on are sure to lie side by side.
type Layout = Box<dyn Fn(PageId) -> (PageId, u64) + Send + Sync>;

/// Joins a drive to any number of clocks, each of which gets a mechanism of its own.
#[derive(Clone)]
pub struct Port {
    pub(crate) medium: Medium,
    pub(crate) page_size: Bytes,
    pub(crate) outline: DriveOutline,
    /// Of one transfer.
    pub(crate) most_pages: u64,
    pub(crate) mechanism: Arc<dyn Fn() -> Box<dyn Mechanism> + Send + Sync>,
}

impl Port {
    /// For a leaf that logs its pages of `page_size` with [`Medium::access`] on [`Self::medium`].
    pub fn new<M>(mechanism: M, page_size: Bytes) -> Result<Self, ConfigError>
    where
        M: Mechanism + Clone + Send + Sync + 'static,
    {
        let outline = mechanism.outline(page_size);
        if !(1..=outline.size.0).contains(&page_size.0) {
            let size = outline.size;
            return Err(ConfigError::new(format!(
                "a drive of {size} holds no page of {page_size}"
            )));
        }
        Ok(Self {
            medium: Medium::new(outline.kind, outline.lanes),
            page_size,
            most_pages: (outline.largest_transfer.0 / page_size.0).max(1),
            outline,
            mechanism: Arc::new(move || Box::new(mechanism.clone())),
        })
    }

    /// The medium that stands for the drive in a meter's log.
    pub fn medium(&self) -> &Medium {
        &self.medium
    }

    fn pages(&self) -> u64 {
        self.outline.size.0 / self.page_size.0
    }
}

impl fmt::Debug for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Port").field("outline", &self.outline).finish_non_exhaustive()
    }
}

/// A drive that keeps pages and logs where they are read and written. It charges no time itself:
/// give its [`port`](Self::port) to a [`Clock`](crate::Clock).
pub struct TimedDrive<P> {
    port: Port,
    drive_pages: u64,
    layout: Option<Layout>,
    fetch_on_partial_write: bool,
    pages: HashMap<PageId, P>,
    traffic: Traffic,
    flushes: FlushStats,
}

impl<P: Payload> TimedDrive<P> {
    /// An empty drive with pages of `page_size`.
    pub fn new<M>(mechanism: M, page_size: Bytes) -> Result<Self, ConfigError>
    where
        M: Mechanism + Clone + Send + Sync + 'static,
    {
        let port = Port::new(mechanism, page_size)?;
        Ok(Self {
            drive_pages: port.pages(),
            port,
            layout: None,
            fetch_on_partial_write: false,
            pages: HashMap::new(),
            traffic: Traffic::default(),
            flushes: FlushStats::default(),
        })
    }

    /// Sets where on the drive each page lies. That decides only times: pages that are given the
    /// same place still keep their own content.
    pub fn with_layout(self, place_of: impl Fn(PageId) -> PageId + Send + Sync + 'static) -> Self {
        self.with_stretches(move |page| (place_of(page), 1))
    }

    /// The same for a layout that also tells how many pages from each one on lie side by side: one
    /// or more. It is then asked once for each stretch of a request, and not for each page.
    pub fn with_stretches(
        mut self,
        stretch_at: impl Fn(PageId) -> (PageId, u64) + Send + Sync + 'static,
    ) -> Self {
        self.layout = Some(Box::new(stretch_at));
        self
    }

    /// Sets whether a write to a part of a page first reads the page.
    pub fn with_fetch_on_partial_write(mut self, fetch: bool) -> Self {
        self.fetch_on_partial_write = fetch;
        self
    }

    /// What a clock needs to time it.
    pub fn port(&self) -> Port {
        self.port.clone()
    }

    #[inline]
    fn log(&self, command: Command, page: PageId, meter: &mut Meter) -> Result<(), DeviceError> {
        let (place, _) = self.stretch_at(page);
        DeviceError::check_range(place, Some(self.drive_pages))?;
        self.port.medium.access(meter, command, place);
        Ok(())
    }

    #[inline]
    fn stretch_at(&self, page: PageId) -> (PageId, u64) {
        self.layout.as_ref().map_or((page, u64::MAX), |stretch_at| stretch_at(page))
    }

    /// Logs one access for each stretch of a request that is in one piece on the drive.
    fn log_whole(&self, io: Io, meter: &mut Meter) -> Result<(), DeviceError> {
        let mut done = 0;
        let stretches = std::iter::from_fn(|| {
            let at = |gap: u64| (gap < io.pages).then(|| self.stretch_at(PageId(io.first.0 + gap)));
            let (first, known) = at(done)?;
            let mut pages = known.clamp(1, io.pages - done);
            while let Some((place, more)) = at(done + pages)
                && place.0 == first.0.wrapping_add(pages)
            {
                pages += more.clamp(1, io.pages - done - pages);
            }
            done += pages;
            Some(Io::new(io.kind, first, pages).with_fua(io.fua))
        });
        meter.overlapping(stretches, |meter, stretch| {
            let last = PageId(stretch.first.0.saturating_add(stretch.pages - 1));
            DeviceError::check_range(last, Some(self.drive_pages))?;
            self.port.medium.access_whole(meter, stretch, Nanos::ZERO);
            Ok(())
        })
    }

    fn read_whole(&mut self, io: Io, data: &mut [P], meter: &mut Meter) -> Result<(), DeviceError> {
        self.log_whole(io, meter)?;
        self.traffic.reads += io.pages;
        if P::KEEPS_CONTENT {
            for (gap, item) in (0..).zip(data) {
                *item = self.pages.get(&PageId(io.first.0 + gap)).cloned().unwrap_or_else(P::blank);
            }
        }
        Ok(())
    }

    fn write_whole(&mut self, io: Io, data: &[P], meter: &mut Meter) -> Result<(), DeviceError> {
        if self.fetch_on_partial_write && io.pages > 0 {
            let [head, tail] = io.partial_ends;
            let is_one_page = head && io.pages == 1;
            let ends = [(0, head), (io.pages - 1, tail && !is_one_page)];
            let partial = ends.into_iter().filter(|&(_, is_partial)| is_partial);
            meter.overlapping(partial, |meter, (gap, _)| {
                self.read(PageId(io.first.0 + gap), meter).map(drop)
            })?;
        }
        self.log_whole(io, meter)?;
        self.traffic.writes += io.pages;
        self.flushes.fua_writes += u64::from(io.fua);
        if P::KEEPS_CONTENT {
            self.pages.extend((io.first.0..=u64::MAX).map(PageId).zip(data.iter().cloned()));
        }
        Ok(())
    }
}

impl<P: Payload> Device<P> for TimedDrive<P> {
    #[inline]
    fn read(&mut self, page: PageId, meter: &mut Meter) -> Result<P, DeviceError> {
        self.log(Command::Read, page, meter)?;
        self.traffic.reads += 1;
        let kept = if P::KEEPS_CONTENT { self.pages.get(&page) } else { None };
        Ok(kept.cloned().unwrap_or_else(P::blank))
    }

    #[inline]
    fn write(&mut self, page: PageId, data: P, meter: &mut Meter) -> Result<(), DeviceError> {
        if self.fetch_on_partial_write && meter.take_partial_write(page) {
            self.read(page, meter)?;
        }
        self.log(Command::Write, page, meter)?;
        self.traffic.writes += 1;
        if P::KEEPS_CONTENT {
            self.pages.insert(page, data);
        }
        Ok(())
    }

    fn submit(&mut self, io: Io, data: &mut [P], meter: &mut Meter) -> Result<(), DeviceError> {
        io.check(data, self.describe().capacity)?;
        match io.kind {
            IoKind::Read => self.read_whole(io, data, meter),
            IoKind::Write => self.write_whole(io, data, meter),
            _ => io.by_pages(self, data, meter),
        }
    }

    fn describe(&self) -> Description {
        let capacity = self.layout.is_none().then_some(self.drive_pages);
        let mut description = Description::new(capacity, self.port.outline.costs);
        description.mapped_capacity = self.layout.is_some().then_some(self.drive_pages);
        description.drives = self.port.outline.drives;
        description.stripe_pages =
            self.port.outline.stripe.map(|stripe| stripe.0 / self.port.page_size.0);
        description.with_sequential(self.port.outline.sequential)
    }

    fn trim(&mut self, page: PageId, _meter: &mut Meter) -> Result<(), DeviceError> {
        DeviceError::check_range(page, self.describe().capacity)?;
        self.traffic.trims += 1;
        self.pages.remove(&page);
        Ok(())
    }

    fn flush(&mut self, meter: &mut Meter) -> Result<(), DeviceError> {
        self.flushes.flushes += 1;
        self.port.medium.access(meter, Command::Flush, PageId(0));
        Ok(())
    }

    fn stats(&self) -> LayerStats {
        let mut stats = LayerStats::new(self.traffic);
        (stats.medium, stats.flushes) = (Some(self.port.medium.clone()), Some(self.flushes));
        stats
    }

    fn reset_stats(&mut self) {
        (self.traffic, self.flushes) = Default::default();
    }
}

impl<P> fmt::Debug for TimedDrive<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TimedDrive").field("port", &self.port).finish_non_exhaustive()
    }
}
