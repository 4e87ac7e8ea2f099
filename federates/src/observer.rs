//! The monitor and the display: federates that only hold replicas of objects.

use federant_sdk::{Advance, Callback, Time, blocking::Federate, fom::is_management};

use crate::Error;

/// Starts a federate, and has it replicate every object until the end of the run.
///
/// A constrained one takes each update at its timestamp, also one in receive order; if that has
/// passed or there is none, at the time that GALT and the wall clock have reached. Any other follows the wall clock and
/// takes updates as they come. Either way the SDK records what it holds.
pub fn observe(federate: &mut Federate, until: Time) -> Result<(), Error> {
    let model = federate.model();
    let classes = model.object_classes().filter_map(|it| Some((it, model.object_class(it)?)));
    let classes =
        classes.filter(|(_, info)| info.parent().is_some() && !is_management(info.name()));
    let classes = Vec::from_iter(classes.map(|(class, info)| (class, info.attributes().to_vec())));
    // Subclasses first, or an object that is there already would be discovered as an ancestor.
    for (class, attributes) in classes.into_iter().rev() {
        federate.subscribe_object_class(class, &attributes)?;
    }
    federate.observe();
    federate.start()?;
    if federate.is_constrained() {
        federate.request_advance(Advance::To, until)?;
        while !matches!(federate.next_callback()?, Callback::TimeAdvanceGrant(_)) {}
    } else {
        while federate.next_callback_before(until)?.is_some() {}
    }
    Ok(())
}
