//! The SSD writes that a cache may still make.

use page_device::{Bytes, Nanos};

use crate::PAGE;

const DAY: f64 = 86_400.0;
/// It starts with the writes of so many seconds, and saves up those of no more than so many.
const RESERVE: f64 = 600.0;
const MOST_SAVED: f64 = DAY / 4.0;

#[derive(Debug)]
pub(super) struct Budget {
    pages_a_second: f64,
    /// Metadata and dirty pages that must move can take it below zero.
    credit: f64,
    credited_until: Option<Nanos>,
}

impl Budget {
    pub(super) fn new(a_day: Bytes) -> Self {
        let pages_a_second = a_day.0 as f64 / PAGE.0 as f64 / DAY;
        Self { pages_a_second, credit: RESERVE * pages_a_second, credited_until: None }
    }

    pub(super) fn earn(&mut self, now: Nanos) {
        let passed = now.since(self.credited_until.replace(now).unwrap_or(now)).as_secs_f64();
        self.credit =
            (self.credit + passed * self.pages_a_second).min(MOST_SAVED * self.pages_a_second);
    }

    pub(super) fn spend(&mut self, pages: u64) {
        self.credit -= pages as f64;
    }

    pub(super) fn covers(&self, pages: u64) -> bool {
        self.credit >= pages as f64
    }

    /// The price of writing a page. It rises as the reserve runs out, so the best pages get what is left.
    pub(super) fn surcharge(&self) -> f32 {
        let share = self.credit / (RESERVE * self.pages_a_second);
        if share > 0.0 { (1.0 / share - 1.0).max(0.0) as f32 } else { f32::INFINITY }
    }
}
