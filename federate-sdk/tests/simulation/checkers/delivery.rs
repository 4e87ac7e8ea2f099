//! Every message that the RTI has had arrives once, and objects come and go in order.

use std::collections::{BTreeMap, BTreeSet};

use federant_sdk::{Callback, ObjectHandle, Retraction};

use crate::network::number;

#[derive(Debug, Default)]
pub struct Delivery {
    owed: BTreeSet<u64>,
    received: BTreeSet<u64>,
    /// Those that were still on their way when their sender crashed.
    void: BTreeSet<u64>,
    /// The retractions that the RTI has had, the messages that have come, and those asked back.
    pub retracted: BTreeSet<Retraction>,
    retractable: BTreeSet<Retraction>,
    asked_back: BTreeSet<Retraction>,
    /// Whether each object that has been discovered is still there.
    objects: BTreeMap<ObjectHandle, bool>,
}

impl Delivery {
    pub fn expect(&mut self, message: u64) {
        self.owed.insert(message);
    }

    pub fn retract(&mut self, message: u64, retraction: Retraction) {
        self.owed.remove(&message);
        self.retracted.insert(retraction);
    }

    pub fn replicas(&self) -> Vec<ObjectHandle> {
        self.objects.iter().filter(|&(_, &there)| there).map(|(&object, _)| object).collect()
    }

    pub fn cancel(&mut self, message: u64) {
        self.owed.remove(&message);
        self.void.insert(message);
    }

    pub fn observe(&mut self, callback: &Callback) {
        match callback {
            Callback::Receive(message) => {
                let number = number(&message.values);
                assert!(self.received.insert(number), "message {number} came twice");
                assert!(!self.void.contains(&number), "message {number} never reached the RTI");
                self.owed.remove(&number);
                self.retractable.extend(message.receipt.retraction);
            }
            Callback::RequestRetraction(it) => {
                assert!(self.retractable.contains(it) && self.asked_back.insert(*it));
            }
            Callback::Discover(it) => assert_eq!(self.objects.insert(it.object, true), None),
            Callback::Reflect(it) => assert_eq!(self.objects.get(&it.object), Some(&true)),
            Callback::Remove(it) => assert_eq!(self.objects.insert(it.object, false), Some(true)),
            _ => {}
        }
    }

    /// `objects` are those that the other members own at the end.
    pub fn finish(&self, objects: &BTreeSet<ObjectHandle>) {
        assert!(self.owed.is_empty(), "{:?} are lost", self.owed);
        assert_eq!(
            &BTreeSet::from_iter(self.replicas()),
            objects,
            "the replicas are not the objects"
        );
        let mut void = self.retracted.intersection(&self.retractable);
        assert!(void.all(|it| self.asked_back.contains(it)), "a retracted message stands");
    }
}
