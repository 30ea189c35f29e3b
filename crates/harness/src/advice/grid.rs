//! The designs among which the advisor chooses.

use ftl::{FtlConfig, GcConfig};
use page_device::Bytes;
use toml::Value;

use super::linux::{Linux, write_mode};
use super::parts::Flash;
use crate::{Error, Scenario};

const MOST_RESEARCH_PAGES: u64 = 1 << 29;
const POLICIES: [&str; 3] = ["s3-fifo", "arc", "lru"];
/// Percent of the blocks, where that is more than an FTL's default.
const SPARES: [u64; 3] = [0, 20, 35];
/// Three of their segments on a drive.
const LEAST_FOR_TWO_LOGS: Bytes = Bytes(12 << 20);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scheme {
    None,
    Slots { policy: usize, filters: bool, drops: bool },
    Face,
    Nfa,
    TwoLog,
    TwoLogOnSsd { has_hints: bool },
    TwoLogSeek,
    Linux(Linux),
    Tiercache { writes_back: bool },
    AllOnSsd,
}

impl Scheme {
    fn all() -> impl Iterator<Item = Self> {
        let slots = (0..4 * POLICIES.len()).map(|n| Self::Slots {
            policy: n / 4,
            filters: n & 2 == 0,
            drops: n & 1 == 0,
        });
        let on_ssd = [false, true].map(|has_hints| Self::TwoLogOnSsd { has_hints });
        let research = [Self::TwoLog, Self::Nfa, Self::TwoLogSeek, Self::Face]
            .into_iter()
            .chain(on_ssd)
            .chain(slots);
        Linux::all().map(Self::Linux).chain(research)
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::None => "ram-disk",
            Self::Slots { .. } => "slot-cache",
            Self::Face => "face",
            Self::Nfa => "nfa",
            Self::TwoLog => "two-log",
            Self::TwoLogOnSsd { .. } => "two-log-ssd",
            Self::TwoLogSeek => "two-log-seek",
            Self::Linux(cache) => cache.name(),
            Self::Tiercache { writes_back: false } => "tiercache",
            Self::Tiercache { writes_back: true } => "tiercache-writeback",
            Self::AllOnSsd => "ssd",
        }
    }

    pub(super) fn is_linux(self) -> bool {
        matches!(self, Self::Linux(_))
    }

    pub(super) fn erases_disk(self) -> bool {
        matches!(self, Self::Linux(Linux::Bcache { .. }))
    }

    pub(super) fn is_raw(self) -> bool {
        matches!(self, Self::Nfa | Self::TwoLog)
    }

    fn has_hints(self) -> bool {
        self == Self::TwoLogOnSsd { has_hints: true }
    }

    /// The settings in which it differs from another of its kind.
    fn distance(self, other: Self) -> Option<usize> {
        match (self, other) {
            (
                Self::Slots { policy, filters, drops },
                Self::Slots { policy: a, filters: b, drops: c },
            ) => {
                Some(usize::from(policy != a) + usize::from(filters != b) + usize::from(drops != c))
            }
            (Self::Linux(_), _) if self.name() == other.name() => Some(usize::from(self != other)),
            _ => (self == other).then_some(0),
        }
    }
}

/// Sizes are given by their steps down from the largest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Design {
    pub(super) scheme: Scheme,
    spare: usize,
    pub(super) flash: usize,
    pub(super) ram: usize,
}

impl Design {
    pub(super) fn plain(scheme: Scheme, ram: usize) -> Self {
        Self { scheme, spare: 0, flash: 0, ram }
    }

    pub(super) fn sized(scheme: Scheme, flash: usize) -> Self {
        Self { scheme, spare: 0, flash, ram: 0 }
    }

    pub(super) fn with_flash(self, flash: usize) -> Self {
        Self { flash, ..self }
    }

    pub(super) fn is_next_to(self, other: Self) -> bool {
        let steps = usize::from(self.spare != other.spare)
            + self.flash.abs_diff(other.flash)
            + self.ram.abs_diff(other.ram);
        self.scheme.distance(other.scheme).is_some_and(|distance| distance + steps == 1)
    }
}

pub(super) struct Grid {
    /// With the disk, and without a cache.
    pub(super) base: Scenario,
    pub(super) flash: Flash,
    /// In pages, from the largest down.
    pub(super) sizes: Vec<u64>,
    pub(super) drive_pages: u64,
    pub(super) page: Bytes,
    pub(super) pages_per_block: u64,
    pub(super) has_addresses: bool,
    /// Whether the volume gets I/O that is not in whole blocks of 4 KiB.
    pub(super) has_sector_io: bool,
    pub(super) may_write_back: bool,
    /// So many of the sizes are worth trying. The smaller ones are only for a limit that none of those meets.
    pub(super) usual_sizes: usize,
    /// What all the data takes of an SSD.
    pub(super) packed_pages: u64,
    pub(super) ram_steps: usize,
    pub(super) ordinary_ssd: bool,
    /// The least share of its size at which a design is run: 1, unless the trace is sampled.
    pub(super) least_scale: f64,
}

