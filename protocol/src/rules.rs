//! The rules of declaration and ownership that both ends apply: the SDK to fail at once, without
//! a round trip, and the RTI because it trusts no SDK.

use std::iter::successors;

use federant_fom::{
    AttributeHandle, InteractionClassHandle, InteractionClassInfo, ObjectClassHandle,
    ObjectClassInfo, ObjectModel, ParameterHandle,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{AttributeSet, Limit, Limits, ObjectHandle, Result, ensure, error, payload::Payload};

/// What one federate publishes and subscribes to.
#[derive(Debug, Default)]
pub struct Declarations {
    published: FxHashMap<ObjectClassHandle, AttributeSet>,
    subscribed: FxHashMap<ObjectClassHandle, AttributeSet>,
    published_interactions: FxHashSet<InteractionClassHandle>,
    subscribed_interactions: FxHashSet<InteractionClassHandle>,
}

impl Declarations {
    /// Replaces the attributes published at a class. Returns whether any was withdrawn.
    pub fn publish(
        &mut self,
        model: &ObjectModel,
        class: ObjectClassHandle,
        attributes: AttributeSet,
    ) -> Result<bool> {
        let before = replace(&mut self.published, model, class, attributes.clone())?;
        Ok(before.iter().any(|attribute| !attributes.contains(attribute)))
    }

    /// Replaces the attributes subscribed to at a class.
    pub fn subscribe(
        &mut self,
        model: &ObjectModel,
        class: ObjectClassHandle,
        attributes: AttributeSet,
    ) -> Result<()> {
        replace(&mut self.subscribed, model, class, attributes).map(drop)
    }

    /// Starts or stops publishing an interaction class.
    pub fn publish_interaction(
        &mut self,
        model: &ObjectModel,
        class: InteractionClassHandle,
        on: bool,
    ) -> Result<()> {
        toggle(&mut self.published_interactions, model, class, on)
    }

    /// Starts or stops subscribing to an interaction class.
    pub fn subscribe_interaction(
        &mut self,
        model: &ObjectModel,
        class: InteractionClassHandle,
        on: bool,
    ) -> Result<()> {
        toggle(&mut self.subscribed_interactions, model, class, on)
    }

    /// Every attribute that is published, with its class.
    pub fn published_attributes(
        &self,
    ) -> impl Iterator<Item = (ObjectClassHandle, AttributeHandle)> {
        flatten(&self.published)
    }

    /// Every attribute that is subscribed to, with its class.
    pub fn subscribed_attributes(
        &self,
    ) -> impl Iterator<Item = (ObjectClassHandle, AttributeHandle)> {
        flatten(&self.subscribed)
    }

    /// Every interaction class that is published.
    pub fn published_interactions(&self) -> impl Iterator<Item = InteractionClassHandle> {
        self.published_interactions.iter().copied()
    }

    /// Every interaction class that is subscribed to.
    pub fn subscribed_interactions(&self) -> impl Iterator<Item = InteractionClassHandle> {
        self.subscribed_interactions.iter().copied()
    }

    /// The attributes published at exactly this class.
    pub fn published(&self, class: ObjectClassHandle) -> Option<&AttributeSet> {
        self.published.get(&class)
    }

    /// The attributes subscribed to at exactly this class.
    #[inline]
    pub fn subscribed(&self, class: ObjectClassHandle) -> Option<&AttributeSet> {
        self.subscribed.get(&class)
    }

    /// The attributes that the federate owns of an object that it registers at this class.
    pub fn check_registration(
        &self,
        model: &ObjectModel,
        class: ObjectClassHandle,
        name: Option<&str>,
    ) -> Result<AttributeSet> {
        let info = object_class(model, class)?;
        if let Some(name) = name {
            check_name(model.limits(), "object's name", name)?;
            let prefix = ObjectHandle::RESERVED_PREFIX;
            let free = !name.starts_with(prefix);
            ensure!(free, IllegalName, "names that begin with {prefix}, as {name:?}, are reserved");
        }
        let unpublished = || error!(ObjectClassNotPublished, "{} is not published", info.name());
        self.published(class).cloned().ok_or_else(unpublished)
    }

    /// Checks that the federate may send this interaction.
    #[inline]
    pub fn check_interaction<'a>(
        &self,
        model: &'a ObjectModel,
        class: InteractionClassHandle,
        payload: Payload<'_>,
    ) -> Result<&'a InteractionClassInfo> {
        let info = interaction_class(model, class)?;
        let published = self.published_interactions.contains(&class);
        ensure!(published, InteractionClassNotPublished, "{} is not published", info.name());
        for parameter in payload.handles().map(ParameterHandle::from_raw) {
            if info.parameters().binary_search(&parameter).is_err() {
                let name = model.parameter(parameter).map_or("of that handle", |p| p.name());
                let class = info.name();
                return Err(error!(
                    InteractionParameterNotDefined,
                    "{class} has no parameter {name}"
                ));
            }
        }
        Ok(info)
    }

    /// The class as which the federate receives an interaction: the nearest that it subscribes to.
    #[inline]
    pub fn received_class(
        &self,
        model: &ObjectModel,
        sent: InteractionClassHandle,
    ) -> Option<InteractionClassHandle> {
        interaction_lineage(model, sent).find(|class| self.subscribed_interactions.contains(class))
    }

    /// The class as which the federate discovers an object: the nearest that it subscribes to,
    /// provided that somebody owns one of the attributes that it wants there.
    pub fn discovered_class(
        &self,
        model: &ObjectModel,
        registered: ObjectClassHandle,
        owned: &AttributeSet,
    ) -> Option<ObjectClassHandle> {
        let (class, wanted) = object_lineage(model, registered)
            .find_map(|class| Some((class, self.subscribed(class)?)))?;
        wanted.iter().any(|attribute| owned.contains(attribute)).then_some(class)
    }
}

