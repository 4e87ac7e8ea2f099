//! The event list and the LPs of one federate, or of all. Every executor drives one of these.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BinaryHeap},
};

use federant_sdk::{
    Time,
    executor::{Stamp, Ticks},
    report::TRACE_POINTS,
};
use serde::Serialize;
use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::{
    Error, Metrics, Network, Random, Results,
    network::{Run, Wiring},
};

/// The fields are in the order that events are handled in. Sender and count identify an event.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Event {
    pub stamp: Stamp,
    pub sender: u32,
    pub count: u64,
    pub target: u32,
    /// Encoded, so that a small one needs no allocation and any can be sent and hashed as it is.
    pub data: SmallVec<[u8; 24]>,
}

/// New values of an LP's object.
#[derive(Debug)]
pub(crate) struct Publication {
    pub stamp: Stamp,
    pub lp: usize,
    pub object: usize,
    pub values: SmallVec<[f64; 4]>,
}

/// The part of an LP's state that the engine keeps for it.
#[derive(Debug)]
pub(crate) struct State {
    pub random: Random,
    sent: u64,
    history: u64,
}

/// What LPs have caused. The executor takes away all that is not `due` here.
#[derive(Debug, Default)]
pub(crate) struct Effects {
    pub due: BinaryHeap<Reverse<Event>>,
    pub outgoing: Vec<Event>,
    pub publications: Vec<Publication>,
    failure: Option<String>,
}

pub(crate) struct Kernel {
    pub network: Network,
    /// The federate whose LPs run here, or `None` if all do.
    home: Option<usize>,
    states: Vec<State>,
    pub effects: Effects,
    events: u64,
    /// The stamp of the latest event.
    pub now: Stamp,
    traces: BTreeMap<String, Vec<Option<f64>>>,
    /// How many points the traces have, and when the next is due.
    points: usize,
    next_point: Ticks,
}

impl Kernel {
    /// Starts the LPs.
    pub fn start(network: Network, home: Option<usize>) -> Result<Self, Error> {
        let states = Vec::from_iter(network.wirings.iter().map(|wiring| State {
            random: Random::new(network.run.seed, wiring.name.as_bytes()),
            sent: 0,
            history: 0,
        }));
        let mut kernel = Self {
            network,
            home,
            states,
            effects: Effects::default(),
            events: 0,
            now: Stamp::ZERO,
            traces: BTreeMap::new(),
            points: 0,
            next_point: Ticks::ZERO,
        };
        for lp in kernel.hosted() {
            kernel.run(lp, Stamp::ZERO, None)?;
        }
        Ok(kernel)
    }

    pub fn hosts(&self, lp: usize) -> bool {
        self.network.wirings.get(lp).is_some_and(|wiring| is_home(self.home, wiring))
    }

    fn hosted(&self) -> Vec<usize> {
        (0..self.states.len()).filter(|&lp| self.hosts(lp)).collect()
    }

    /// The stamp of the next event, or the end of the run.
    pub fn next_stamp(&self) -> Stamp {
        self.effects.due.peek().map_or(self.network.run.end, |Reverse(event)| event.stamp)
    }

    pub fn handle_next(&mut self) -> Result<(), Error> {
        let Some(Reverse(event)) = self.effects.due.pop() else { return Ok(()) };
        let Event { stamp, sender, count, target, data } = event;
        if stamp.time >= self.next_point {
            self.trace_up_to(stamp.time);
        }
        self.now = stamp;
        let identity = [stamp.time.0, u64::from(stamp.depth) << 32 | u64::from(sender), count];
        let history = &mut self.states[target as usize].history;
        *history = xxh3_64_with_seed(identity.map(u64::to_le_bytes).as_flattened(), *history);
        *history = xxh3_64_with_seed(&data, *history);
        self.events += 1;
        self.run(target as usize, stamp, Some(&data))
    }

    fn run(&mut self, lp: usize, stamp: Stamp, event: Option<&[u8]>) -> Result<(), Error> {
        let Network { run, wirings, processes, .. } = &mut self.network;
        let (wiring, state, effects) = (&wirings[lp], &mut self.states[lp], &mut self.effects);
        processes[lp]
            .run(event, Turn { run, home: self.home, wirings, lp, wiring, state, effects, stamp });
        let Some(cause) = self.effects.failure.take() else { return Ok(()) };
        Err(Error::lp(&wiring.name, format!("at time {}, {cause}", run.kind.time(stamp.time))))
    }

