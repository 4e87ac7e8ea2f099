//! Everything that a federate and the RTI say to each other.
//!
//! A connection opens with [`ToRti::Hello`] and one [`Request`]. After a join, one ordered stream
//! each way carries reliable data and time control, so a promise or a bound never overtakes a
//! message. Only [`Call`]s are answered.

use std::time::Duration;

use federant_fom::{InteractionClassHandle, Module, ObjectClassHandle};
use serde::{Deserialize, Serialize};

use crate::{
    AttributeSet, Boundary, Error, FederateHandle, Limits, ObjectHandle, Result, Slack, Stamp,
    Ticks, TimeKind, WallTime,
    causal::{CausalOrder, Duty, Marks, Note, Traced},
    payload::Payload,
    status::FederationStatus,
    tuning,
};

/// What a federate sends.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the variants' own text covers their fields")]
pub enum ToRti<'a> {
    /// The first frame. Its shape is the same in every version.
    Hello { version: u32, token: &'a str, federation: &'a str },
    /// The second frame.
    Request(Box<Request>),

    /// A service that is answered, in order, by a [`ToFederate::Reply`].
    Call(Call),
    /// This federate is ready to start once those on the roster are.
    Start { roster: Vec<String>, checks_wiring: bool },
    /// This federate has reached a synchronization point.
    Achieve { label: String, success: bool },

    /// Replaces the attributes that this federate publishes at a class.
    Publish { class: ObjectClassHandle, attributes: AttributeSet },
    /// Replaces the attributes to which this federate subscribes at a class.
    Subscribe { class: ObjectClassHandle, attributes: AttributeSet },
    /// Starts or stops publishing an interaction class.
    PublishInteraction { class: InteractionClassHandle, on: bool },
    /// Starts or stops subscribing to an interaction class.
    SubscribeInteraction { class: InteractionClassHandle, on: bool },

    /// Registers an object under its default name.
    Register { serial: u64, class: ObjectClassHandle },
    /// An update, a deletion or an interaction.
    Send(#[serde(borrow)] Message<'a>),
    /// Asks the owners for the current values.
    RequestUpdate { of: Objects, attributes: AttributeSet },

    /// Asks to regulate, with a promise that the RTI may have to raise.
    EnableRegulation { promise: Stamp },
    /// Withdraws every promise.
    DisableRegulation,
    /// Starts or stops receiving bounds.
    Constrain(bool),
    /// Where this federate stands in time.
    Progress(Progress),
    /// Asks for every message held back, and for a [`ToFederate::Galt`].
    Refresh,
    /// Answers a [`ToFederate::Recall`]: the least stamp that this federate can still accept.
    Horizon(Stamp),

    /// The total [cost](Message::cost) of what this federate's caller has consumed.
    Consumed(u64),
    /// Why this federate's caller cannot go on, or that it can again.
    Stalled(Option<Stall>),

    /// How far beyond its bound this federate goes from now on.
    Slack(Slack),
    /// This federate's events are intervals this wide. It comes before any request to regulate.
    Interval(Ticks),
    /// This federate is a causal receiver. It comes before any subscription.
    Order(CausalOrder),
    /// A [`Send`](Self::Send) in a federation that traces or records its messages.
    SendNoted(#[serde(borrow)] Message<'a>, Box<Note>),
    /// No later message need wait for these or, except under critical order, for their senders'
    /// earlier ones.
    Settled(Marks),

    /// Only these send to this federate, each at least that far ahead. It comes before its roles.
    Upstream(Vec<(String, Ticks)>),
    /// This federate takes messages before they are safe, and rolls back. It comes before its roles.
    Speculate,

    /// This federate's mode, for display.
    Mode(String),
    /// Where this federate stands, for display.
    Standing(Standing),
    /// Asks for a diagnosis.
    Inquire(Inquiry),
}

/// What the RTI sends.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the variants' own text covers their fields")]
pub enum ToFederate<'a> {
    /// The RTI speaks another version. Its shape is the same in every version.
    WrongVersion(u32),
    /// The RTI refuses the request, or expels the federate. Nothing follows.
    Refused(Error),
    /// The federate has joined.
    Welcome(Box<Welcome>),
    /// Answers the oldest open [`Call`], or a request to create or destroy.
    Reply(Result<Answer>),

    /// Another federate has joined.
    Joined { federate: FederateHandle, name: String },
    /// Another federate has resigned, or was lost for the reason given.
    Left { federate: FederateHandle, lost: Option<String> },
    /// A joiner brought modules. Merging them gives the handles that the RTI has.
    Modules(Vec<Module>),
    /// Everyone on the roster is ready; logical time 0 is at `epoch`.
    /// If it was asked for: what this federate subscribes to and nobody publishes.
    Started { epoch: WallTime, unpublished: Vec<String> },
    /// A synchronization point includes this federate.
    Announce { label: String, tag: Vec<u8> },
    /// Everyone has achieved a synchronization point, those in `failed` without success.
    Synchronized { label: String, failed: Vec<FederateHandle> },

    /// An object that this federate knows from now on, as an instance of `class`.
    Discover { object: ObjectHandle, class: ObjectClassHandle, name: &'a str },
    /// Another federate's update, deletion or interaction.
    Deliver {
        sender: FederateHandle,
        #[serde(borrow)]
        message: Message<'a>,
    },
    /// Somebody asks for the current values of an object that this federate owns.
    ProvideUpdate { object: ObjectHandle, attributes: AttributeSet },

    /// The federate regulates from now on, and sends nothing before `promise`.
    Regulating { promise: Stamp },
    /// The bounds that follow answer the federate's latest request to be constrained.
    Constrained,
    /// No message that follows is stamped before this.
    Bound(Stamp),
    /// Answers a [`ToRti::Refresh`]: the bound, or what it would be under constraint.
    Galt(Stamp),
    /// The bound is withdrawn, because a new regulator is waiting to be admitted.
    Recall,

    /// The total [cost](Message::cost) up to which this federate may send.
    Credit(u64),
    /// No credit will come, because a receiver that waits for this federate is full.
    Overflow(Error),

    /// How that federate differs from a plain one.
    Traits { federate: FederateHandle, traits: Traits },
    /// Whether the federation has a causal receiver, so that nothing may reach the RTI out of turn.
    Tracing(bool),
    /// A [`Deliver`](Self::Deliver) in a federation that traces or records its messages.
    DeliverTraced(#[serde(borrow)] Box<(Traced<'a>, Duty<'a>)>),

    /// Who is holding this federate up.
    Explanation(String),
    /// The federation is deadlocked, in these waits.
    Deadlock(String),
}

/// What a connection is for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Request {
    /// Creates a federation that lasts until it is destroyed.
    Create(Charter),
    /// Destroys a federation that has no members.
    Destroy,
    /// Has a member lost at once.
    Expel {
        /// Its name.
        federate: String,
        /// What the others are told.
        reason: String,
    },
    /// Asks for the names of all federations, whichever the greeting named.
    List,
    /// Asks for the federation's status.
    Status,
    /// Joins a federation.
    Join {
        /// The federate's name.
        name: String,
        /// What the federate expects of the federation, and the modules that it brings.
        charter: Charter,
        /// Whether to create the federation if it is absent. It then goes with its last member.
        create: bool,
    },
}

/// What a federation is made with. An open setting takes the default, or agrees with any.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Charter {
    /// How time is counted.
    pub time_kind: Option<TimeKind>,
    /// The simulated duration of one unit of time.
    pub unit: Option<Duration>,
    /// Units of time per second of the wall clock.
    pub pace: Option<f64>,
    /// The object model.
    pub modules: Vec<Module>,
}

