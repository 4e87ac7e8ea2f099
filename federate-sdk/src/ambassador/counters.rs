//! Counting what a relaxed order has cost a federate.

use federant_protocol::{Stamp, Ticks};

use super::Ambassador;
use crate::report::Counters;

impl Ambassador {
    /// What has been counted so far.
    pub fn counters(&self) -> Counters {
        self.counters
    }

    /// How far in this federate's past a message lies that it takes now, if it is late. That is a
    /// time error: a first one, or a secondary one if its time has not moved since the last.
    ///
    /// A message for the current time is late by 0 if that time has been granted as complete.
    pub(super) fn count_lateness(&mut self, timestamp: Ticks, place: Option<Stamp>) -> Option<f64> {
        let (now, units) = (self.view_time(), |it| self.timebase.kind.time(it).as_f64());
        // For an executor, an event can also be too late for its turn within one time.
        if timestamp >= now.max(self.clock.first_open)
            && place.is_none_or(|place| Some(place) > self.clock.executed)
        {
            return None;
        }
        let (lateness, counters) = ((units(now) - units(timestamp)).max(0.0), &mut self.counters);
        if self.last_time_error.replace(now) == Some(now) {
            counters.secondary_time_errors += 1;
        } else {
            counters.first_time_errors += 1;
        }
        counters.max_lateness = counters.max_lateness.max(lateness);
        Some(lateness)
    }
}
