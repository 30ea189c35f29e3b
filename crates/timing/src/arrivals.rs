//! Data that is on its way, and the reads that must wait for it.
//!
//! Layers serve one request after another, so to them a page is cached as soon as it has been asked
//! for. In time, the next request may come before the page does.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::slab::Slab;

/// Where data goes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Place {
    /// A cache in RAM, by the pages of the requests.
    #[default]
    Ram,
    /// A drive, by its bytes.
    Drive(usize),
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

type Key = (Place, u64, u64);

#[derive(Default)]
struct Expected {
    key: Key,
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
    /// The latest for each place, start and end.
    by_address: BTreeMap<Key, Arrival>,
    /// None of them is longer, in RAM and on drives.
    longest: [u64; 2],
    expected: Slab<Expected>,
    held: Slab<Held<T>>,
}

impl<T> Default for Arrivals<T> {
    fn default() -> Self {
        let (by_address, longest, expected, held) = Default::default();
        Self { by_address, longest, expected, held }
    }
}

impl<T> Arrivals<T> {
    pub(crate) fn expect(&mut self, place: Place, range: Range<u64>) -> Arrival {
        if self.by_address.is_empty() {
            self.longest = [0; 2];
        }
        let longest = &mut self.longest[usize::from(place != Place::Ram)];
        *longest = (*longest).max(range.end - range.start);
        let (arrival, key) = (Arrival(self.expected.take()), (place, range.start, range.end));
        self.expected[arrival.0].key = key;
        self.by_address.insert(key, arrival);
        arrival
    }

    pub(crate) fn expects(&self, place: Place, range: Range<u64>) -> bool {
        overlapping(&self.by_address, self.longest, place, range).next().is_some()
    }

    /// `None` if nothing in the range is expected.
    pub(crate) fn hold(&mut self, place: Place, range: Range<u64>) -> Option<Hold> {
        let mut found = None;
        for arrival in overlapping(&self.by_address, self.longest, place, range) {
            let hold = *found.get_or_insert_with(|| Hold(self.held.take()));
            self.held[hold.0].missing += 1;
            self.expected[arrival.0].holds.push(hold);
        }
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
        let Expected { key, holds } = &mut self.expected[arrival.0];
        if let Some(later) = self.by_address.remove(key).filter(|&latest| latest != arrival) {
            self.by_address.insert(*key, later);
        }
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

fn overlapping(
    by_address: &BTreeMap<Key, Arrival>,
    longest: [u64; 2],
    place: Place,
    range: Range<u64>,
) -> impl Iterator<Item = Arrival> {
    let earliest = range.start.saturating_sub(longest[usize::from(place != Place::Ram)]);
    let near = by_address.range((place, earliest, 0)..(place, range.end, 0));
    near.filter(move |((_, _, end), _)| *end > range.start).map(|(_, &arrival)| arrival)
}
