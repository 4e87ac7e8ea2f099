//! Federation management: the other members, synchronization points, starting and resigning.

use std::{collections::BTreeSet, sync::Arc};

use federant_protocol::{
    FederateHandle, Result, WallTime, ensure, limits,
    message::{Call, ToRti},
    payload::Payload,
    rules,
};
use rustc_hash::FxHashMap;

use super::Ambassador;
use crate::Callback;

/// What becomes of a resigning federate's objects.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ResignAction {
    /// They are deleted.
    #[default]
    DeleteObjects,
    /// They stay, without an owner, with those who know them.
    KeepObjects,
}

#[derive(Debug, Default)]
pub(super) struct Roster {
    /// Former members too, since their messages may still be queued.
    pub names: FxHashMap<FederateHandle, Arc<str>>,
    present: BTreeSet<FederateHandle>,
    announced: BTreeSet<String>,
    started: bool,
}

impl Roster {
    pub fn new(members: Vec<(FederateHandle, String)>) -> Self {
        Self {
            present: members.iter().map(|&(handle, _)| handle).collect(),
            names: members.into_iter().map(|(handle, name)| (handle, name.into())).collect(),
            ..Self::default()
        }
    }
}

impl Ambassador {
    /// This federate's handle.
    pub fn handle(&self) -> FederateHandle {
        self.handle
    }

    /// The name of a present or former member.
    pub fn federate_name(&self, federate: FederateHandle) -> Option<&str> {
        self.roster.names.get(&federate).map(Arc::as_ref)
    }

    /// The members, this federate included, in the order in which they joined.
    pub fn federates(&self) -> impl Iterator<Item = FederateHandle> {
        self.roster.present.iter().copied()
    }

    pub(super) fn on_joined(&mut self, federate: FederateHandle, name: String) {
        self.roster.names.insert(federate, name.as_str().into());
        self.roster.present.insert(federate);
        self.notify(Callback::FederateJoined { federate, name }, 0);
    }

    pub(super) fn on_left(&mut self, federate: FederateHandle, lost: Option<String>) {
        self.roster.present.remove(&federate);
        let name = self.federate_name(federate).unwrap_or_default().to_owned();
        self.notify(Callback::FederateLeft { federate, name, lost }, 0);
    }

    /// Says that this federate is ready to start once everyone on the roster is.
    pub fn start(&mut self, roster: Vec<String>) {
        self.outbox.push(&ToRti::Start { roster });
    }

    /// Whether the start has come.
    pub fn has_started(&self) -> bool {
        self.roster.started
    }

    pub(super) fn on_started(&mut self, epoch: WallTime) {
        self.timebase.epoch = Some(epoch);
        self.roster.started = true;
    }

    /// Asks who is keeping the federation from starting. A reply follows.
    pub fn ask_for_absentees(&mut self) {
        self.call(Call::Absentees, None);
    }

    /// Opens a synchronization point for these members, or for all if there are none. A reply
    /// follows.
    pub fn register_point(
        &mut self,
        label: &str,
        tag: &[u8],
        among: &[FederateHandle],
    ) -> Result<()> {
        limits::check_name("label", label)?;
        rules::check_size(Payload(tag))?;
        let (label, tag, among) = (label.to_owned(), tag.to_owned(), among.to_owned());
        self.call(Call::RegisterPoint { label, tag, among }, None);
        Ok(())
    }

    pub(super) fn on_announce(&mut self, label: String, tag: Vec<u8>) {
        self.roster.announced.insert(label.clone());
        self.notify(Callback::AnnounceSynchronizationPoint { label, tag }, 0);
    }

    /// Achieves a synchronization point.
    pub fn achieve(&mut self, label: &str, success: bool) -> Result<()> {
        ensure!(
            self.roster.announced.remove(label),
            SynchronizationPointLabelNotAnnounced,
            "no synchronization point {label:?} is waiting for this federate; those that are: {:?}",
            Vec::from_iter(&self.roster.announced)
        );
        self.outbox.push(&ToRti::Achieve { label: label.to_owned(), success });
        Ok(())
    }

    /// Leaves the federation. The reply shows that the RTI has everything sent before.
    pub fn resign(&mut self, action: ResignAction) {
        self.call(Call::Resign { delete_objects: action == ResignAction::DeleteObjects }, None);
    }
}
