//! Declaration management: who publishes what, and who subscribes to it.

use std::collections::BTreeSet;

use federant_fom::{InteractionClassHandle, ObjectClassHandle, ObjectModel};
use federant_protocol::{AttributeSet, FederateHandle, Result, rules};
use rustc_hash::FxHashMap;

use super::Federation;

pub(super) use federant_protocol::rules::Declarations;

/// The subscriptions by class, so that routing never looks at a federate that is not interested.
#[derive(Debug, Default)]
pub(super) struct Subscribers {
    objects: FxHashMap<ObjectClassHandle, BTreeSet<FederateHandle>>,
    interactions: FxHashMap<InteractionClassHandle, BTreeSet<FederateHandle>>,
    /// The subscribers of an interaction class or of its ancestors, worked out on first use.
    audiences: FxHashMap<InteractionClassHandle, Vec<FederateHandle>>,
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
        let withdrawn = declarations.publish(&self.model, class, attributes.clone())?;
        if withdrawn {
            self.objects.divest(from, class, &attributes);
        }
        Ok(())
    }

    pub(super) fn subscribe(
        &mut self,
        from: FederateHandle,
        class: ObjectClassHandle,
        attributes: AttributeSet,
    ) -> Result<()> {
        let on = !attributes.is_empty();
        self.members[from].declarations.subscribe(&self.model, class, attributes)?;
        toggle(self.subscribers.objects.entry(class).or_default(), from, on);
        // Dropping a subscription can uncover one to a superclass, so both ways may discover.
        self.discover_existing(from);
        Ok(())
    }

    pub(super) fn publish_interaction(
        &mut self,
        from: FederateHandle,
        class: InteractionClassHandle,
        on: bool,
    ) -> Result<()> {
        self.members[from].declarations.publish_interaction(&self.model, class, on)
    }

    pub(super) fn subscribe_interaction(
        &mut self,
        from: FederateHandle,
        class: InteractionClassHandle,
        on: bool,
    ) -> Result<()> {
        self.members[from].declarations.subscribe_interaction(&self.model, class, on)?;
        toggle(self.subscribers.interactions.entry(class).or_default(), from, on);
        self.subscribers.audiences.clear();
        Ok(())
    }
}

fn toggle(set: &mut BTreeSet<FederateHandle>, federate: FederateHandle, on: bool) {
    if on {
        set.insert(federate);
    } else {
        set.remove(&federate);
    }
}
