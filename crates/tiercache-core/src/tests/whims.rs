//! Random choices in place of the policy's, since no choice may lose data and tiny caches make few.

use std::cell::RefCell;

use rand::RngExt;
use rand_pcg::Pcg64Mcg;

use crate::policy::ReadPlan;
use crate::units::Pages;

thread_local! {
    /// While it is set, cores on this thread follow it.
    pub(super) static WHIMS: RefCell<Option<Pcg64Mcg>> = const { RefCell::new(None) };
}

pub(crate) fn toss() -> Option<bool> {
    WHIMS.with_borrow_mut(|whims| Some(whims.as_mut()?.random_bool(0.7)))
}

pub(crate) fn plan(pages: Pages) -> Option<ReadPlan> {
    let is_cached = toss()?;
    WHIMS.with_borrow_mut(|whims| {
        let random = whims.as_mut()?;
        let [before, after, gap, ahead] = [(); 4].map(|()| random.random_range(0..4));
        let around = Pages { start: pages.start.saturating_sub(before), end: pages.end + after };
        let ahead = Pages { start: pages.end + gap, end: pages.end + 2 * ahead };
        Some(ReadPlan { around: is_cached.then_some(around), ahead })
    })
}
