//! The table of members, and the way to their outboxes.

use std::{
    collections::{BTreeMap, VecDeque},
    ops::{Index, IndexMut},
};

use federant_fom::{InteractionClassHandle, Transportation};
use federant_protocol::{
    FederateHandle,
    declarations::Declarations,
    frame::{Frame, Outbox},
    message::ToFederate,
    save::Stage,
    settings::Settings,
};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::{advisories::Advised, flow::Account, status::Record, time::Clock};

#[derive(Debug, Default)]
pub(super) struct Member {
    pub name: String,
    pub host: String,
    pub rejoins: bool,
    pub declarations: Declarations,
    pub profile: Profile,
    pub clock: Clock,
    pub account: Account,
    pub record: Record,
    pub stage: Stage,
    /// Whether what it says still comes from the state that a restore has replaced.
    pub is_outdated: bool,
    pub outbox: Outbox,
    ready: bool,
}

/// What else a save keeps of a member, besides its name, its declarations and its time.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Profile {
    pub kind: String,
    /// The names of the modules that it has brought.
    pub modules: Vec<String>,
    pub settings: Settings,
    pub advised: Advised,
    /// Of the interaction classes that it does not send as the object model says.
    pub transportations: BTreeMap<InteractionClassHandle, Transportation>,
    /// The least serial number that it may give its next object.
    pub next_serial: u64,
}

#[derive(Debug, Default)]
pub(super) struct Members {
    table: FxHashMap<FederateHandle, Box<Member>>,
    ready: VecDeque<FederateHandle>,
    pub joins: u32,
}

impl Members {
    /// Returns `None` once the handles have run out.
    pub fn next_handle(&self) -> Option<FederateHandle> {
        self.joins.checked_add(1).map(FederateHandle)
    }

    pub fn insert(&mut self, handle: FederateHandle, mut member: Box<Member>) {
        (self.joins, member.ready) = (self.joins.max(handle.0), false);
        self.table.insert(handle, member);
    }

    pub fn remove(&mut self, handle: FederateHandle) -> Box<Member> {
        self.table.remove(&handle).expect("only members leave")
    }

    pub fn get(&self, handle: FederateHandle) -> Option<&Member> {
        self.table.get(&handle).map(Box::as_ref)
    }

    pub fn iter(&self) -> impl Iterator<Item = (FederateHandle, &Member)> {
        self.table.iter().map(|(&handle, member)| (handle, &**member))
    }

    /// The handles of the members that pass `filter`, in the order in which they joined.
    pub fn select(&self, filter: impl Fn(&Member) -> bool) -> Vec<FederateHandle> {
        let passing = self.iter().filter(|(_, member)| filter(member));
        let mut handles: Vec<_> = passing.map(|(handle, _)| handle).collect();
        handles.sort_unstable();
        handles
    }

    pub fn names(&self, handles: impl IntoIterator<Item = FederateHandle>) -> Vec<String> {
        handles.into_iter().map(|handle| self[handle].name.clone()).collect()
    }

    /// Sends a message, and with it whatever was being held for that member.
    pub fn tell(&mut self, to: FederateHandle, message: &ToFederate<'_>) {
        self[to].outbox.push(message);
        self.flush(to);
    }

    pub fn broadcast(&mut self, message: &ToFederate<'_>) {
        let mut frame = Frame::default();
        frame.set(message);
        for member in self.select(|_| true) {
            self[member].outbox.push_frame(&frame);
            self.flush(member);
        }
    }

    /// Has a member's outbox written at the end of this batch.
    pub fn flush(&mut self, handle: FederateHandle) {
        if !std::mem::replace(&mut self[handle].ready, true) {
            self.ready.push_back(handle);
        }
    }

    pub fn poll_ready(&mut self) -> Option<FederateHandle> {
        loop {
            let handle = self.ready.pop_front()?;
            if let Some(member) = self.table.get_mut(&handle) {
                member.ready = false;
                return Some(handle);
            }
        }
    }
}

// Every service forgets a member as it leaves, so a handle that the federation holds is valid.
impl Index<FederateHandle> for Members {
    type Output = Member;

    fn index(&self, handle: FederateHandle) -> &Member {
        &self.table[&handle]
    }
}

impl IndexMut<FederateHandle> for Members {
    fn index_mut(&mut self, handle: FederateHandle) -> &mut Member {
        self.table.get_mut(&handle).expect("the handle is a member's")
    }
}
