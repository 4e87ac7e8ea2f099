//! Object management: the way of an update, a deletion or an interaction through the RTI.

use std::mem;

use federant_protocol::{
    FederateHandle, Result, WallTime,
    causal::Note,
    message::{Delivery, Message, ToFederate},
    rules, tuning,
};

use super::Federation;

impl Federation {
    pub(super) fn route(
        &mut self,
        from: FederateHandle,
        message: Message<'_>,
        note: Option<&Note>,
        now: WallTime,
    ) -> Result<()> {
        rules::check_size(self.model.limits(), message.payload)?;
        self.spend(from, message.cost())?;
        if let Delivery::Ordered { stamp, .. } = message.delivery {
            self.check_promise_kept(from, stamp)?;
        }
        self.causality.now = now;
        if let Some(note) = note {
            self.causality.hear(from, note);
        }
        match self.find_receivers(from, message) {
            Ok(()) => {
                if self.paths.in_use {
                    self.check_links(from, message.delivery.stamp())?;
                }
                self.forward(from, message, note);
            }
            // A datagram can overtake the publication or registration that allows it.
            Err(_) if matches!(message.delivery, Delivery::BestEffort(_)) => {}
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// Sends a message to the receivers that have been found for it.
    pub(super) fn forward(
        &mut self,
        sender: FederateHandle,
        message: Message<'_>,
        note: Option<&Note>,
    ) {
        if self.receivers.is_empty() {
            return;
        }
        let receivers = mem::take(&mut self.receivers);
        if note.is_none() && !self.causality.is_tracing() {
            self.frame.set(&ToFederate::Deliver { sender, message });
            receivers.iter().for_each(|&receiver| self.dispatch(sender, receiver, &message));
        } else {
            let blank = Note::default();
            let note = note.unwrap_or(&blank);
            let mut traced = self.causality.trace(sender, message, note.label);
            for &receiver in &receivers {
                traced.message.delivery = self.causality.delivery(receiver, message.delivery);
                let duty = self.causality.address(receiver, &traced, note);
                self.frame.set(&ToFederate::DeliverTraced(Box::new((traced.clone(), duty))));
                self.dispatch(sender, receiver, &traced.message);
            }
        }
        self.receivers = receivers;
    }

    /// Puts the current frame, which holds this message, in a receiver's outbox.
    #[inline]
    fn dispatch(
        &mut self,
        sender: FederateHandle,
        receiver: FederateHandle,
        message: &Message<'_>,
    ) {
        let outbox = &mut self.members[receiver].outbox;
        match message.delivery {
            Delivery::BestEffort(_) if outbox.len() as u64 > tuning::CONGESTION => {
                return self.members[receiver].record.dropped += 1;
            }
            Delivery::BestEffort(_) => outbox.push_datagram(&self.frame),
            _ => outbox.push_frame(&self.frame),
        }
        let full = outbox.len() >= tuning::BATCH;
        let held = match message.delivery {
            Delivery::Ordered { stamp, .. } => self.expect_delivery(receiver, stamp),
            _ => false,
        };
        if full || !held {
            self.members.flush(receiver);
        }
        self.charge(sender, receiver, message.cost());
    }
}
