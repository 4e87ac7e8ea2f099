//! Federation management: the other members, synchronization points, starting and resigning.

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
};

use federant_protocol::{
    Error, FederateHandle, Limit, Result, WallTime, ensure, error,
    message::{Call, ToRti, Traits},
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
    /// Of those that are not plain.
    pub traits: FxHashMap<FederateHandle, Traits>,
    present: BTreeSet<FederateHandle>,
    announced: BTreeSet<String>,
    /// The labels of the latest points that are complete.
    synchronized: VecDeque<String>,
    /// How many points this federate has achieved, and how many of them are complete.
    pub points: (u64, u64),
    passes_points: bool,
    pub starting: bool,
    started: bool,
    miswiring: Option<Error>,
}

impl Roster {
    pub fn new(members: Vec<(FederateHandle, String)>, synchronized: Vec<String>) -> Self {
        Self {
            synchronized: synchronized.into(),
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

    /// The traits of the latest member of this name.
    pub fn traits_of(&self, name: &str) -> Traits {
        let bearers = self.roster.names.iter().filter(|(_, it)| ***it == *name);
        let latest = bearers.map(|(handle, _)| handle).max();
        latest.and_then(|it| self.roster.traits.get(it)).copied().unwrap_or_default()
    }

    pub(super) fn on_joined(&mut self, federate: FederateHandle, name: String) {
        self.roster.names.insert(federate, name.as_str().into());
        self.roster.present.insert(federate);
        self.notify(Callback::FederateJoined { federate, name }, 0);
    }

    pub(super) fn on_left(&mut self, federate: FederateHandle, lost: Option<String>) {
        self.roster.present.remove(&federate);
        let name = self.federate_name(federate).unwrap_or_default().to_owned();
        self.notify_after(federate, Callback::FederateLeft { federate, name, lost });
    }

    /// Says that this federate is ready to start once everyone on the roster is.
    pub fn start(&mut self, roster: Vec<String>, checks_wiring: bool) -> Result<()> {
        trace_call!(self, ?roster, "start");
        let limits = self.model.limits();
        limits.check(Limit::Federates, roster.len(), "the roster")?;
        roster.iter().try_for_each(|name| rules::check_name(limits, "name on the roster", name))?;
        self.roster.starting = true;
        self.outbox.push(&ToRti::Start { roster, checks_wiring });
        Ok(())
    }

    /// Fails once, if the start has shown a subscription that nobody publishes.
    pub fn check_wiring(&mut self) -> Result<()> {
        self.roster.miswiring.take().map_or(Ok(()), Err)
    }

    /// Whether the start has come.
    pub fn has_started(&self) -> bool {
        self.roster.started
    }

    pub(super) fn on_started(&mut self, epoch: WallTime, unpublished: &[String]) {
        self.timebase.epoch = Some(epoch);
        (self.roster.starting, self.roster.started) = (false, true);
        self.roster.miswiring = (!unpublished.is_empty())
            .then(|| error!(NothingPublished, "nobody publishes {}", unpublished.join(", ")));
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
        trace_call!(self, label, "register synchronization point");
        rules::check_name(self.model.limits(), "label", label)?;
        rules::check_size(self.model.limits(), Payload(tag))?;
        let (label, tag, among) = (label.to_owned(), tag.to_owned(), among.to_owned());
        self.call(Call::RegisterPoint { label, tag, among }, None);
        Ok(())
    }

    /// Achieves each point from now on as soon as it is announced.
    pub fn pass_points(&mut self) {
        self.roster.passes_points = true;
    }

    pub(super) fn on_announce(&mut self, label: String, tag: Vec<u8>) {
        if self.roster.passes_points {
            return self.outbox.push(&ToRti::Achieve { label, success: true });
        }
        self.roster.announced.insert(label.clone());
        self.notify(Callback::AnnounceSynchronizationPoint { label, tag }, 0);
    }

    pub(super) fn on_synchronized(&mut self, label: String, failed: Vec<FederateHandle>) {
        if self.roster.synchronized.len() as u64 >= self.model.limits().get(Limit::Points) {
            self.roster.synchronized.pop_front();
        }
        self.roster.synchronized.push_back(label.clone());
        self.roster.points.1 += u64::from(!self.roster.passes_points);
        self.notify(Callback::FederationSynchronized { label, failed }, 0);
    }

    /// Whether a point of this label has been completed, before this federate joined or with it.
    pub fn is_synchronized(&self, label: &str) -> bool {
        self.roster.synchronized.iter().any(|it| it == label)
    }

    /// Achieves a synchronization point.
    pub fn achieve(&mut self, label: &str, success: bool) -> Result<()> {
        trace_call!(self, label, success, "achieve");
        let over = !self.roster.announced.contains(label) && self.is_synchronized(label);
        ensure!(
            !over,
            SynchronizationPointLabelNotAnnounced,
            "the synchronization point {label:?} is already complete"
        );
        ensure!(
            self.roster.announced.remove(label),
            SynchronizationPointLabelNotAnnounced,
            "no synchronization point {label:?} is waiting for this federate; those that are: {:?}",
            Vec::from_iter(&self.roster.announced)
        );
        self.roster.points.0 += 1;
        self.outbox.push(&ToRti::Achieve { label: label.to_owned(), success });
        Ok(())
    }

    /// Leaves the federation. The reply shows that the RTI has everything sent before.
    pub fn resign(&mut self, action: ResignAction) {
        trace_call!(self, ?action, "resign");
        self.call(Call::Resign { delete_objects: action == ResignAction::DeleteObjects }, None);
    }
}