impl Grid {
    pub(super) fn designs(&self) -> Vec<Design> {
        let mut designs = Vec::new();
        for ram in 0..self.ram_steps {
            designs.push(Design::plain(Scheme::None, ram));
            for scheme in Scheme::all() {
                let sized = (0..self.sizes.len()).flat_map(|flash| {
                    (0..SPARES.len()).map(move |spare| Design { scheme, spare, flash, ram })
                });
                designs.extend(sized.filter(|design| self.has(*design)));
            }
        }
        designs
    }

    fn has(&self, design: Design) -> bool {
        let is_drive = matches!(self.flash, Flash::Drive(_));
        let is_offered = match design.scheme {
            Scheme::Linux(cache) if cache.writes_back() && !self.may_write_back => false,
            Scheme::Linux(cache) => is_drive && self.settings(cache, design).is_some(),
            _ if self.sizes[design.flash] > MOST_RESEARCH_PAGES => false,
            // Its metadata needs room beside its pages.
            Scheme::Face if is_drive => self.sizes[design.flash] < self.drive_pages / 100 * 99,
            Scheme::TwoLog | Scheme::TwoLogSeek | Scheme::TwoLogOnSsd { .. }
                if is_drive
                    && (self.sizes[design.flash] * self.page.0) as f64 * self.least_scale
                        < LEAST_FOR_TWO_LOGS.0 as f64 =>
            {
                false
            }
            Scheme::TwoLogSeek => is_drive,
            scheme => !self.ordinary_ssd || !(scheme.is_raw() || scheme.has_hints()),
        };
        is_offered && (design.spare == 0 || self.spare(design).is_some())
    }

    /// A search begins with the first settings of each kind of cache, and the most RAM.
    pub(super) fn is_seed(&self, design: Design) -> bool {
        let is_kin = |&scheme: &Scheme| {
            scheme.distance(design.scheme).is_some() && self.has(Design { scheme, ..design })
        };
        let is_usual = design.flash < self.usual_sizes || !design.scheme.is_linux();
        is_usual
            && design.spare == 0
            && design.ram == 0
            && Scheme::all().find(is_kin) == Some(design.scheme)
    }

    /// Of designs that are as good and as small, the one with the least of this is chosen.
    pub(super) fn rank(&self, design: Design) -> impl Ord + use<> {
        let place = Scheme::all().position(|scheme| scheme == design.scheme);
        (place.is_some(), !self.is_seed(design), design.ram, place, design.flash)
    }

    pub(super) fn bytes(&self, flash: usize) -> u64 {
        self.sizes[flash] * self.page.0
    }

    /// The smallest size of at least so many bytes, or else the largest.
    pub(super) fn size_for(&self, bytes: u64) -> usize {
        (0..self.sizes.len()).rfind(|&flash| self.bytes(flash) >= bytes).unwrap_or(0)
    }

    fn settings(&self, cache: Linux, design: Design) -> Option<(String, String)> {
        cache.settings(self.sizes[design.flash], self.page, self.has_addresses, self.has_sector_io)
    }

    /// In blocks, if that is more than the default.
    fn spare(&self, design: Design) -> Option<u64> {
        let blocks = self.sizes[design.flash] / self.pages_per_block;
        let reserved = GcConfig::default().reserved_blocks() + u32::from(design.scheme.has_hints());
        let usual = FtlConfig::default_spare(blocks.try_into().unwrap_or(u32::MAX), reserved);
        Some(blocks * SPARES[design.spare] / 100)
            .filter(|&spare| !design.scheme.is_raw() && spare > usual.into())
            .filter(|_| matches!(self.flash, Flash::Nand(_)))
    }

    pub(super) fn describe(&self, design: Design) -> String {
        let scheme = match design.scheme {
            Scheme::None => return "no flash".to_owned(),
            Scheme::Slots { policy, filters, drops } => {
                let extras = [(filters, ", second-access"), (drops, ", page drop")]
                    .map(|(has, words)| if has { words } else { "" });
                format!("slot cache ({}{}) on an SSD", POLICIES[policy], extras.concat())
            }
            Scheme::AllOnSsd => return "all the data on the SSD".to_owned(),
            Scheme::Linux(cache) => return self.settings(cache, design).unwrap_or_default().1,
            Scheme::Tiercache { writes_back } => {
                format!("tiercache in write-{} mode", write_mode(writes_back))
            }
            Scheme::TwoLogSeek => "two-log-seek on an SSD".to_owned(),
            Scheme::Face if self.drive_pages > 0 => {
                "FaCE without its groups (`group = 1`) on an SSD".to_owned()
            }
            Scheme::Face => "FaCE on an SSD".to_owned(),
            Scheme::Nfa => "NFA on raw NAND".to_owned(),
            Scheme::TwoLog => "two-log on raw NAND".to_owned(),
            Scheme::TwoLogOnSsd { has_hints } => {
                format!("two-log on an SSD{}", if has_hints { " with hints" } else { "" })
            }
        };
        if design.spare == 0 {
            scheme
        } else {
            format!("{scheme}, {}% spare", SPARES[design.spare])
        }
    }

