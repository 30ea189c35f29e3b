//! The generators against their distributions.
#![cfg(test)]

use std::collections::HashMap;

use workloads::{
    Generator, HotCold, Model, Op, PageSize, Request, TraceError, Uniform, Workload, Zipf,
    for_each_batch,
};

fn requests(generator: impl Generator + 'static, seed: u64) -> Vec<Request> {
    let model = Model::new(Box::new(generator), seed, PageSize::default()).unwrap();
    let mut requests = Vec::new();
    for_each_batch(&mut *model.stream().unwrap(), |batch, _| {
        requests.extend(batch);
        Ok::<_, TraceError>(())
    })
    .unwrap();
    requests
}

/// Each page's share of the requests, largest first.
fn shares(requests: &[Request]) -> Vec<f64> {
    let mut counts = HashMap::new();
    requests.iter().for_each(|request| *counts.entry(request.start).or_insert(0.0) += 1.0);
    let mut shares: Vec<f64> = counts.values().map(|count| count / requests.len() as f64).collect();
    shares.sort_by(|a, b| b.total_cmp(a));
    shares
}

fn assert_near(measured: f64, expected: f64) {
    assert!((measured / expected - 1.0).abs() < 0.03, "{measured} is not near {expected}");
}

#[test]
fn uniform_is_even_has_its_write_share_and_follows_its_seed() {
    let mut model = Uniform::default();
    (model.pages, model.requests) = (10, 200_000);
    let drawn = requests(model, 1);
    shares(&drawn).into_iter().for_each(|share| assert_near(share, 0.1));
    assert_near(drawn.iter().filter(|request| request.op == Op::Write).count() as f64, 60_000.0);
    assert_eq!(drawn, requests(model, 1));
    assert_ne!(drawn, requests(model, 2));
}

#[test]
fn zipf_follows_its_power_law() {
    let mut model = Zipf::default();
    (model.pages, model.exponent) = (1000, 1.0);
    let shares = shares(&requests(model, 1));
    let harmonic: f64 = (1..=1000).map(|rank| 1.0 / f64::from(rank)).sum();
    for rank in [1, 2, 10] {
        assert_near(shares[rank - 1], 1.0 / (rank as f64 * harmonic));
    }
}

#[test]
fn hot_pages_get_their_share() {
    let mut model = HotCold::default();
    (model.pages, model.requests) = (100, 100_000);
    assert_near(shares(&requests(model, 1))[..20].iter().sum(), 0.8);
}
