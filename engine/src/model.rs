//! What a model is, and what it can do.

use std::{collections::BTreeMap, marker::PhantomData, time::Duration};

use federant_sdk::Time;
use serde::{Serialize, de::DeserializeOwned};

use crate::{Random, network::Wiring, turn::Turn};

/// A state, and how events change it.
///
/// All of the state must be in the value, and all chance must come from [`Context::random`]:
/// executors copy and store models, and results repeat only so.
///
/// States and events are encoded with `postcard`, which cannot read what must describe itself:
/// `#[serde(tag)]`, `untagged`, `flatten` or `serde_json::Value`. An event's bytes enter the digest,
/// so it must not hold a `HashMap` or anything else whose order varies.
pub trait Model: Clone + Send + Sync + Serialize + DeserializeOwned + 'static {
    /// What it handles and sends. LPs that are wired together share this type.
    type Event: Serialize + DeserializeOwned + 'static;

    /// The least delay of anything that it sends or publishes. It may be zero, but the greater it
    /// is, the further federates run without waiting for each other. It is read once.
    fn lookahead(&self) -> Time;

    /// The least delay of the events that it sends, if that is more than its [`lookahead`](Self::lookahead).
    /// The LPs at its outputs then wait only for this. It is read once.
    fn send_lookahead(&self) -> Time {
        self.lookahead()
    }

    /// The same for what it publishes, for which only observers wait.
    fn publish_lookahead(&self) -> Time {
        self.lookahead()
    }

    /// A lookahead that depends on the state: the earliest time for which it will ever send an event,
    /// whatever it handles from `now` on. A busy first-come-first-served queue, for one, sends nothing
    /// before it has served the next job to come.
    ///
    /// `random` is a copy of the LP's stream, so it can look at its next draws. A federate gains only
    /// if all its LPs that send to other federates give a time. Speculating ones do not ask.
    fn earliest_send(&self, _now: Time, _random: Random) -> Option<Time> {
        None
    }

    /// The objects in which it publishes its state for others to replicate. They are read once.
    fn objects(&self) -> Vec<Object> {
        Vec::new()
    }

    /// The names of the series that it [observes](Context::observe). They are read once. Where
    /// several LPs have one name, the run calls each `LP.name`.
    fn measures(&self) -> Vec<String> {
        Vec::new()
    }

    /// Schedules the first events, at time 0.
    fn start(&mut self, _context: &mut Context<'_, Self::Event>) {}

    /// Handles an event.
    fn handle(&mut self, event: Self::Event, context: &mut Context<'_, Self::Event>);

    /// The local estimate, if the model has one. In a statistical run it takes the place of a
    /// rollback when an event comes for a time that the LP has passed.
    fn estimate() -> Option<Estimate<Self>> {
        None
    }

    /// Reports results, once every event before the end has been handled. In a traced run it is also
    /// asked on the way.
    fn finish(&self, _metrics: &mut Metrics<'_>) {}
}

/// Brings a state to where it would about be, had this straggler come in time.
///
/// [`Context::now`] is the straggler's time, and the delays of what is sent count from there. What is
/// scheduled or published counts from the time that the LP has [reached](Context::reached).
pub type Estimate<M> = fn(&mut M, <M as Model>::Event, &mut Context<'_, <M as Model>::Event>);

/// An object with numeric attributes that a model publishes.
#[derive(Clone, Debug, PartialEq)]
pub struct Object {
    pub(crate) name: String,
    pub(crate) class: String,
    pub(crate) attributes: Vec<String>,
}

impl Object {
    /// An object of an HLA class. The federation knows it as `LP.name`.
    pub fn new<'a>(name: &str, class: &str, attributes: impl IntoIterator<Item = &'a str>) -> Self {
        let attributes = attributes.into_iter().map(str::to_owned).collect();
        Self { name: name.to_owned(), class: class.to_owned(), attributes }
    }
}

/// What a model can see and do while it handles an event.
///
/// A delay that is negative, not of the run's kind of time or below the lookahead ends the run
/// with an error, as does an output or object that the LP does not have.
pub struct Context<'a, E> {
    pub(crate) turn: &'a mut Turn<'a>,
    pub(crate) event: PhantomData<fn(&E)>,
}

impl<E: Serialize> Context<'_, E> {
    /// The time of the event.
    #[inline]
    pub fn now(&self) -> Time {
        self.turn.run.kind.time(self.turn.stamp.time)
    }

    /// The time that this LP has reached. It is later than [`now`](Self::now) only in an estimate,
    /// and can then lie beyond the LP's last event.
    pub fn reached(&self) -> Time {
        self.turn.run.kind.time(self.turn.reached.time)
    }

    /// In a statistical run, the earliest time for which a straggler can still come. A model keeps
    /// the history that its estimate needs back to there; and none in any other run.
    pub fn horizon(&self) -> Option<Time> {
        self.turn.site.horizon.map(|ticks| self.turn.run.kind.time(ticks))
    }

    /// This LP's name.
    pub fn name(&self) -> &str {
        &self.turn.wiring.name
    }

    /// The run's seed.
    pub fn seed(&self) -> u64 {
        self.turn.run.seed
    }

    /// This LP's own random stream.
    #[inline]
    pub fn random(&mut self) -> &mut Random {
        &mut self.turn.state.random
    }

    /// How many outputs this LP has been wired with.
    pub fn outputs(&self) -> usize {
        self.turn.wiring.outputs.len()
    }

    /// Schedules an event for this LP, after any delay. After none, it follows all events that
    /// were already due now.
    #[inline]
    pub fn schedule(&mut self, delay: impl Into<Time>, event: &E) {
        self.turn.attempt(|turn| turn.emit(None, delay.into(), event));
    }

    /// Sends an event to the LP at an output, counted from 0.
    #[inline]
    pub fn send(&mut self, output: usize, delay: impl Into<Time>, event: &E) {
        self.turn.attempt(|turn| turn.emit(Some(output), delay.into(), event));
    }

    /// Has the event cost this much processor time, as a stand-in for a real model's computing. On the
    /// `simulated` transport it is charged to the virtual clock instead.
    pub fn compute(&mut self, work: Duration) {
        match self.turn.run.has_virtual_clock {
            true => self.turn.effects.work = self.turn.effects.work.saturating_add(work),
            false => crate::work::spend(work),
        }
    }

    /// Adds a value to one of [`Model::measures`], counted from 0. Only a run that is analysed for
    /// its steady state takes notice.
    #[inline]
    pub fn observe(&mut self, measure: usize, value: f64) {
        self.turn.attempt(|turn| turn.observe(measure, value));
    }

    /// Gives the attributes of one of [`Model::objects`], counted from 0, these values after a delay.
    pub fn publish(&mut self, object: usize, delay: impl Into<Time>, values: &[f64]) {
        self.turn.attempt(|turn| turn.publish(object, delay.into(), values));
    }
}

/// Where a model reports its results.
#[derive(Debug)]
pub struct Metrics<'a> {
    pub(crate) lp: &'a Wiring,
    pub(crate) until: Time,
    pub(crate) values: &'a mut BTreeMap<String, f64>,
}

impl Metrics<'_> {
    /// The time at which the run ended.
    pub fn until(&self) -> Time {
        self.until
    }

    /// Reports a result, as `LP.name`; or, if that is one of its [measures](Model::measures), by the
    /// name which that has in the run.
    pub fn report(&mut self, name: &str, value: f64) {
        let measure = self.lp.measures.iter().find(|measure| measure.name == name);
        let title =
            measure.map_or_else(|| format!("{}.{name}", self.lp.name), |it| it.title.clone());
        self.values.insert(title, value);
    }
}