    /// Without `pool_pages` there is no tier in RAM.
    pub(super) fn scenario(
        &self,
        design: Design,
        pool_pages: Option<u64>,
    ) -> Result<Scenario, Error> {
        let mut scenario = self.base.clone().with_name(design.scheme.name());
        let below = match (design.scheme, &self.flash) {
            (Scheme::None, _) => "hdd",
            (Scheme::AllOnSsd, Flash::Drive(drive)) => {
                scenario.set("layers", "{}")?;
                scenario.set("layers.ssd", &Value::from(drive.clone()).to_string())?;
                scenario.set("layers.ssd.kind", "nvme")?;
                // Like a cache's SSD, it holds only what the trace touches.
                scenario.set("workload.pack", "true")?;
                if !drive.contains_key("used") {
                    scenario.set(
                        "layers.ssd.used",
                        &self.packed_pages.min(self.drive_pages).to_string(),
                    )?;
                }
                "ssd"
            }
            _ => self.add_cache(&mut scenario, design).map(|()| "cache")?,
        };
        if let Some(pages) = pool_pages {
            scenario.set(
                "layers.ram",
                &format!("{{ kind = 'buffer-pool', size = {pages}, below = '{below}' }}"),
            )?;
            if design.scheme == Scheme::AllOnSsd {
                scenario.set("layers.ram.fetch_on_partial_write", "true")?;
            }
            return Ok(scenario);
        }
        // Below the page cache, a write to a part of a page is what the device really got.
        scenario.remove("layers.hdd.fetch_on_partial_write");
        Ok(scenario)
    }

    fn add_cache(&self, scenario: &mut Scenario, design: Design) -> Result<(), Error> {
        let keys = match design.scheme {
            Scheme::Slots { policy, filters, drops } => {
                let (admission, drop) =
                    (if filters { "'second-access'" } else { "[]" }, if drops { 2 } else { 0 });
                format!(
                    "kind = 'slot-cache', policy = '{}', admission = {admission}, drop = '{drop}%'",
                    POLICIES[policy]
                )
            }
            Scheme::TwoLogOnSsd { .. } => "kind = 'two-log'".to_owned(),
            // A group waits in RAM, and its writes would look faster than the SSD.
            Scheme::Face if self.drive_pages > 0 => "kind = 'face', group = 1".to_owned(),
            Scheme::TwoLogSeek => "kind = 'two-log', seeks = true".to_owned(),
            Scheme::Linux(cache) => self.settings(cache, design).unwrap_or_default().0,
            Scheme::Tiercache { writes_back } => {
                format!("kind = 'tiercache', write = '{}'", write_mode(writes_back))
            }
            scheme => format!("kind = '{}'", scheme.name()),
        };
        scenario.set("layers.cache", &format!("{{ {keys}, below = 'hdd' }}"))?;
        let (is_raw, pages) = (design.scheme.is_raw(), self.sizes[design.flash]);
        let owner = if is_raw { "layers.cache" } else { "layers.ssd" };
        match &self.flash {
            Flash::Nand(nand) => {
                scenario.set(&format!("{owner}.nand"), &nand.to_string())?;
                scenario.set(
                    &format!("{owner}.nand.blocks"),
                    &(pages / self.pages_per_block).to_string(),
                )?;
            }
            // A cache that manages flash takes all of it, and so gets a drive of its own size.
            Flash::Drive(drive) => {
                let place = if is_raw { "layers.cache.nand.drive" } else { owner };
                scenario.set(place, &Value::from(drive.clone()).to_string())?;
                scenario.set(
                    &format!("{}.size", if is_raw { place } else { "layers.cache" }),
                    &pages.to_string(),
                )?;
            }
        }
        if !is_raw {
            scenario.set("layers.cache.flash", "ssd")?;
            let kind = if let Flash::Nand(_) = self.flash { "page-ftl" } else { "nvme" };
            scenario.set("layers.ssd.kind", kind)?;
            design
                .scheme
                .has_hints()
                .then(|| scenario.set("layers.ssd.streams", "2"))
                .transpose()?;
            self.spare(design)
                .map(|blocks| scenario.set("layers.ssd.spare", &blocks.to_string()))
                .transpose()?;
        }
        Ok(())
    }
}