/// Checks that a federate which owns `owned` of an object of `class` may send this update.
#[inline]
pub fn check_update(
    model: &ObjectModel,
    class: ObjectClassHandle,
    owned: &AttributeSet,
    payload: Payload<'_>,
) -> Result<()> {
    let mut attributes = payload.handles().map(AttributeHandle::from_raw);
    let Some(foreign) = attributes.find(|&attribute| !owned.contains(attribute)) else {
        return Ok(());
    };
    check_attributes(model, class, [foreign])?;
    let (class, attribute) = (object_class(model, class)?.name(), attribute_name(model, foreign));
    Err(error!(AttributeNotOwned, "this federate does not own {attribute} of that {class}"))
}

/// Checks that a class has these attributes.
pub fn check_attributes(
    model: &ObjectModel,
    class: ObjectClassHandle,
    attributes: impl IntoIterator<Item = AttributeHandle>,
) -> Result<()> {
    let info = object_class(model, class)?;
    for attribute in attributes {
        let defined = info.attributes().binary_search(&attribute).is_ok();
        let name = attribute_name(model, attribute);
        ensure!(defined, AttributeNotDefined, "{} has no attribute {name}", info.name());
    }
    Ok(())
}

/// Checks the size of a message's values.
#[inline]
pub fn check_size(limits: &Limits, payload: Payload<'_>) -> Result<()> {
    Ok(limits.check(Limit::Message, payload.0.len(), "a message")?)
}

/// Checks the name of a federation, federate or object, or a label; `what` says which.
pub fn check_name(limits: &Limits, what: &str, name: &str) -> Result<()> {
    ensure!(!name.is_empty(), IllegalName, "the {what} is empty");
    limits.check(Limit::Name, name.len(), format_args!("the {what}"))?;
    let printable = !name.contains(char::is_control);
    ensure!(printable, IllegalName, "the {what} {name:?} has a control character");
    Ok(())
}

/// An object class and its ancestors, nearest first.
pub fn object_lineage(
    model: &ObjectModel,
    class: ObjectClassHandle,
) -> impl Iterator<Item = ObjectClassHandle> {
    successors(Some(class), |&class| model.object_class(class)?.parent())
}

/// An interaction class and its ancestors, nearest first.
#[inline]
pub fn interaction_lineage(
    model: &ObjectModel,
    class: InteractionClassHandle,
) -> impl Iterator<Item = InteractionClassHandle> {
    successors(Some(class), |&class| model.interaction_class(class)?.parent())
}

fn object_class(model: &ObjectModel, class: ObjectClassHandle) -> Result<&ObjectClassInfo> {
    (model.object_class(class))
        .ok_or_else(|| error!(ObjectClassNotDefined, "no object class has the handle {class}"))
}

#[inline]
fn interaction_class(
    model: &ObjectModel,
    class: InteractionClassHandle,
) -> Result<&InteractionClassInfo> {
    model.interaction_class(class).ok_or_else(|| {
        error!(InteractionClassNotDefined, "no interaction class has the handle {class}")
    })
}

fn attribute_name(model: &ObjectModel, attribute: AttributeHandle) -> &str {
    model.attribute(attribute).map_or("of that handle", |info| info.name())
}

fn flatten(
    sets: &FxHashMap<ObjectClassHandle, AttributeSet>,
) -> impl Iterator<Item = (ObjectClassHandle, AttributeHandle)> {
    sets.iter().flat_map(|(&class, set)| set.iter().map(move |attribute| (class, attribute)))
}

fn replace(
    sets: &mut FxHashMap<ObjectClassHandle, AttributeSet>,
    model: &ObjectModel,
    class: ObjectClassHandle,
    attributes: AttributeSet,
) -> Result<AttributeSet> {
    check_attributes(model, class, attributes.iter())?;
    let before =
        if attributes.is_empty() { sets.remove(&class) } else { sets.insert(class, attributes) };
    Ok(before.unwrap_or_default())
}

fn toggle(
    set: &mut FxHashSet<InteractionClassHandle>,
    model: &ObjectModel,
    class: InteractionClassHandle,
    on: bool,
) -> Result<()> {
    interaction_class(model, class)?;
    if on {
        set.insert(class);
    } else {
        set.remove(&class);
    }
    Ok(())
}
