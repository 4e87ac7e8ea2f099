//! Whoever stays gets to the end of time, past every point, and hears what became of the others.

use std::collections::{BTreeMap, BTreeSet};

use federant_sdk::{Callback, FederateHandle, Time};

#[derive(Debug, Default)]
pub struct Progress {
    time: Option<Time>,
    /// The points that it has yet to achieve, and all that are not complete.
    pub announced: BTreeSet<String>,
    open: BTreeSet<String>,
    /// Whether each who has left was lost.
    left: BTreeMap<FederateHandle, bool>,
    pub expected: BTreeMap<FederateHandle, bool>,
}

impl Progress {
    pub fn observe(&mut self, callback: &Callback) {
        match callback {
            &Callback::TimeAdvanceGrant(time)
            | &Callback::FlushQueueGrant { time, .. }
            | &Callback::TimeRegulationEnabled(time) => self.time = Some(time),
            Callback::AnnounceSynchronizationPoint { label, .. } => {
                assert!(self.open.insert(label.clone()) && self.announced.insert(label.clone()));
            }
            Callback::FederationSynchronized { label, .. } => {
                assert!(self.open.remove(label) && !self.announced.contains(label));
            }
            Callback::FederateLeft { federate, lost, .. } => {
                assert_eq!(self.left.insert(*federate, lost.is_some()), None);
            }
            _ => {}
        }
    }

    pub fn finish(&self, end: Time) {
        assert_eq!(self.time, Some(end), "it is deadlocked");
        assert!(self.open.is_empty(), "{:?} never complete", self.open);
        assert!(
            self.expected.iter().all(|(it, lost)| self.left.get(it) == Some(lost)),
            "a loss is untold"
        );
    }
}
