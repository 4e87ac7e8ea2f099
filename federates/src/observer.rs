//! The monitor and the display: federates that only hold replicas of objects.

use federant_sdk::{Advance, Callback, Time, blocking::Federate, fom::ObjectClassHandle};

use crate::Error;

/// Starts a federate, and has it replicate every object until the end of the run.
///
/// A constrained one takes each update at its timestamp. Any other follows the wall clock and
/// takes updates as they come. Either way the SDK records what it holds.
pub fn observe(federate: &mut Federate, until: Time) -> Result<(), Error> {
    let model = federate.model();
    let classes = (1..).map(ObjectClassHandle::from_raw);
    let classes = classes.map_while(|it| Some((it, model.object_class(it)?.attributes().to_vec())));
    for (class, attributes) in Vec::from_iter(classes) {
        federate.subscribe_object_class(class, &attributes)?;
    }
    federate.start()?;
    if federate.is_constrained() {
        federate.request_advance(Advance::To, until)?;
        while !matches!(federate.next_callback()?, Callback::TimeAdvanceGrant(_)) {}
    } else {
        while federate.next_callback_before(until)?.is_some() {}
    }
    Ok(())
}
