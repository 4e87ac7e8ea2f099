use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

/// What some LPs have done. The results of a run's federates add up to the sequential run's.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Results {
    /// How many events they handled.
    pub events: u64,
    /// What they reported.
    pub metrics: BTreeMap<String, f64>,
    /// In a [traced](crate::Network::traced) run, what they would have reported at evenly spaced
    /// times, the last of them the end.
    pub traces: BTreeMap<String, Vec<Option<f64>>>,
    /// For each, a hash of its events in order.
    pub(crate) histories: BTreeMap<String, u64>,
}

impl Results {
    /// Adds the results of other LPs.
    pub fn add(&mut self, other: Self) {
        self.events += other.events;
        self.metrics.extend(other.metrics);
        self.traces.extend(other.traces);
        self.histories.extend(other.histories);
    }

    /// A hash of every LP's events in order, or `None` if there is no LP.
    pub fn digest(&self) -> Option<String> {
        let mut hash = Xxh3::new();
        for (name, history) in &self.histories {
            hash.update(name.as_bytes());
            hash.update(&history.to_le_bytes());
        }
        (!self.histories.is_empty()).then(|| format!("{:032x}", hash.digest128()))
    }
}
