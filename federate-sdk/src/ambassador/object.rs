//! Object management, outgoing: registering, updating, deleting and sending.

use federant_fom::{
    AttributeHandle, InteractionClassHandle, ObjectClassHandle, Order, Transportation,
};
use federant_protocol::{
    AttributeSet, Limit, ObjectHandle, Result, Stamp, ensure, error,
    message::{Call, Delivery, Message, Objects, Subject, ToRti},
    payload::Payload,
    rules, tuning,
};

use super::{Ambassador, queue::Letter};
use crate::{AttributeValues, ParameterValues};

/// An object that this federate has registered or discovered.
#[derive(Debug)]
pub(super) struct Known {
    pub class: ObjectClassHandle,
    pub name: String,
    /// Empty for a replica. Whoever owns any attribute may delete the object.
    pub owned: AttributeSet,
    /// Whether its deletion has arrived.
    pub deleted: bool,
    /// How many updates of it are queued, and the removal that is waiting for them.
    pub queued: usize,
    pub removal: Option<Box<Letter>>,
}

impl Known {
    pub fn new(class: ObjectClassHandle, name: String, owned: AttributeSet) -> Self {
        Self { class, name, owned, deleted: false, queued: 0, removal: None }
    }
}

/// The ways that a message can travel. An update may need all of them.
#[derive(Clone, Copy, PartialEq)]
enum Lane {
    Ordered,
    Reliable,
    BestEffort,
}

impl Ambassador {
    /// Registers an object. With a name, which only the RTI can check, a reply follows.
    pub fn register(
        &mut self,
        class: ObjectClassHandle,
        name: Option<&str>,
    ) -> Result<ObjectHandle> {
        trace_call!(self, %class, name, "register");
        self.model.limits().check(
            Limit::Objects,
            self.objects.len() + 1,
            "the number of objects",
        )?;
        let owned = self.declarations.check_registration(&self.model, class, name)?;
        let serial = self.next_serial;
        let handle = ObjectHandle { registrar: self.handle, serial };
        self.next_serial += 1;
        self.account.spend(tuning::MESSAGE_OVERHEAD);
        if let Some(name) = name.map(str::to_owned) {
            let object = Known::new(class, name.clone(), owned);
            self.call(Call::Register { serial, class, name }, Some((handle, object)));
        } else {
            let name = handle.default_name(self.federate_name(self.handle).unwrap_or_default());
            self.objects.insert(handle, Known::new(class, name, owned));
            self.outbox.push(&ToRti::Register { serial, class });
        }
        Ok(handle)
    }

    /// The name of a known object, and the class as which it is known.
    pub fn object(&self, object: ObjectHandle) -> Result<(&str, ObjectClassHandle)> {
        self.known(object).map(|known| (known.name.as_str(), known.class))
    }

    fn known(&self, object: ObjectHandle) -> Result<&Known> {
        let unknown = || error!(ObjectInstanceNotKnown, "this federate knows no object {object}");
        self.objects.get(&object).ok_or_else(unknown)
    }

    pub(super) fn divest(&mut self, class: ObjectClassHandle, kept: &AttributeSet) {
        for object in self.objects.values_mut().filter(|object| object.class == class) {
            object.owned = object.owned.intersection(kept);
        }
    }

    /// Sends an update, as one message for each way in which its attributes travel.
    pub fn update(
        &mut self,
        object: ObjectHandle,
        values: &AttributeValues,
        at: Option<Stamp>,
    ) -> Result<()> {
        let known = self.known(object)?;
        rules::check_update(&self.model, known.class, &known.owned, values.payload())?;
        rules::check_size(self.model.limits(), values.payload())?;
        let mut used = [false; 3];
        for (attribute, _) in values.iter() {
            used[self.attribute_lane(attribute, at) as usize] = true;
        }
        let at = self.check_stamp(at, used[Lane::Ordered as usize])?;
        let whole = used.iter().filter(|&&used| used).count() == 1;
        for lane in [Lane::Ordered, Lane::Reliable, Lane::BestEffort] {
            if whole && used[lane as usize] {
                self.post(Subject::Update(object), lane, at, values.payload());
            } else if used[lane as usize] {
                let mut part = values.clone();
                part.retain(|attribute| self.attribute_lane(attribute, at) == lane);
                self.post(Subject::Update(object), lane, at, part.payload());
            }
        }
        self.record_view(object, at, Some(values));
        Ok(())
    }

