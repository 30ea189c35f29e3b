//! The self-adapting λ that the paper's Section 5 sketches.

use cachepolicy::{AccessKind, Directory, Lru};
use page_device::{ConfigError, DeviceError, PageId};

/// λ is a number of twentieths, and leaves the time segment at least one.
const STEPS: u64 = 20;

/// Runs a plain LRU pool of page ids beside the real one, and climbs towards the λ that saves most.
#[derive(Debug)]
pub(crate) struct Tuner {
    shadow: Directory<Lru>,
    size: u64,
    lambda: u64,
    is_rising: bool,
    accesses: u64,
    shadow_cost: i128,
    /// How far the shadow's cost was ahead of the real one when this window began.
    lead: i128,
    last_saving: i128,
}

impl Tuner {
    pub(crate) fn new(size: u64) -> Result<Self, ConfigError> {
        let shadow = Directory::new(Lru::default(), size)?;
        Ok(Self {
            shadow,
            size,
            lambda: 0,
            is_rising: true,
            accesses: 0,
            shadow_cost: 0,
            lead: 0,
            last_saving: 0,
        })
    }

    /// `price` is that of so many reads and writes of a page, and `cost` what the real pool has spent
    /// on them. Gives the pages of the cost segment.
    pub(crate) fn observe(
        &mut self,
        (page, kind, fetches): (PageId, AccessKind, bool),
        price: impl Fn(PageId, u64, u64) -> i128,
        cost: i128,
    ) -> Result<u64, DeviceError> {
        if self.shadow.access(page, kind).is_none() {
            if self.shadow.residents().is_full() {
                self.shadow.evict(Some(page), |victim| {
                    self.shadow_cost += price(victim.page, 0, victim.dirty.into());
                    Ok(())
                })?;
            }
            self.shadow.insert(page, kind);
            self.shadow_cost += price(page, fetches.into(), 0);
        }
        self.accesses += 1;
        if self.accesses.is_multiple_of(4 * self.size) {
            let saving = self.shadow_cost - cost - self.lead;
            self.is_rising =
                self.lambda == 0 || (saving >= 0 && self.is_rising == (saving >= self.last_saving));
            self.lambda =
                if self.is_rising { (self.lambda + 1).min(STEPS - 1) } else { self.lambda - 1 };
            (self.lead, self.last_saving) = (self.lead + saving, saving);
        }
        Ok(self.size * self.lambda / STEPS)
    }
}
