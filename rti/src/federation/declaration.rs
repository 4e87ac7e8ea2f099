//! Declaration management: who publishes what, and who subscribes to it.

use std::collections::BTreeSet;

use federant_fom::{InteractionClassHandle, ObjectClassHandle, ObjectModel};
use federant_protocol::{
    AttributeSet, FederateHandle, RegionHandle, Result,
    declarations::{Declarations, Terms, Topic},
    rules,
};
use rustc_hash::FxHashMap;

use super::Federation;

/// The subscriptions by class, so that routing never looks at a federate that is not interested.
#[derive(Debug, Default)]
pub(super) struct Subscribers {
    objects: FxHashMap<ObjectClassHandle, BTreeSet<FederateHandle>>,
    interactions: FxHashMap<InteractionClassHandle, BTreeSet<FederateHandle>>,
    /// The subscribers of an interaction class or of its ancestors, worked out on first use.
    audiences: FxHashMap<InteractionClassHandle, Vec<FederateHandle>>,
    /// Whether a class is not enough to tell who gets a message, since a subscription has had a
    /// region or a rate, or their evaluation is delayed.
    pub is_selective: bool,
}

impl Subscribers {
    /// Those who subscribe to an object class or to one of its ancestors.
    pub fn of_objects(
        &self,
        model: &ObjectModel,
        class: ObjectClassHandle,
    ) -> BTreeSet<FederateHandle> {
        let levels = rules::object_lineage(model, class).filter_map(|at| self.objects.get(&at));
        levels.flatten().copied().collect()
    }

    /// Those who subscribe to an interaction class or to one of its ancestors.
    pub fn of_interactions(
        &mut self,
        model: &ObjectModel,
        class: InteractionClassHandle,
    ) -> &[FederateHandle] {
        self.audiences.entry(class).or_insert_with(|| {
            let lineage = rules::interaction_lineage(model, class);
            let levels = lineage.filter_map(|at| self.interactions.get(&at));
            levels.flatten().copied().collect::<BTreeSet<_>>().into_iter().collect()
        })
    }

    /// Brings the entry of a federate under one topic's class up to date.
    pub fn enter(&mut self, federate: FederateHandle, declarations: &Declarations, topic: Topic) {
        let (subscribers, on) = match topic {
            Topic::Attribute(class, _) => {
                (self.objects.entry(class).or_default(), declarations.subscribed(class).is_some())
            }
            Topic::Interaction(class) => {
                self.audiences.clear();
                (self.interactions.entry(class).or_default(), declarations.is_subscribed(topic))
            }
            Topic::Directed(..) => return,
        };
        if on {
            subscribers.insert(federate);
        } else {
            subscribers.remove(&federate);
        }
    }

    pub fn forget(&mut self, federate: FederateHandle) {
        for subscribers in self.objects.values_mut().chain(self.interactions.values_mut()) {
            subscribers.remove(&federate);
        }
        self.audiences.clear();
    }
}

impl Federation {
    pub(super) fn publish(
        &mut self,
        from: FederateHandle,
        class: ObjectClassHandle,
        attributes: AttributeSet,
    ) -> Result<()> {
        let declarations = &mut self.members[from].declarations;
        let before = declarations.publish(&self.model, class, attributes.clone())?;
        let (withdrawn, added) = (before.difference(&attributes), attributes.difference(&before));
        self.advisories.are_stale = true;
        for object in self.objects.select(|object| object.known_as(from) == Some(class)) {
            // A federate owns no attribute that it does not publish.
            self.abandon(from, object, |attribute| withdrawn.contains(attribute));
            self.repeat_offers(from, object, &added);
        }
        Ok(())
    }

    pub(super) fn publish_interaction(
        &mut self,
        from: FederateHandle,
        class: InteractionClassHandle,
        on: bool,
    ) -> Result<()> {
        self.advisories.are_stale = true;
        self.members[from].declarations.publish_interaction(&self.model, class, on)
    }

    pub(super) fn subscribe(
        &mut self,
        from: FederateHandle,
        topics: &[Topic],
        regions: Option<&[RegionHandle]>,
        terms: Option<&Terms>,
    ) -> Result<()> {
        self.check_regions(from, regions.unwrap_or_default())?;
        let declarations = &mut self.members[from].declarations;
        let changed = declarations.subscribe(&self.model, topics, regions, terms)?;
        topics.iter().for_each(|&topic| self.subscribers.enter(from, declarations, topic));
        self.subscribers.is_selective |=
            regions.is_some() || terms.is_some_and(|terms| !terms.rate.is_empty());
        self.advisories.are_stale = true;
        regions.into_iter().flatten().for_each(|&region| self.index_region(region));

        if topics.iter().any(|topic| matches!(topic, Topic::Attribute(..))) {
            // Dropping a subscription can uncover one to a superclass, so both ways may discover.
            let objects = match regions.filter(|_| !changed && !self.advisories.reach_owners()) {
                Some(regions) => self.regions.objects_near(regions),
                None => self.objects.select(|_| true),
            };
            objects.into_iter().for_each(|object| self.review_for(from, object));
            self.manage_watchers();
        }
        Ok(())
    }
}
