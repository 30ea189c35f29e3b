//! Data that is on its way, and the reads that must wait for it.
//!
//! Layers serve one request after another, so to them a page is cached as soon as it has been asked
//! for. In time, the next request may come before the page does.

use std::ops::Range;

use crate::ranges::Ranges;
use crate::slab::Slab;

const ZONE_PAGES: u64 = 8;
const ZONE_BYTES: u64 = 32 << 10;

/// Where data goes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Place {
    /// A cache in RAM, by the pages of the requests.
    #[default]
    Ram,
    /// A drive, by its bytes.
    Drive(usize),
}

impl Place {
    fn index(self) -> usize {
        match self {
            Self::Ram => 0,
            Self::Drive(drive) => drive + 1,
        }
    }
}

/// Data that has yet to arrive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Arrival(usize);

/// A read's wait for one or more arrivals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Hold(usize);

/// What ties a task to those of other requests.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Link {
    None,
    Brings(Arrival),
    Awaits(Hold),
}

#[derive(Default)]
struct Expected {
    place: Place,
    holds: Vec<Hold>,
}

struct Held<T> {
    missing: usize,
    /// The read, once its turn has come.
    parked: Option<T>,
}

impl<T> Default for Held<T> {
    fn default() -> Self {
        Self { missing: 0, parked: None }
    }
}

pub(crate) struct Arrivals<T> {
    /// For each place, the latest arrival of each range.
    by_address: Vec<Ranges>,
    expected: Slab<Expected>,
    held: Slab<Held<T>>,
}

impl<T> Default for Arrivals<T> {
    fn default() -> Self {
        let (expected, held) = Default::default();
        Self { by_address: vec![Ranges::new(ZONE_PAGES)], expected, held }
    }
}

impl<T> Arrivals<T> {
    pub(crate) fn add_drive(&mut self) {
        self.by_address.push(Ranges::new(ZONE_BYTES));
    }

    pub(crate) fn expect(&mut self, place: Place, range: Range<u64>) -> Arrival {
        let arrival = self.expected.take();
        self.expected[arrival].place = place;
        self.by_address[place.index()].insert(arrival, range);
        Arrival(arrival)
    }

    pub(crate) fn expects(&self, place: Place, range: Range<u64>) -> bool {
        let mut is_expected = false;
        self.by_address[place.index()].overlapping(range, |_| is_expected = true);
        is_expected
    }

    /// `None` if nothing in the range is expected.
    #[inline]
    pub(crate) fn hold(&mut self, place: Place, range: Range<u64>) -> Option<Hold> {
        let mut found = None;
        self.by_address[place.index()].overlapping(range, |arrival| {
            let hold = *found.get_or_insert_with(|| Hold(self.held.take()));
            self.held[hold.0].missing += 1;
            self.expected[arrival].holds.push(hold);
        });
        found
    }

    /// Gives the read back if its data is there, and else keeps it until then.
    pub(crate) fn pass(&mut self, hold: Hold, read: T) -> Option<T> {
        if self.held[hold.0].missing > 0 {
            self.held[hold.0].parked = Some(read);
            return None;
        }
        self.held.release(hold.0);
        Some(read)
    }

    /// Gives the reads that were waiting for nothing else.
    pub(crate) fn arrive(&mut self, arrival: Arrival) -> Vec<T> {
        let Expected { place, holds } = &mut self.expected[arrival.0];
        self.by_address[place.index()].remove(arrival.0);
        let mut freed = Vec::new();
        for hold in holds.drain(..) {
            let held = &mut self.held[hold.0];
            held.missing -= 1;
            let is_complete = held.missing == 0;
            if let Some(read) = held.parked.take_if(|_| is_complete) {
                freed.push(read);
                self.held.release(hold.0);
            }
        }
        self.expected.release(arrival.0);
        freed
    }
}
