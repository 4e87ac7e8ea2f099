//! Which worker runs which federation.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, Weak},
};

use federant_protocol::lock;

/// The worker that takes every new connection, and passes on those that are another's.
pub(super) const FRONT: usize = 0;

/// Keeps a federation's name with one worker, for as long as anybody holds this.
#[derive(Debug)]
pub(super) struct Seat {
    pub federation: String,
    pub worker: usize,
}

#[derive(Debug)]
pub(super) struct Placement {
    workers: usize,
    seats: Mutex<BTreeMap<String, Weak<Seat>>>,
}

impl Placement {
    pub fn new(workers: usize) -> Self {
        Self { workers, seats: Mutex::default() }
    }

    /// The federation's seat. A new one is with the first of the workers that have the fewest.
    pub fn seat(&self, federation: &str) -> Arc<Seat> {
        let mut seats = lock(&self.seats);
        if let Some(seat) = seats.get(federation).and_then(Weak::upgrade) {
            return seat;
        }
        let mut loads = vec![0usize; self.workers];
        seats.retain(|_, seat| seat.upgrade().inspect(|seat| loads[seat.worker] += 1).is_some());
        let worker = (0..self.workers).min_by_key(|&worker| loads[worker]).unwrap_or(FRONT);
        let seat = Arc::new(Seat { federation: federation.to_owned(), worker });
        seats.insert(federation.to_owned(), Arc::downgrade(&seat));
        seat
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn federations_spread_out_and_stay_put() {
        let placement = Placement::new(2);
        let [a, b, c] = ["a", "b", "c"].map(|name| placement.seat(name));
        assert_eq!([a.worker, b.worker, c.worker, placement.seat("b").worker], [0, 1, 0, 1]);
        drop((a, c));
        assert_eq!([placement.seat("d").worker, placement.seat("b").worker], [0, 1]);
    }
}