/// How a federation counts time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Timebase {
    /// Integer or float.
    pub kind: TimeKind,
    /// The simulated duration of one unit.
    pub unit: Duration,
    /// Units per second of the wall clock, if the federation is paced.
    pub pace: Option<f64>,
    /// When logical time 0 is, once the federation has started.
    pub epoch: Option<WallTime>,
}

/// What a new member needs to know.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Welcome {
    /// Its own handle.
    pub federate: FederateHandle,
    /// How time is counted.
    pub timebase: Timebase,
    /// The modules, grouped as they were merged, since handles follow from that.
    pub modules: Vec<Vec<Module>>,
    /// Every member, itself included.
    pub members: Vec<(FederateHandle, String)>,
    /// The first serial number whose default name no earlier member of this name has left behind.
    pub first_serial: u64,
    /// The labels of the latest synchronization points that are complete.
    pub synchronized: Vec<String>,
    /// The RTI's limits.
    pub limits: Limits,
}

/// A service whose outcome only the RTI knows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the variants' own text covers their fields")]
pub enum Call {
    /// Registers an object under a name that must be free.
    Register { serial: u64, class: ObjectClassHandle, name: String },
    /// Opens a synchronization point for these federates, or for all to come if there are none.
    RegisterPoint { label: String, tag: Vec<u8>, among: Vec<FederateHandle> },
    /// Asks who is keeping the federation from starting.
    Absentees,
    /// Leaves the federation.
    Resign { delete_objects: bool },
}