    /// Sends an interaction.
    pub fn send(
        &mut self,
        class: InteractionClassHandle,
        values: &ParameterValues,
        at: Option<Stamp>,
    ) -> Result<()> {
        let info = self.declarations.check_interaction(&self.model, class, values.payload())?;
        rules::check_size(self.model.limits(), values.payload())?;
        let lane = self.lane(info.order(), info.transportation(), at);
        let at = self.check_stamp(at, lane == Lane::Ordered)?;
        self.post(Subject::Interaction(class), lane, at, values.payload());
        Ok(())
    }

    /// Deletes an object.
    pub fn delete(&mut self, object: ObjectHandle, at: Option<Stamp>) -> Result<()> {
        let known = self.known(object)?;
        ensure!(!known.owned.is_empty(), DeletePrivilegeNotHeld, "{:?} is another's", known.name);
        let lane = self.lane(Order::Timestamp, Transportation::Reliable, at);
        let at = self.check_stamp(at, lane == Lane::Ordered)?;
        self.post(Subject::Delete(object), lane, at, Payload::default());
        self.record_view(object, at, None);
        self.objects.remove(&object);
        Ok(())
    }

    /// Asks the owners for the current values.
    pub fn request_update(&mut self, of: Objects, attributes: &[AttributeHandle]) -> Result<()> {
        let class = match of {
            Objects::One(object) => self.known(object)?.class,
            Objects::Class(class) => class,
        };
        rules::check_attributes(&self.model, class, attributes.iter().copied())?;
        self.account.spend(tuning::MESSAGE_OVERHEAD);
        self.outbox.push(&ToRti::RequestUpdate { of, attributes: attributes.to_vec().into() });
        Ok(())
    }

    fn attribute_lane(&self, attribute: AttributeHandle, at: Option<Stamp>) -> Lane {
        let info = self.model.attribute(attribute);
        info.map_or(Lane::Reliable, |info| self.lane(info.order(), info.transportation(), at))
    }

    fn lane(&self, order: Order, transportation: Transportation, at: Option<Stamp>) -> Lane {
        match (order, transportation) {
            (Order::Timestamp, _) if at.is_some() && self.is_regulating() => Lane::Ordered,
            (_, Transportation::BestEffort) => Lane::BestEffort,
            _ => Lane::Reliable,
        }
    }

    fn check_stamp(&self, at: Option<Stamp>, ordered: bool) -> Result<Option<Stamp>> {
        at.map(|stamp| if ordered { self.keep_promise(stamp) } else { Ok(stamp) }).transpose()
    }

    fn post(&mut self, subject: Subject, lane: Lane, at: Option<Stamp>, payload: Payload<'_>) {
        let (time, label) =
            (at.map(|stamp| stamp.time), self.record_send(at.filter(|_| lane == Lane::Ordered)));
        trace_call!(
            self,
            ?subject,
            time = time.map(|it| self.timebase.kind.time(it).as_f64()),
            bytes = payload.0.len(),
            "send"
        );
        let note = self.causality.note(label);
        // The RTI must get messages in causal order, and must not miss what a note says.
        let traced = self.causality.tracing || note.as_ref().is_some_and(|it| !it.heard.is_empty());
        let delivery = match (lane, at) {
            (Lane::Ordered, Some(stamp)) => {
                self.clock.sent += 1;
                Delivery::Ordered { stamp, count: self.clock.sent - 1 }
            }
            (Lane::BestEffort, _) if traced => Delivery::Recovered(time),
            (Lane::BestEffort, _) => Delivery::BestEffort(time),
            _ => Delivery::Reliable(time),
        };
        let message = Message { subject, delivery, payload };
        self.account.spend(message.cost());
        let message = match note {
            Some(note) => ToRti::SendNoted(message, Box::new(note)),
            None => ToRti::Send(message),
        };
        if !matches!(delivery, Delivery::BestEffort(_)) {
            self.outbox.push(&message);
        } else if self.outbox.len() as u64 <= tuning::CONGESTION {
            self.frame.set(&message);
            self.outbox.push_datagram(&self.frame);
        } else {
            self.diagnosis.dropped += 1;
        }
    }

    /// Sends a report, which is no part of the history that it reports.
    pub fn send_report(
        &mut self,
        class: InteractionClassHandle,
        values: &ParameterValues,
    ) -> Result<()> {
        let (subject, payload) = (Subject::Interaction(class), values.payload());
        rules::check_size(self.model.limits(), payload)?;
        let message = Message { subject, delivery: Delivery::Reliable(None), payload };
        self.account.spend(message.cost());
        self.outbox.push(&ToRti::Send(message));
        Ok(())
    }
}
