//! Object management, incoming: from the RTI's messages to the caller's callbacks.

use federant_fom::{ObjectClassHandle, Order, Transportation};
use federant_protocol::{
    AttributeSet, FederateHandle, ObjectHandle, Ticks, limits,
    message::{Delivery, Message, Subject},
};

use super::{
    Ambassador,
    object::Known,
    queue::{Arrival, Letter, Ordered},
};
use crate::{
    AttributeValues, Callback, Discovery, Interaction, ParameterValues, Reflection, Removal,
};

impl Ambassador {
    /// The next callback that the federate's state allows, if there is one.
    pub fn poll_callback(&mut self) -> Option<Callback> {
        self.queues.release_due(self.now);
        self.poll_arrival(true).or_else(|| self.poll_time()).or_else(|| self.poll_arrival(false))
    }

    pub(super) fn poll_arrival(&mut self, only_urgent: bool) -> Option<Callback> {
        loop {
            let callback = match self.queues.pop(self.is_receptive(), only_urgent)? {
                Arrival::Letter(letter) => self.open(letter, Order::Receive),
                Arrival::Notice(callback, cost) => {
                    self.consume(cost);
                    Some(*callback)
                }
            };
            if callback.is_some() {
                return callback;
            }
        }
    }

    pub(super) fn notify(&mut self, callback: Callback, cost: u64) {
        self.account.receive(cost);
        self.queues.push(Arrival::Notice(Box::new(callback), cost));
        self.queues.hurry();
    }

    pub(super) fn on_discover(
        &mut self,
        object: ObjectHandle,
        class: ObjectClassHandle,
        name: &str,
    ) {
        self.objects.insert(object, Known::new(class, name.to_owned(), AttributeSet::default()));
        let discovery = Discovery { object, class, name: name.to_owned() };
        self.notify(Callback::Discover(discovery), limits::MESSAGE_OVERHEAD);
    }

    pub(super) fn on_deliver(&mut self, sender: FederateHandle, message: Message<'_>) {
        let Message { subject, delivery, payload } = message;
        if let Delivery::Ordered { .. } = delivery {
            self.clock.seen += 1;
        }
        if !self.account.admit(&message) {
            return;
        }
        if let Subject::Update(object) | Subject::Delete(object) = subject {
            match self.objects.get_mut(&object).filter(|known| !known.deleted) {
                Some(known) if subject == Subject::Delete(object) => known.deleted = true,
                Some(known) => known.queued += 1,
                // A datagram can overtake the discovery, or be overtaken by the deletion.
                None => return self.settle(&message),
            }
        }
        let letter = Letter { sender, subject, delivery, values: payload.0.to_vec() };
        let due = self.due_from(sender);
        match (delivery, due) {
            (Delivery::Ordered { stamp, count }, _) if self.takes_in_order(stamp) => {
                let sender_name = self.roster.names.get(&sender).cloned().unwrap_or_default();
                let due = due.unwrap_or_default();
                self.queues.push_ordered(Ordered { stamp, sender_name, count, due, letter });
            }
            (_, Some(due)) => self.queues.push_delayed(due, letter),
            (_, None) => self.queues.push(Arrival::Letter(letter)),
        }
    }

    /// Makes a letter's callback, unless the federate has lost interest since it was sent.
    pub(super) fn open(&mut self, letter: Letter, order: Order) -> Option<Callback> {
        if let (Subject::Delete(object), Order::Receive) = (letter.subject, order)
            && let Some(known) = self.objects.get_mut(&object).filter(|known| known.queued > 0)
        {
            // Updates that the RTI accepted are delivered, though they wait for a later time.
            known.removal = Some(Box::new(letter));
            return None;
        }
        self.settle(&letter.message());
        let Letter { sender, subject, delivery, values } = letter;
        let (stamp, ticks, transportation) = match delivery {
            Delivery::Ordered { stamp, .. } => {
                (Some(stamp), Some(stamp.time), Transportation::Reliable)
            }
            Delivery::Reliable(ticks) => (None, ticks, Transportation::Reliable),
            Delivery::BestEffort(ticks) => (None, ticks, Transportation::BestEffort),
        };
        let time = ticks.map(|ticks| self.timebase.kind.time(ticks));
        if let Some(ticks) = ticks.filter(|_| order == Order::Receive) {
            self.count_if_late(ticks);
        }
        let takes_effect = stamp.filter(|_| order == Order::Timestamp);
        Some(match subject {
            Subject::Interaction(sent) => {
                let class = self.declarations.received_class(&self.model, sent)?;
                let mut values = ParameterValues::from_packed(values);
                if class != sent {
                    let parameters = self.model.interaction_class(class)?.parameters();
                    values.retain(|parameter| parameters.contains(&parameter));
                }
                let interaction =
                    Interaction { class, values, time, order, transportation, sender, stamp };
                Callback::Receive(interaction)
            }
            Subject::Update(object) => {
                let (class, values) = self.subscribed_part(object, values)?;
                self.record_view(object, takes_effect, Some(&values));
                let reflection =
                    Reflection { object, class, values, time, order, transportation, sender };
                Callback::Reflect(reflection)
            }
            Subject::Delete(object) => {
                self.record_view(object, takes_effect, None);
                self.objects.remove(&object)?;
                Callback::Remove(Removal { object, time, order, sender })
            }
        })
    }

    fn count_if_late(&mut self, timestamp: Ticks) {
        let (now, units) = (self.view_time(), |it| self.timebase.kind.time(it).as_f64());
        if timestamp < now {
            self.late = (self.late.0 + 1, self.late.1.max(units(now) - units(timestamp)));
        }
    }

    /// How many messages have come with a timestamp in this federate's past, and how far at most.
    pub fn lateness(&self) -> (u64, f64) {
        self.late
    }

    /// Takes an update off its object's count, and keeps the values that are subscribed to.
    fn subscribed_part(
        &mut self,
        object: ObjectHandle,
        packed: Vec<u8>,
    ) -> Option<(ObjectClassHandle, AttributeValues)> {
        let known = self.objects.get_mut(&object)?;
        known.queued = known.queued.saturating_sub(1);
        if let Some(removal) = known.removal.take_if(|_| known.queued == 0) {
            self.queues.push_first(*removal);
        }
        let wanted = self.declarations.subscribed(known.class)?;
        let mut values = AttributeValues::from_packed(packed);
        values.retain(|attribute| wanted.contains(attribute));
        let any = values.iter().next().is_some();
        any.then_some((known.class, values))
    }
}
