//! The event list and the LPs of one federate, or of all. Every executor drives one of these.

use std::collections::BTreeMap;

use federant_sdk::{
    executor::{Stamp, Ticks},
    report::TRACE_POINTS,
};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::{
    Error, Metrics, Network, Random, Results,
    event::Event,
    network::{Call, Run},
    turn::{Effects, Site, Turn},
};

/// The part of an LP's state that the engine keeps for it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct State {
    pub random: Random,
    /// When it last sent, and how many it has sent at that time.
    pub sent: (Ticks, u32),
    events: u64,
    history: u64,
    /// How many points its traces have, and when the next is due.
    points: usize,
    next_point: Ticks,
}

pub(crate) struct Kernel {
    pub network: Network,
    pub site: Site,
    pub states: Vec<State>,
    pub effects: Effects,
    /// The stamp of the latest event from the list.
    pub now: Stamp,
    pub traces: BTreeMap<String, Vec<Option<f64>>>,
}

impl Kernel {
    /// Starts the LPs that are at this site.
    pub fn start(network: Network, mut site: Site) -> Result<Self, Error> {
        let index = |name| network.federates.binary_search(name).ok();
        let links = network
            .links
            .iter()
            .filter_map(|((from, to), &it)| Some(((index(from)?, index(to)?), it)));
        site.links = (!network.links.is_empty()).then(|| links.collect());
        let states = Vec::from_iter(network.streams.iter().map(|stream| State {
            random: stream.clone(),
            sent: (Ticks::ZERO, 0),
            events: 0,
            history: 0,
            points: 0,
            next_point: if network.run.traced { Ticks::ZERO } else { Ticks::NEVER },
        }));
        let (effects, now, traces) = Default::default();
        let mut kernel = Self { network, site, states, effects, now, traces };
        for lp in kernel.hosted() {
            kernel.run(lp, Call::Start, Stamp::ZERO, Stamp::ZERO)?;
        }
        Ok(kernel)
    }

    pub fn hosts(&self, lp: usize) -> bool {
        self.network.wirings.get(lp).is_some_and(|wiring| self.site.hosts(wiring))
    }

    pub fn hosted(&self) -> Vec<usize> {
        (0..self.states.len()).filter(|&lp| self.hosts(lp)).collect()
    }

    /// The stamp of the next event, or the end of the run.
    #[inline]
    pub fn next_stamp(&self) -> Stamp {
        self.effects.due.peek().map_or(self.network.run.end, |event| event.key.stamp())
    }

    /// The earliest stamp that these LPs will send if they handle nothing before `now`, unless one of
    /// them cannot tell.
    pub fn earliest_send(&self, lps: &[usize], now: Ticks) -> Option<Stamp> {
        let Network { run: Run { kind, .. }, processes, .. } = &self.network;
        let mut earliest: Option<Ticks> = None;
        for &lp in lps {
            let time = processes[lp].promise(kind.time(now), &self.states[lp].random)?;
            let time = kind.ticks(time).unwrap_or_else(|_| kind.floor(time.as_f64()));
            earliest = Some(earliest.map_or(time, |earliest| time.min(earliest)));
        }
        earliest.map(Stamp::at)
    }

    #[inline]
    pub fn handle_next(&mut self) -> Result<(), Error> {
        let Some(event) = self.effects.due.pop() else { return Ok(()) };
        self.now = event.key.stamp();
        self.handle(&event, None)
    }

    /// Has an LP handle an event or, if it has already `reached` a later stamp, estimate its effect.
    #[inline]
    pub fn handle(
        &mut self,
        Event { key, data, .. }: &Event,
        reached: Option<Stamp>,
    ) -> Result<(), Error> {
        let lp = key.target as usize;
        if key.time >= self.states[lp].next_point {
            self.trace_up_to(lp, key.time);
        }
        let state = &mut self.states[lp];
        state.history = key.hash_onto(state.history);
        if !data.is_empty() {
            state.history = xxh3_64_with_seed(data, state.history);
        }
        state.events += 1;
        let call = if reached.is_some() { Call::Estimate(data) } else { Call::Handle(data) };
        self.run(lp, call, key.stamp(), reached.unwrap_or(key.stamp()))
    }

    #[inline]
    fn run(
        &mut self,
        lp: usize,
        call: Call<'_>,
        stamp: Stamp,
        reached: Stamp,
    ) -> Result<(), Error> {
        let Network { run, wirings, processes, .. } = &mut self.network;
        let (site, wiring, state, effects) =
            (&self.site, &wirings[lp], &mut self.states[lp], &mut self.effects);
        processes[lp].run(
            call,
            &mut Turn { run, site, wirings, lp, wiring, state, effects, stamp, reached },
        );
        let Some(cause) = self.effects.failure.take() else { return Ok(()) };
        Err(Error::lp(&wiring.name, format!("at time {}, {cause}", run.kind.time(stamp.time))))
    }

    fn report(&self, lp: usize, until: Ticks, values: &mut BTreeMap<String, f64>) {
        let (wiring, until) = (&self.network.wirings[lp], self.network.run.kind.time(until));
        self.network.processes[lp].report(&mut Metrics { lp: wiring, until, values });
    }

    /// Adds an LP's points up to a time before which it has handled every event. If that is rolled
    /// back, they are written again.
    #[cold]
    fn trace_up_to(&mut self, lp: usize, now: Ticks) {
        let Run { kind, end, .. } = self.network.run;
        self.states[lp].next_point = Ticks::NEVER;
        for index in self.states[lp].points..TRACE_POINTS {
            let share = (index + 1) as f64 / TRACE_POINTS as f64;
            let (point, mut values) =
                (kind.floor(kind.time(end.time).as_f64() * share).min(end.time), BTreeMap::new());
            if point > now {
                return self.states[lp].next_point = point;
            }
            self.report(lp, point, &mut values);
            for (name, value) in values {
                let trace = self.traces.entry(name).or_insert_with(|| vec![None; TRACE_POINTS]);
                trace[index] = value.is_finite().then_some(value);
            }
            self.states[lp].points += 1;
        }
    }

    pub fn finish(mut self) -> Results {
        let (Run { end, traced, .. }, mut results) = (self.network.run, Results::default());
        for lp in self.hosted() {
            if traced {
                self.trace_up_to(lp, end.time);
            }
            self.report(lp, end.time, &mut results.metrics);
            results.events += self.states[lp].events;
            results
                .histories
                .insert(self.network.wirings[lp].name.clone(), self.states[lp].history);
        }
        Results { traces: self.traces, work: self.effects.work.as_secs_f64(), ..results }
    }
}
