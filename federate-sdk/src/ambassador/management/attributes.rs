//! The attributes of this federate's management object that change.

use std::time::Duration;

use federant_fom::{Switch, Value};
use federant_protocol::{
    AttributeSet, Stamp, WallTime,
    management::{self as mom, FEDERATE, Opaque},
    message::Subject,
    save::Stage,
};

use super::{Ambassador, Tally};

/// The switches that are attributes, and parameters of `HLAsetSwitches`.
pub(super) const SWITCHES: [(&str, Switch); 9] = [
    ("HLAobjectClassRelevanceAdvisory", Switch::ObjectClassRelevanceAdvisory),
    ("HLAattributeRelevanceAdvisory", Switch::AttributeRelevanceAdvisory),
    ("HLAattributeScopeAdvisory", Switch::AttributeScopeAdvisory),
    ("HLAinteractionRelevanceAdvisory", Switch::InteractionRelevanceAdvisory),
    ("HLAconveyRegionDesignatorSets", Switch::ConveyRegionDesignatorSets),
    ("HLAconveyProducingFederate", Switch::ConveyProducingFederate),
    ("HLAserviceReporting", Switch::ServiceReporting),
    ("HLAexceptionReporting", Switch::ExceptionReporting),
    ("HLAsendServiceReportsToFile", Switch::SendServiceReportsToFile),
];

/// The enumerators of `HLAresignAction`, in the order of `ResignAction::ALL`.
pub(super) const RESIGN_ACTIONS: [&str; 6] = [
    "DivestOwnership",
    "DeleteObjectInstances",
    "CancelPendingAcquisitions",
    "DeleteObjectInstancesThenDivestOwnership",
    "CancelPendingAcquisitionsThenDeleteObjectInstancesThenDivestOwnership",
    "NoAction",
];

/// Besides the switches, these are sent when they change. All others are sent periodically.
const CONDITIONAL: [&str; 6] = [
    "HLAtimeConstrained",
    "HLAtimeRegulating",
    "HLAasynchronousDelivery",
    "HLAfederateState",
    "HLAtimeManagerState",
    "HLAautomaticResignAction",
];

fn conditional() -> impl Iterator<Item = &'static str> {
    CONDITIONAL.into_iter().chain(SWITCHES.map(|(name, _)| name))
}

impl Ambassador {
    fn own_value(&self, attribute: &str) -> Option<Value> {
        let total = |tally| {
            mom::count(
                [false, true]
                    .iter()
                    .flat_map(|&it| self.counts(tally, it))
                    .map(|it| it.1)
                    .sum::<u64>(),
            )
        };
        // An empty value stands for a time that is not defined.
        let time = |stamp: Stamp| match stamp < Stamp::NEVER && self.is_constrained() {
            true => stamp.time.min(self.timebase.kind.last()).to_value(),
            false => Value::Bytes(Vec::new()),
        };
        let duration =
            |index: usize| Some(mom::count(self.management.as_ref()?.durations[index].as_millis()));
        Some(match attribute {
            "HLAtimeConstrained" => self.is_constrained().into(),
            "HLAtimeRegulating" => self.is_regulating().into(),
            "HLAasynchronousDelivery" => self.clock.asynchronous.into(),
            "HLAfederateState" => match self.saves.stage() {
                Stage::Active => "ActiveFederate".into(),
                stage if stage <= Stage::Saved => "FederateSaveInProgress".into(),
                _ => "FederateRestoreInProgress".into(),
            },
            "HLAtimeManagerState" => {
                if self.clock.pending.is_some() { "TimeAdvancing" } else { "TimeGranted" }.into()
            }
            "HLAautomaticResignAction" => RESIGN_ACTIONS[self.settings.on_loss as usize].into(),
            "HLAreportServiceFile" => "".into(),
            "HLAlogicalTime" => self.clock.position.time.to_value(),
            "HLAlookahead" => {
                self.clock.regulation.lookahead().map_or(Value::Bytes(Vec::new()), Opaque::to_value)
            }
            "HLAGALT" => time(self.bound()),
            "HLALITS" => time(self.bound().min(self.queues.first_stamp())),
            "HLAROlength" => mom::count(self.queues.letters().count() - self.queues.ordered_len()),
            "HLATSOlength" => mom::count(self.queues.ordered_len()),
            "HLAreflectionsReceived" => total(Tally::ReflectionsReceived),
            "HLAupdatesSent" => total(Tally::UpdatesSent),
            "HLAinteractionsReceived" => total(Tally::InteractionsReceived),
            "HLAinteractionsSent" => total(Tally::InteractionsSent),
            "HLAdirectedInteractionsReceived" => total(Tally::DirectedReceived),
            "HLAdirectedInteractionsSent" => total(Tally::DirectedSent),
            "HLAobjectInstancesThatCanBeDeleted" => mom::count(self.deletable().count()),
            "HLAobjectInstancesUpdated" => total(Tally::Updated),
            "HLAobjectInstancesReflected" => total(Tally::Reflected),
            "HLAobjectInstancesDeleted" => total(Tally::Deleted),
            "HLAobjectInstancesRemoved" => total(Tally::Removed),
            "HLAobjectInstancesRegistered" => total(Tally::Registered),
            "HLAobjectInstancesDiscovered" => total(Tally::Discovered),
            "HLAtimeGrantedTime" => duration(0)?,
            "HLAtimeAdvancingTime" => duration(1)?,
            _ => mom::switch(self.settings.has(SWITCHES.iter().find(|it| it.0 == attribute)?.1)),
        })
    }

