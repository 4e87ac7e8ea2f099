//! Subscriptions that nobody publishes. They are legal, and often a mistake.

use std::collections::BTreeSet;

use federant_fom::{AttributeHandle, is_management};
use federant_protocol::{FederateHandle, declarations::Topic, rules};

use super::Federation;

impl Federation {
    /// What a subscriber could get: whatever is published at a class, or at one of its subclasses.
    pub(super) fn publications(&self) -> BTreeSet<Topic> {
        let (model, mut published) = (&self.model, BTreeSet::new());
        for topic in self.members.iter().flat_map(|(_, it)| it.declarations.publications()) {
            match topic {
                Topic::Attribute(class, attribute) => published.extend(
                    rules::object_lineage(model, class).map(|it| Topic::Attribute(it, attribute)),
                ),
                Topic::Interaction(class) => {
                    published
                        .extend(rules::interaction_lineage(model, class).map(Topic::Interaction));
                }
                Topic::Directed(..) => {}
            }
        }
        published
    }

    pub(super) fn unpublished(
        &self,
        subscriber: FederateHandle,
        published: &BTreeSet<Topic>,
    ) -> Vec<String> {
        let model = &self.model;
        let subscribed =
            self.members[subscriber].declarations.subscriptions().map(|(topic, _)| topic);
        let names =
            subscribed.filter(|topic| !published.contains(topic)).filter_map(|topic| match topic {
                // Nobody has to publish the privilege to delete in so many words.
                Topic::Attribute(_, AttributeHandle::PRIVILEGE_TO_DELETE) | Topic::Directed(..) => {
                    None
                }
                Topic::Attribute(class, attribute) => Some(format!(
                    "{}.{}",
                    model.object_class(class)?.name(),
                    model.attribute(attribute)?.name()
                )),
                Topic::Interaction(class) => {
                    Some(model.interaction_class(class)?.name().to_owned())
                }
            });
        BTreeSet::from_iter(names.filter(|name| !is_management(name))).into_iter().collect()
    }
}
