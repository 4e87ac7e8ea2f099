use federant_fom::{
    AttributeHandle, InteractionClassHandle, ObjectClassHandle, Order, Transportation,
};
use federant_protocol::{FederateHandle, ObjectHandle, Stamp, Time};

use crate::{AttributeValues, ParameterValues};

/// Something that the federation tells a federate.
///
/// A callback takes effect when it is handed over: a federate's time is the granted time from the
/// moment that it holds the grant, and not before.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Callback {
    /// An object has become known. This precedes every other callback about it.
    Discover(Discovery),
    /// An object's attributes have new values.
    Reflect(Reflection),
    /// An object is gone. No callback about it follows.
    Remove(Removal),
    /// An interaction has arrived.
    Receive(Interaction),
    /// Somebody asks for the current values of attributes that this federate owns.
    #[non_exhaustive]
    ProvideUpdate {
        /// The object.
        object: ObjectHandle,
        /// The attributes.
        attributes: Vec<AttributeHandle>,
    },

    /// The federate is now at this time.
    TimeAdvanceGrant(Time),
    /// The queue has been flushed.
    #[non_exhaustive]
    FlushQueueGrant {
        /// The time that the federate is now at.
        time: Time,
        /// The time that it would be at if no earlier message could still come.
        optimistic: Time,
    },
    /// The federate regulates from this time on, which may be later than its time was.
    TimeRegulationEnabled(Time),
    /// The federate is constrained from this time on.
    TimeConstrainedEnabled(Time),

    /// A synchronization point is waiting for this federate to achieve it.
    #[non_exhaustive]
    AnnounceSynchronizationPoint {
        /// Its label.
        label: String,
        /// The tag that it was registered with.
        tag: Vec<u8>,
    },
    /// Everyone has achieved a synchronization point, or left.
    #[non_exhaustive]
    FederationSynchronized {
        /// Its label.
        label: String,
        /// Those who achieved it without success.
        failed: Vec<FederateHandle>,
    },
    /// Another federate has joined.
    #[non_exhaustive]
    FederateJoined {
        /// Its handle.
        federate: FederateHandle,
        /// Its name.
        name: String,
    },
    /// Another federate has left. Messages that it had sent are still delivered.
    #[non_exhaustive]
    FederateLeft {
        /// Its handle.
        federate: FederateHandle,
        /// Its name.
        name: String,
        /// Why it was lost, or `None` if it resigned.
        lost: Option<String>,
    },
}

/// An object that has become known.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Discovery {
    /// Its handle.
    pub object: ObjectHandle,
    /// The nearest class to its own that this federate subscribes to.
    pub class: ObjectClassHandle,
    /// Its name.
    pub name: String,
}

/// New values of an object's attributes.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Reflection {
    /// The object.
    pub object: ObjectHandle,
    /// The class as which it was discovered.
    pub class: ObjectClassHandle,
    /// Those of the updated attributes that this federate subscribes to.
    pub values: AttributeValues,
    /// The timestamp, if the sender gave one.
    pub time: Option<Time>,
    /// The order in which it was received.
    pub order: Order,
    /// How it was sent.
    pub transportation: Transportation,
    /// Who sent it.
    pub sender: FederateHandle,
    /// How it fared on its way.
    pub receipt: Receipt,
}

/// The end of an object.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Removal {
    /// The object.
    pub object: ObjectHandle,
    /// The timestamp, if the sender gave one.
    pub time: Option<Time>,
    /// The order in which it was received.
    pub order: Order,
    /// Who deleted it.
    pub sender: FederateHandle,
    /// How it fared on its way.
    pub receipt: Receipt,
}

/// An interaction that has arrived.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interaction {
    /// The nearest class to the one sent that this federate subscribes to.
    pub class: InteractionClassHandle,
    /// Those of the parameters sent that this class has.
    pub values: ParameterValues,
    /// The timestamp, if the sender gave one.
    pub time: Option<Time>,
    /// The order in which it was received.
    pub order: Order,
    /// How it was sent.
    pub transportation: Transportation,
    /// Who sent it.
    pub sender: FederateHandle,
    /// How it fared on its way.
    pub receipt: Receipt,
    pub(crate) stamp: Option<Stamp>,
}

impl Interaction {
    /// Its time and depth, if it was sent in timestamp order.
    #[doc(hidden)]
    pub fn stamp(&self) -> Option<Stamp> {
        self.stamp
    }
}

/// How a message fared on its way to this federate.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Receipt {
    /// The message, to [name as a cause](crate::Member::caused_by).
    pub id: MessageId,
    /// How far in this federate's past its timestamp lies, in units of time; or 0.
    pub lateness: f64,
    /// Whether it came after its [lifetime](crate::SyncMode::Delta), so that later ones may have
    /// gone ahead of it.
    pub expired: bool,
}

/// A message that this federate has received.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MessageId {
    pub(crate) sender: FederateHandle,
    /// Its place in its sender's history, and in the RTI's order. Each is 0 where none is kept.
    pub(crate) label: u64,
    pub(crate) number: u64,
}

/// The outcome of an advance or of a change of role.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Grant {
    /// The time that the federate is now at.
    pub time: Time,
    /// The callbacks that came before the grant, in order.
    pub callbacks: Vec<Callback>,
}
