use page_device::ConfigError;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::{Admission, Candidate, Parameter, Policy};

const P: Parameter = Parameter::real("p", 0.5, 0.0, 1.0);

pub(super) const POLICY: Policy<dyn Admission> =
    Policy::<dyn Admission>::new("probability", "Admits each missed page by chance", |given| {
        Ok(Box::new(Probability::new(given.get(P)?, given.seed())?))
    })
    .with_parameters(&[P]);

/// Admits each missed page with a fixed probability.
#[derive(Clone, Debug)]
pub struct Probability {
    p: f64,
    random: Pcg64Mcg,
}

impl Probability {
    /// `p` is from 0 to 1.
    pub fn new(p: f64, seed: u64) -> Result<Self, ConfigError> {
        // Apart from a workload's stream with the same seed.
        Ok(Self { p: P.check(p)?, random: Pcg64Mcg::seed_from_u64(seed ^ 0xad31_5510) })
    }
}

impl Admission for Probability {
    fn admit(&mut self, _candidate: Candidate) -> bool {
        self.random.random::<f64>() < self.p
    }
}

#[test]
fn the_admitted_share_is_the_probability() {
    let admitted = super::admitted(Probability::new(0.2, 1).unwrap(), 1, 0..100_000).len();
    assert!(admitted.abs_diff(20_000) < 500, "{admitted}");
}
