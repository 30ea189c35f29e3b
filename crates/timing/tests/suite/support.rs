//! A bare drive under a clock.

use std::num::NonZeroUsize;

use page_device::{Bytes, Command, Device, Io, Nanos, PageId};
use rand::{RngExt, SeedableRng};
use timing::{Clock, Mechanism, Pace, TimedDrive, Times};

pub(crate) const PAGE: Bytes = Bytes(4096);

/// Its timestamp, what it asks, its first page and its pages.
pub(crate) type Request = (Nanos, Command, u64, u64);

pub(crate) fn depth(clients: usize) -> Pace {
    Pace::Clients(NonZeroUsize::new(clients).unwrap())
}

pub(crate) fn replay<M: Mechanism + Clone + Send + Sync + 'static>(
    mechanism: M,
    pace: Pace,
    requests: impl IntoIterator<Item = Request>,
) -> Times {
    run(mechanism, pace, requests, false)
}

/// Its flushes are timed apart from the other requests.
pub(crate) fn replay_commits<M: Mechanism + Clone + Send + Sync + 'static>(
    mechanism: M,
    pace: Pace,
    requests: impl IntoIterator<Item = Request>,
) -> Times {
    run(mechanism, pace, requests, true)
}

fn run<M: Mechanism + Clone + Send + Sync + 'static>(
    mechanism: M,
    pace: Pace,
    requests: impl IntoIterator<Item = Request>,
    flushes_are_whole: bool,
) -> Times {
    let mut drive = TimedDrive::<()>::new(mechanism, PAGE).unwrap();
    let mut clock = Clock::new(pace).with_drive(drive.port());
    let mut meter = clock.meter();
    for (time, command, first, pages) in requests {
        meter.begin_request(time);
        if command == Command::Flush && flushes_are_whole {
            drive.submit(Io::flush(), &mut [], &mut meter).unwrap();
            clock.whole_request(&meter, Io::flush());
            continue;
        }
        let pages = (first..first + pages).map(PageId);
        match command {
            Command::Read => meter.overlapping(pages, |meter, page| drive.read(page, meter)),
            Command::Write => meter.overlapping(pages, |meter, page| drive.write(page, (), meter)),
            _ => drive.flush(&mut meter),
        }
        .unwrap();
        clock.request(&meter, Some(command));
    }
    clock.finish().unwrap()
}

/// Single pages, anywhere in so many bytes.
pub(crate) fn random(command: Command, count: u64, size: Bytes) -> impl Iterator<Item = Request> {
    let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
    (0..count).map(move |_| (Nanos::ZERO, command, random.random_range(0..size.0 / PAGE.0), 1))
}

pub(crate) fn sequential(
    command: Command,
    count: u64,
    pages: u64,
) -> impl Iterator<Item = Request> {
    (0..count).map(move |number| (Nanos::ZERO, command, number * pages, pages))
}

pub(crate) fn a_second(count: u64, times: &Times) -> f64 {
    count as f64 / times.elapsed.as_secs_f64()
}

#[track_caller]
pub(crate) fn assert_near(found: f64, expected: f64, share: f64) {
    println!("{found:.3} against {expected:.3}");
    assert!((found / expected - 1.0).abs() <= share, "{found} is not near {expected}");
}
