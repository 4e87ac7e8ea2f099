//! Declaration management.

use federant_fom::{AttributeHandle, InteractionClassHandle, ObjectClassHandle};
use federant_protocol::{AttributeSet, Result, message::ToRti, rules};

use super::Ambassador;

impl Ambassador {
    /// Adds attributes to those published at a class, or takes them away.
    pub fn publish(
        &mut self,
        class: ObjectClassHandle,
        attributes: &[AttributeHandle],
        on: bool,
    ) -> Result<()> {
        rules::check_attributes(&self.model, class, attributes.iter().copied())?;
        trace_call!(self, %class, ?attributes, on, "publish");
        let attributes = amend(self.declarations.published(class), attributes, on);
        if self.declarations.publish(&self.model, class, attributes.clone())? {
            self.divest(class, &attributes);
        }
        self.outbox.push(&ToRti::Publish { class, attributes });
        Ok(())
    }

    /// Adds attributes to those subscribed to at a class, or takes them away.
    pub fn subscribe(
        &mut self,
        class: ObjectClassHandle,
        attributes: &[AttributeHandle],
        on: bool,
    ) -> Result<()> {
        rules::check_attributes(&self.model, class, attributes.iter().copied())?;
        trace_call!(self, %class, ?attributes, on, "subscribe");
        let attributes = amend(self.declarations.subscribed(class), attributes, on);
        self.declarations.subscribe(&self.model, class, attributes.clone())?;
        self.outbox.push(&ToRti::Subscribe { class, attributes });
        Ok(())
    }

    /// Starts or stops publishing an interaction class.
    pub fn publish_interaction(&mut self, class: InteractionClassHandle, on: bool) -> Result<()> {
        trace_call!(self, %class, on, "publish interaction");
        self.declarations.publish_interaction(&self.model, class, on)?;
        self.outbox.push(&ToRti::PublishInteraction { class, on });
        Ok(())
    }

    /// Starts or stops subscribing to an interaction class.
    pub fn subscribe_interaction(&mut self, class: InteractionClassHandle, on: bool) -> Result<()> {
        trace_call!(self, %class, on, "subscribe interaction");
        self.declarations.subscribe_interaction(&self.model, class, on)?;
        self.outbox.push(&ToRti::SubscribeInteraction { class, on });
        Ok(())
    }
}

fn amend(set: Option<&AttributeSet>, changed: &[AttributeHandle], on: bool) -> AttributeSet {
    let kept = set.into_iter().flat_map(AttributeSet::iter).filter(|it| !changed.contains(it));
    kept.chain(changed.iter().copied().filter(|_| on)).collect()
}