    /// Sends those of these attributes that the RTI does not know itself.
    pub(in crate::ambassador) fn provide_own(&mut self, attributes: &AttributeSet) {
        self.count_time();
        let packed = mom::update(&self.model, attributes.iter(), |name| self.own_value(name));
        if !packed.as_ref().is_ok_and(Vec::is_empty) {
            self.relay(packed.map(|packed| (Subject::Update(mom::object_of(self.handle)), packed)));
        }
    }

    fn provide_where(&mut self, filter: impl Fn(&str) -> bool) {
        let class =
            self.model.find_object_class(FEDERATE).ok().and_then(|it| self.model.object_class(it));
        let attributes = class.into_iter().flat_map(|class| class.attributes()).copied();
        let attributes =
            attributes.filter(|&it| self.model.attribute(it).is_some_and(|it| filter(it.name())));
        self.provide_own(&attributes.collect());
    }

    /// Sends the conditional attributes that have changed since they were last sent.
    pub(in crate::ambassador) fn report_changes(&mut self) {
        let now = Vec::from_iter(conditional().map(|name| self.own_value(name)));
        let Some(management) = self.management.as_mut().filter(|it| it.sent != now) else { return };
        let before = std::mem::replace(&mut management.sent, now.clone());
        let changed = conditional().zip(now).zip(before).filter(|((_, now), before)| now != before);
        let changed = Vec::from_iter(changed.map(|((name, _), _)| name));
        self.provide_where(|name| changed.contains(&name));
    }

    pub(super) fn set_timing(&mut self, period: Duration) {
        let timing = Some((period, self.now.saturating_add(period))).filter(|_| !period.is_zero());
        self.management.get_or_insert_default().timing = timing;
    }

    /// Sends the periodic attributes, if it is time to.
    #[inline]
    pub fn report_periodically(&mut self, now: impl FnOnce() -> WallTime) {
        let Some((period, due)) = self.management.as_mut().and_then(|it| it.timing.as_mut()) else {
            return;
        };
        let now = now();
        if now >= *due {
            *due = now.saturating_add(*period);
            self.provide_where(|name| {
                name != "HLAreportServiceFile" && !conditional().any(|it| it == name)
            });
        }
    }

    /// Adds the time since the last call to that which the federate has spent in its present state.
    #[inline]
    pub(in crate::ambassador) fn count_time(&mut self) {
        if let Some(management) = &mut self.management {
            let since = management.counted.replace(self.now).unwrap_or(self.now);
            management.durations[usize::from(self.clock.pending.is_some())] +=
                self.now.saturating_sub(since);
        }
    }
}
