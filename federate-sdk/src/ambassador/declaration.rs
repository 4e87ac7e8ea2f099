//! Declaration management.

use federant_fom::{AttributeHandle, InteractionClassHandle, ObjectClassHandle};
use federant_protocol::{
    AttributeSet, RegionHandle, Result,
    declarations::{self, Terms, Topic},
    ensure,
    message::ToRti,
    rules,
};

use super::{Ambassador, management::Group};
use crate::{ObjectHandle, Subscription};

const GROUP: Group = Group::Declaration;
const PRIVILEGE: AttributeHandle = AttributeHandle::PRIVILEGE_TO_DELETE;

impl Ambassador {
    /// Adds attributes to those published at a class, or takes them away.
    ///
    /// The privilege to delete comes with a class's first attribute, and goes with its last.
    pub fn publish(
        &mut self,
        class: ObjectClassHandle,
        attributes: &[AttributeHandle],
        on: bool,
    ) -> Result<()> {
        let name =
            if on { "publishObjectClassAttributes" } else { "unpublishObjectClassAttributes" };
        service!(self, name, class, attributes);
        rules::check_attributes(&self.model, class, attributes.iter().copied())?;
        let (changed, privilege) =
            (AttributeSet::from(attributes), AttributeSet::from(vec![PRIVILEGE]));
        let before = self.declarations.published(class).cloned().unwrap_or_default();
        let now = match if on { before.union(&changed) } else { before.difference(&changed) } {
            now if now == before => now,
            now if before.is_empty() => now.union(&privilege),
            now if !on && now == privilege => AttributeSet::default(),
            now => now,
        };
        let withdrawn = before.difference(&now);
        let objects = self.objects.select(|known| known.class == class && !withdrawn.is_empty());
        for known in objects.iter().filter_map(|object| self.objects.get(object)) {
            let waits = known.is_acquiring(|attribute| withdrawn.contains(attribute));
            ensure!(
                !waits,
                OwnershipAcquisitionPending,
                "attributes of {:?} have been asked for",
                known.name
            );
        }
        self.declarations.publish(&self.model, class, now.clone())?;
        objects.into_iter().for_each(|object| self.give_up(object, &withdrawn));
        self.outbox.push(&ToRti::Publish { class, attributes: now });
        Ok(())
    }

    /// Starts or stops publishing an interaction class.
    pub fn publish_interaction(&mut self, class: InteractionClassHandle, on: bool) -> Result<()> {
        service!(
            self,
            if on { "publishInteractionClass" } else { "unpublishInteractionClass" },
            class
        );
        self.declarations.publish_interaction(&self.model, class, on)?;
        self.outbox.push(&ToRti::PublishInteraction { class, on });
        Ok(())
    }

    /// Starts or stops publishing interactions that are directed at objects of a class.
    pub fn publish_directed(
        &mut self,
        class: ObjectClassHandle,
        interactions: &[InteractionClassHandle],
        on: bool,
    ) -> Result<()> {
        let name = match on {
            true => "publishObjectClassDirectedInteractions",
            false => "unpublishObjectClassDirectedInteractions",
        };
        service!(self, name, class, interactions);
        self.declarations.publish_directed(&self.model, class, interactions, on)?;
        self.outbox.push(&ToRti::PublishDirected {
            class,
            interactions: interactions.to_vec(),
            on,
        });
        Ok(())
    }

    /// Subscribes to attributes of a class, or unsubscribes, in the subscription's regions.
    pub fn subscribe(
        &mut self,
        class: ObjectClassHandle,
        attributes: &[AttributeHandle],
        subscription: &Subscription,
        on: bool,
    ) -> Result<()> {
        let name =
            if on { "subscribeObjectClassAttributes" } else { "unsubscribeObjectClassAttributes" };
        service!(self, name, class, attributes, subscription);
        let regions = subscription.regions.as_deref();
        self.extents(
            regions.unwrap_or_default(),
            rules::object_class(&self.model, class)?.dimensions(),
        )?;
        let topics = attributes.iter().map(|&attribute| Topic::Attribute(class, attribute));
        self.declare(topics.collect(), regions, on.then_some(&subscription.terms))
    }

    /// The same for an interaction class.
    pub fn subscribe_interaction(
        &mut self,
        class: InteractionClassHandle,
        subscription: &Subscription,
        on: bool,
    ) -> Result<()> {
        let name = if on { "subscribeInteractionClass" } else { "unsubscribeInteractionClass" };
        service!(self, name, class, subscription);
        let Subscription { terms, regions } = subscription;
        ensure!(
            terms.rate.is_empty(),
            InvalidUpdateRateDesignator,
            "interactions have no update rate"
        );
        let dimensions = rules::interaction_class(&self.model, class)?.dimensions();
        self.extents(regions.as_deref().unwrap_or_default(), dimensions)?;
        ensure!(
            !(on && self.would_hear_own_services(class)),
            FederateServiceInvocationsAreBeingReportedViaMom,
            "a federate whose services are reported cannot subscribe to such reports"
        );
        self.declare(vec![Topic::Interaction(class)], regions.as_deref(), on.then_some(terms))
    }

    /// Subscribes to interactions that are directed at objects of a class, `universal`ly or not; or,
    /// with neither, unsubscribes.
    pub fn subscribe_directed(
        &mut self,
        class: ObjectClassHandle,
        interactions: &[InteractionClassHandle],
        universal: Option<bool>,
    ) -> Result<()> {
        let name = match universal {
            Some(_) => "subscribeObjectClassDirectedInteractions",
            None => "unsubscribeObjectClassDirectedInteractions",
        };
        service!(self, name, class, interactions, universal);
        rules::object_class(&self.model, class)?;
        let topics = interactions.iter().map(|&interaction| Topic::Directed(class, interaction));
        let terms = universal.map(|universal| Terms { universal, ..Terms::default() });
        self.declare(topics.collect(), None, terms.as_ref())
    }

    fn declare(
        &mut self,
        topics: Vec<Topic>,
        regions: Option<&[RegionHandle]>,
        terms: Option<&Terms>,
    ) -> Result<()> {
        self.declarations.subscribe(&self.model, &topics, regions, terms)?;
        let (regions, terms) = (regions.map(<[_]>::to_vec), terms.cloned());
        self.outbox.push(&ToRti::Subscribe { topics, regions, terms });
        Ok(())
    }

    /// The most updates a second that this federate wants of an attribute; 0 is no limit.
    pub fn update_rate(&self, object: ObjectHandle, attribute: AttributeHandle) -> Result<f64> {
        let class = self.known(object)?.class;
        rules::check_attributes(&self.model, class, [attribute])?;
        let terms = self.declarations.terms(Topic::Attribute(class, attribute), None);
        let hertz = declarations::fastest(&self.model, terms).map(|(_, hertz)| hertz);
        Ok(hertz.filter(|hertz| hertz.is_finite()).unwrap_or(0.0))
    }
}
