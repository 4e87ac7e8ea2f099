//! An attribute has one owner at most, and every request for it is answered once.

use std::collections::BTreeSet;

use federant_sdk::{Callback, ObjectHandle};

use crate::network::EXTRA;

/// One federate's dealings in the attribute `extra`.
#[derive(Debug, Default)]
pub struct Ownership {
    pub owned: BTreeSet<ObjectHandle>,
    pub wanted: BTreeSet<ObjectHandle>,
    pub acquired: usize,
}

impl Ownership {
    pub fn observe(&mut self, callback: &Callback) {
        match callback {
            Callback::OwnershipAcquired(it) => {
                assert!(
                    it.attributes == [EXTRA]
                        && self.wanted.remove(&it.object)
                        && self.owned.insert(it.object)
                );
                self.acquired += 1;
            }
            Callback::OwnershipUnavailable(it) | Callback::AcquisitionCancelled(it) => {
                assert!(self.wanted.remove(&it.object), "an answer came to no request");
            }
            Callback::RequestOwnershipRelease(it)
            | Callback::RequestDivestitureConfirmation(it) => {
                assert!(self.owned.contains(&it.object));
            }
            Callback::Remove(it) => self.forget(it.object),
            _ => {}
        }
    }

    pub fn forget(&mut self, object: ObjectHandle) {
        self.owned.remove(&object);
        self.wanted.remove(&object);
    }

    pub fn check_beside(&self, other: &Self) {
        assert!(self.owned.is_disjoint(&other.owned), "an attribute has two owners");
    }

    pub fn finish(&self) {
        assert!(self.wanted.is_empty(), "requests for {:?} are never answered", self.wanted);
    }
}
