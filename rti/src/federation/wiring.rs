//! Subscriptions that nobody publishes. They are legal, and often a mistake.

use federant_fom::{AttributeHandle, InteractionClassHandle, ObjectClassHandle};
use federant_protocol::{FederateHandle, rules};
use rustc_hash::FxHashSet;

use super::Federation;

/// What a subscriber could get: whatever is published at a class, or at one of its subclasses.
#[derive(Default)]
pub(super) struct Publications {
    attributes: FxHashSet<(ObjectClassHandle, AttributeHandle)>,
    interactions: FxHashSet<InteractionClassHandle>,
}

impl Federation {
    pub(super) fn publications(&self) -> Publications {
        let mut published = Publications::default();
        for (_, member) in self.members.iter() {
            for (class, attribute) in member.declarations.published_attributes() {
                published
                    .attributes
                    .extend(rules::object_lineage(&self.model, class).map(|it| (it, attribute)));
            }
            for class in member.declarations.published_interactions() {
                published.interactions.extend(rules::interaction_lineage(&self.model, class));
            }
        }
        published
    }

    pub(super) fn unpublished(
        &self,
        subscriber: FederateHandle,
        published: &Publications,
    ) -> Vec<String> {
        let (declarations, model) = (&self.members[subscriber].declarations, &self.model);
        let attributes =
            declarations.subscribed_attributes().filter(|it| !published.attributes.contains(it));
        let attributes = attributes.filter_map(|(class, attribute)| {
            // The root's one attribute is the privilege to delete, which needs no publishing.
            let root = model.object_class(rules::object_lineage(model, class).last()?)?;
            let (class, name) =
                (model.object_class(class)?.name(), model.attribute(attribute)?.name());
            (!root.attributes().contains(&attribute)).then(|| format!("{class}.{name}"))
        });
        let interactions = declarations
            .subscribed_interactions()
            .filter(|it| !published.interactions.contains(it));
        let interactions =
            interactions.filter_map(|it| Some(model.interaction_class(it)?.name().to_owned()));
        let mut names = Vec::from_iter(attributes.chain(interactions));
        names.sort_unstable();
        names
    }
}
