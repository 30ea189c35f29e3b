use page_device::{Bytes, ConfigError};

use super::n_hit::HISTORY;
use crate::{Admission, Candidate, NHit, Policy};

pub(super) const POLICY: Policy<dyn Admission> =
    Policy::<dyn Admission>::new("second-access", "Admits a page on its second miss", |given| {
        Ok(Box::new(SecondAccess::new(given.get(HISTORY)?)?))
    })
    .with_parameters(&[HISTORY]);

/// A missed page enters only if it is in a FIFO history of pages that bypassed. Lee and Bahn,
/// "Preventing Fast Wear-out of Flash Cache with An Admission Control Policy".
#[derive(Clone, Debug)]
pub struct SecondAccess(NHit);

impl SecondAccess {
    /// `history` is the length of the history as a multiple of the cache; 1 in the paper.
    pub fn new(history: f64) -> Result<Self, ConfigError> {
        NHit::new(2, history).map(Self)
    }
}

impl Admission for SecondAccess {
    fn admit(&mut self, candidate: Candidate) -> bool {
        self.0.admit(candidate)
    }

    fn attach(&mut self, capacity: u32) {
        self.0.attach(capacity);
    }

    fn ram_per_page(&self) -> Bytes {
        self.0.ram_per_page()
    }
}

#[test]
fn a_page_must_return_before_the_history_forgets_it() {
    assert_eq!(super::admitted(SecondAccess::new(1.0).unwrap(), 2, [1, 2, 3, 1, 3, 3]), [3]);
}
