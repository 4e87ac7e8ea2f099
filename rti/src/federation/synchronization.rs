//! Federation management: synchronization points, and the common start.

use std::{
    collections::{BTreeMap, BTreeSet},
    mem,
    time::Duration,
};

use federant_protocol::{
    FederateHandle, Result, WallTime, ensure, error, limits, message::ToFederate,
};

use super::Federation;

/// How long after the start logical time 0 is, so that everyone hears of it before it has passed.
const START_LEAD: Duration = Duration::from_millis(10);

#[derive(Debug, Default)]
pub(super) struct Points {
    open: BTreeMap<String, Point>,
    /// Those who have called `start`, and those on a roster who have not.
    arrived: BTreeSet<String>,
    absent: BTreeSet<String>,
    starting: Vec<FederateHandle>,
}

#[derive(Debug)]
struct Point {
    tag: Vec<u8>,
    /// Whether it takes in those who join while it is open.
    for_everyone: bool,
    awaited: BTreeSet<FederateHandle>,
    /// Who has achieved it, and whether with success.
    achieved: BTreeMap<FederateHandle, bool>,
}

impl Points {
    pub fn absentees(&self) -> Vec<String> {
        self.absent.iter().cloned().collect()
    }

    /// Those whom `federate` is waiting for at the points that it has achieved.
    pub fn awaited_by(&self, federate: FederateHandle) -> impl Iterator<Item = FederateHandle> {
        (self.open.values())
            .filter(move |point| point.achieved.contains_key(&federate))
            .flat_map(|point| point.awaited.iter().copied())
    }
}

impl Federation {
    pub(super) fn start(&mut self, from: FederateHandle, roster: Vec<String>, now: WallTime) {
        let points = &mut self.points;
        let name = &self.members[from].name;
        points.arrived.insert(name.clone());
        points.absent.remove(name);
        points.absent.extend(roster.into_iter().filter(|name| !points.arrived.contains(name)));
        if !points.starting.contains(&from) {
            points.starting.push(from);
        }
        if points.absent.is_empty() {
            let epoch = *self.timebase.epoch.get_or_insert(now + START_LEAD);
            for federate in mem::take(&mut points.starting) {
                self.members.tell(federate, &ToFederate::Started { epoch });
            }
        }
    }

    pub(super) fn register_point(
        &mut self,
        label: String,
        tag: Vec<u8>,
        among: Vec<FederateHandle>,
    ) -> Result<()> {
        limits::check_name("label", &label)?;
        ensure!(
            !self.points.open.contains_key(&label),
            SynchronizationPointLabelNotUnique,
            "the synchronization point {label:?} is already open"
        );
        let for_everyone = among.is_empty();
        let among = if for_everyone { self.members.select(|_| true) } else { among };
        let awaited = BTreeSet::from_iter(among);
        if let Some(absent) = awaited.iter().find(|&&member| self.members.get(member).is_none()) {
            return Err(error!(InvalidFederateHandle, "federate {absent} is not a member"));
        }
        let announcement = ToFederate::Announce { label: label.clone(), tag: tag.clone() };
        for &member in &awaited {
            self.members.tell(member, &announcement);
        }
        let point = Point { tag, for_everyone, awaited, achieved: BTreeMap::new() };
        self.points.open.insert(label, point);
        Ok(())
    }

    pub(super) fn announce_open_points(&mut self, joiner: FederateHandle) {
        for (label, point) in self.points.open.iter_mut().filter(|(_, point)| point.for_everyone) {
            point.awaited.insert(joiner);
            let (label, tag) = (label.clone(), point.tag.clone());
            self.members.tell(joiner, &ToFederate::Announce { label, tag });
        }
    }

    pub(super) fn achieve(
        &mut self,
        from: FederateHandle,
        label: &str,
        success: bool,
    ) -> Result<()> {
        let point = self.points.open.get_mut(label).filter(|point| point.awaited.contains(&from));
        let point = point.ok_or_else(|| {
            error!(SynchronizationPointLabelNotAnnounced, "{label:?} is not awaiting this federate")
        })?;
        point.awaited.remove(&from);
        point.achieved.insert(from, success);
        self.complete_points();
        Ok(())
    }

    pub(super) fn leave_points(&mut self, federate: FederateHandle) {
        self.points.starting.retain(|&starting| starting != federate);
        for point in self.points.open.values_mut() {
            point.awaited.remove(&federate);
            point.achieved.remove(&federate);
        }
        self.complete_points();
    }

    fn complete_points(&mut self) {
        for (label, point) in self.points.open.extract_if(.., |_, point| point.awaited.is_empty()) {
            let failures = point.achieved.iter().filter(|&(_, &success)| !success);
            let failed = failures.map(|(&member, _)| member).collect();
            let synchronized = ToFederate::Synchronized { label, failed };
            for &member in point.achieved.keys() {
                self.members.tell(member, &synchronized);
            }
        }
    }
}