    fn metrics(&self, until: Ticks) -> BTreeMap<String, f64> {
        let (until, mut values) = (self.network.run.kind.time(until), BTreeMap::new());
        for index in self.hosted() {
            let lp = &self.network.wirings[index].name;
            self.network.processes[index].report(&mut Metrics { lp, until, values: &mut values });
        }
        values
    }

    /// Adds the points up to a time before which every event has been handled.
    #[cold]
    fn trace_up_to(&mut self, now: Ticks) {
        let Run { kind, end, traced, .. } = self.network.run;
        self.next_point = Ticks::NEVER;
        while traced && self.points < TRACE_POINTS {
            let share = (self.points + 1) as f64 / TRACE_POINTS as f64;
            let point = kind.floor(kind.time(end.time).as_f64() * share).min(end.time);
            if point > now {
                return self.next_point = point;
            }
            for (name, value) in self.metrics(point) {
                let trace = self.traces.entry(name).or_insert_with(|| vec![None; TRACE_POINTS]);
                trace[self.points] = value.is_finite().then_some(value);
            }
            self.points += 1;
        }
    }

    pub fn finish(mut self) -> Results {
        let end = self.network.run.end.time;
        self.trace_up_to(end);
        let history = |lp: usize| (self.network.wirings[lp].name.clone(), self.states[lp].history);
        let (histories, metrics) =
            (self.hosted().into_iter().map(history).collect(), self.metrics(end));
        Results { events: self.events, metrics, traces: self.traces, histories }
    }
}

fn is_home(home: Option<usize>, wiring: &Wiring) -> bool {
    home.is_none_or(|home| home == wiring.federate)
}

/// One LP's handling of one event.
pub(crate) struct Turn<'a> {
    pub run: &'a Run,
    pub wiring: &'a Wiring,
    pub state: &'a mut State,
    home: Option<usize>,
    wirings: &'a [Wiring],
    lp: usize,
    effects: &'a mut Effects,
    stamp: Stamp,
}

impl Turn<'_> {
    #[inline]
    pub fn now(&self) -> Time {
        self.run.kind.time(self.stamp.time)
    }

    /// Keeps the first failure, so that models need not pass errors on.
    #[inline]
    pub fn attempt(&mut self, action: impl FnOnce(&mut Self) -> Result<(), String>) {
        if let Err(cause) = action(self) {
            self.effects.failure.get_or_insert(cause);
        }
    }

    #[inline]
    fn after(&self, delay: Time, least: Ticks) -> Result<Stamp, String> {
        let kind = self.run.kind;
        match kind.ticks(delay).map_err(|cause| format!("the delay {cause}"))? {
            ticks if ticks < least => {
                Err(format!("the delay {delay} is below its lookahead of {}", kind.time(least)))
            }
            Ticks::ZERO => Ok(self.stamp.next()),
            ticks => Ok(Stamp::at(kind.add(self.stamp.time, ticks))),
        }
    }

    #[inline]
    pub fn emit(
        &mut self,
        output: Option<usize>,
        delay: Time,
        event: &impl Serialize,
    ) -> Result<(), String> {
        let (sender, outputs) = (self.lp as u32, &self.wiring.outputs);
        let (target, least) = match output {
            None => (sender, Ticks::ZERO),
            Some(output) => {
                let unwired = || format!("it sent to output {output}, but has {}", outputs.len());
                (*outputs.get(output).ok_or_else(unwired)?, self.wiring.lookahead)
            }
        };
        let (stamp, count) = (self.after(delay, least)?, self.state.sent);
        self.state.sent += 1;
        if stamp < self.run.end {
            let data = postcard::to_extend(event, SmallVec::new()).map_err(|e| e.to_string())?;
            let event = Event { stamp, sender, count, target, data };
            if is_home(self.home, &self.wirings[target as usize]) {
                self.effects.due.push(Reverse(event));
            } else {
                self.effects.outgoing.push(event);
            }
        }
        Ok(())
    }

    pub fn publish(&mut self, object: usize, delay: Time, values: &[f64]) -> Result<(), String> {
        let declared = self.wiring.objects.get(object);
        if declared.is_none_or(|declared| declared.attributes.len() != values.len()) {
            return Err(format!("it has no object {object} with {} attributes", values.len()));
        }
        let stamp = self.after(delay, self.wiring.lookahead)?;
        if stamp < self.run.end {
            self.effects.publications.push(Publication {
                stamp,
                lp: self.lp,
                object,
                values: values.into(),
            });
        }
        Ok(())
    }
}