/// The outcome of a [`Call`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Answer {
    /// It is done.
    Done,
    /// The federates or federations asked for.
    Names(Vec<String>),
    /// The status asked for.
    Status(Box<FederationStatus>),
}

/// One object, or every instance of a class and its subclasses.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Objects {
    /// That object.
    One(ObjectHandle),
    /// That class.
    Class(ObjectClassHandle),
}

/// An update, a deletion or an interaction.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Message<'a> {
    /// Which of them it is.
    pub subject: Subject,
    /// How it travels.
    pub delivery: Delivery,
    /// Its values.
    #[serde(borrow)]
    pub payload: Payload<'a>,
}

impl Message<'_> {
    /// How much credit it takes. A message that may be dropped takes none.
    #[inline]
    pub fn cost(&self) -> u64 {
        match self.delivery {
            Delivery::BestEffort(_) => 0,
            _ => self.payload.0.len() as u64 + tuning::MESSAGE_OVERHEAD,
        }
    }
}

/// What a [`Message`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Subject {
    /// New values of an object's attributes.
    Update(ObjectHandle),
    /// The end of an object.
    Delete(ObjectHandle),
    /// An interaction of this class.
    Interaction(InteractionClassHandle),
}

/// The order and transportation of a [`Message`].
///
/// Timestamp order is always reliable: nothing that a grant depends on may be lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Delivery {
    /// Receive order, with or without a timestamp.
    Reliable(Option<Ticks>),
    /// Receive order, in a datagram where one is to be had.
    BestEffort(Option<Ticks>),
    /// Best-effort by the object model, but on the stream, since causal order depends on it.
    Recovered(Option<Ticks>),
    /// Timestamp order.
    Ordered {
        /// When it takes effect.
        stamp: Stamp,
        /// How many the sender had sent before it. With the sender, this is its identity.
        count: u64,
    },
}

impl Delivery {
    /// The stamp, in timestamp order.
    #[inline]
    pub fn stamp(self) -> Option<Stamp> {
        if let Self::Ordered { stamp, .. } = self { Some(stamp) } else { None }
    }
}

/// Where a federate stands in time. Each report replaces the last, so only the latest is sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Progress {
    /// How many ordered messages the federate had received. The RTI allows for later ones.
    pub seen: u64,
    /// The federate sends nothing before this, whatever it receives.
    pub floor: Stamp,
    /// The time that it has made that promise from, to which a link's lookahead is added.
    pub base: Ticks,
    /// If it speculates: its first event that may yet send to those who do not.
    pub withheld: Option<Stamp>,
    /// What it is waiting for, if it is constrained and advancing.
    pub wait: Option<Wait>,
}

/// A constrained federate's pending advance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Wait {
    /// The least bound that would let it deliver a message or grant the advance.
    pub need: Stamp,
    /// The boundary of its request, from which the need of any further message follows.
    pub boundary: Boundary,
    /// Whether any earlier message would end the wait.
    pub for_message: bool,
    /// Under a next-message request: the grant if nothing earlier arrives, and the lookahead.
    pub next: Option<(Stamp, Ticks)>,
}

/// What a blocked caller is waiting for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Stall {
    /// Credit to send.
    Credit,
    /// A callback or a reply.
    Callback,
    /// The same, in a future that may be dropped for something outside the federation.
    Abandonable,
    /// The same, but only for a while.
    Timed,
}

/// What others need to know of how a federate sends and receives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Traits {
    /// How wide its events are, if it has said.
    pub interval: Option<Ticks>,
    /// Whether it goes beyond its bound for good.
    pub relaxed: bool,
    /// Whether it goes beyond its bound and rolls back, and so takes speculative messages.
    pub speculates: bool,
}

/// What a federate says of itself that no time rule needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Standing {
    /// Its logical time.
    pub time: Ticks,
    /// The time that it has asked for.
    pub requested: Option<Ticks>,
    /// Its lookahead.
    pub lookahead: Option<Ticks>,
    /// How many best-effort messages it has dropped for want of room.
    pub dropped: u64,
}

/// A question that the RTI answers only if it finds something.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Inquiry {
    /// Why this federate has waited so long.
    Wait,
    /// Whether the federation is deadlocked.
    Deadlock,
}
