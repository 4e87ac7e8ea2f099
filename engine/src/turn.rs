//! One LP's handling of one event, and what comes of it.

use std::time::Duration;

use federant_sdk::{
    Time,
    executor::{Stamp, Ticks},
};
use rustc_hash::FxHashMap;
use serde::Serialize;
use smallvec::SmallVec;

use crate::{
    event::{Event, Key},
    kernel::State,
    network::{Run, Wiring},
    queue::Queue,
};

/// Where a kernel runs. The default is the sequential run's, which has every LP.
#[derive(Debug, Default)]
pub(crate) struct Site {
    /// The federate whose LPs run here.
    pub home: Option<usize>,
    /// If links are declared: their lookaheads, by the federates that they lead from and to.
    pub links: Option<FxHashMap<(usize, usize), Ticks>>,
    /// The most bytes that an event for another federate may have.
    pub largest_event: usize,
    /// Whether the executor wants to see the events for this site's own LPs too.
    pub inspects: bool,
    /// Whether the executor takes observations.
    pub observes: bool,
    /// In a statistical run, the earliest time for which a straggler can still come.
    pub horizon: Option<Ticks>,
}

impl Site {
    #[inline(always)]
    pub fn hosts(&self, wiring: &Wiring) -> bool {
        self.home.is_none_or(|home| home == wiring.federate)
    }
}

/// New values of an LP's object.
#[derive(Debug)]
pub(crate) struct Publication {
    pub stamp: Stamp,
    pub lp: usize,
    pub object: usize,
    pub values: SmallVec<[f64; 4]>,
}

/// What LPs have caused. The executor takes away all that is not `due` here.
#[derive(Debug, Default)]
pub(crate) struct Effects {
    pub due: Queue,
    pub outgoing: Vec<Event>,
    /// The bytes of the events for other federates, since the executor last reset it.
    pub bytes_out: usize,
    pub publications: Vec<Publication>,
    pub observations: Vec<(usize, f64)>,
    /// The processor time that is yet to be charged to a virtual clock.
    pub work: Duration,
    pub failure: Option<String>,
}

pub(crate) struct Turn<'a> {
    pub run: &'a Run,
    pub site: &'a Site,
    pub wirings: &'a [Wiring],
    pub lp: usize,
    pub wiring: &'a Wiring,
    pub state: &'a mut State,
    pub effects: &'a mut Effects,
    /// The event's stamp, and the LP's own. They differ only in an estimate.
    pub stamp: Stamp,
    pub reached: Stamp,
}

// Inlined into the model's handler, an event is written once, where it is queued.
impl Turn<'_> {
    /// Keeps the first failure, so that models need not pass errors on.
    #[inline(always)]
    pub fn attempt(&mut self, action: impl FnOnce(&mut Self) -> Result<(), String>) {
        if let Err(cause) = action(self) {
            self.effects.failure.get_or_insert(cause);
        }
    }

    #[inline(always)]
    fn after(&self, stamp: Stamp, delay: Time, least: Ticks) -> Result<Stamp, String> {
        let kind = self.run.kind;
        match kind.ticks(delay).map_err(|cause| format!("the delay {cause}"))? {
            ticks if ticks < least => {
                Err(format!("the delay {delay} is below its lookahead of {}", kind.time(least)))
            }
            Ticks::ZERO => Ok(stamp.next()),
            ticks => Ok(Stamp::at(kind.add(stamp.time, ticks))),
        }
    }

    /// The LP at an output, and when an event that is sent there is due.
    #[inline(always)]
    fn route(&self, output: usize, delay: Time) -> Result<(u32, Stamp), String> {
        let Wiring { outputs, send_lookahead, .. } = self.wiring;
        let unwired = || format!("it sent to output {output}, but has {}", outputs.len());
        let target = *outputs.get(output).ok_or_else(unwired)?;
        let stamp = self.after(self.stamp, delay, *send_lookahead)?;
        if let Some(links) = &self.site.links {
            self.check_link(links, &self.wirings[target as usize], delay)?;
        }
        Ok((target, stamp))
    }

    fn check_link(
        &self,
        links: &FxHashMap<(usize, usize), Ticks>,
        to: &Wiring,
        delay: Time,
    ) -> Result<(), String> {
        let (ends, name) = ((self.wiring.federate, to.federate), &to.name);
        match links.get(&ends).map(|&least| self.run.kind.time(least)) {
            None if ends.0 != ends.1 => {
                Err(format!("it sent to `{name}`, but no link is declared to there"))
            }
            Some(least) if delay < least => Err(format!(
                "the delay {delay} is below the lookahead of {least} on the link to `{name}`"
            )),
            _ => Ok(()),
        }
    }

    #[inline(always)]
    pub fn emit(
        &mut self,
        output: Option<usize>,
        delay: Time,
        event: &impl Serialize,
    ) -> Result<(), String> {
        let sender = self.lp as u32;
        let (target, stamp) = match output {
            None => (sender, self.after(self.reached, delay, Ticks::ZERO)?),
            Some(output) => self.route(output, delay)?,
        };
        let (born, (latest, count)) = (self.reached.time, self.state.sent);
        let index = if born == latest { count } else { 0 };
        self.state.sent =
            (born, index.checked_add(1).ok_or("it has sent too many events at one time")?);
        if stamp < self.run.end {
            let data = postcard::to_extend(event, SmallVec::new()).map_err(|e| e.to_string())?;
            let event = Event {
                key: Key { sender, born, index, target, ..Key::at(stamp) },
                serial: 0,
                data,
            };
            if !self.site.inspects
                && (target == sender || self.site.hosts(&self.wirings[target as usize]))
            {
                self.effects.due.push(event);
            } else {
                self.hand_out(event)?;
            }
        }
        Ok(())
    }

    /// Leaves an event to the executor.
    #[inline]
    fn hand_out(&mut self, event: Event) -> Result<(), String> {
        if !self.site.hosts(&self.wirings[event.key.target as usize]) {
            let bytes = event.data.len();
            if bytes > self.site.largest_event {
                return Err(format!("its event of {bytes} bytes is beyond the limit `message`"));
            }
            self.effects.bytes_out = self.effects.bytes_out.saturating_add(bytes);
        }
        self.effects.outgoing.push(event);
        Ok(())
    }

    #[inline]
    pub fn observe(&mut self, measure: usize, value: f64) -> Result<(), String> {
        let known = self
            .wiring
            .measures
            .get(measure)
            .ok_or_else(|| format!("it has no measure {measure}"))?;
        if self.site.observes {
            self.effects.observations.push((known.number, value));
        }
        Ok(())
    }

    pub fn publish(&mut self, object: usize, delay: Time, values: &[f64]) -> Result<(), String> {
        let declared = self.wiring.objects.get(object);
        if declared.is_none_or(|declared| declared.attributes.len() != values.len()) {
            return Err(format!("it has no object {object} with {} attributes", values.len()));
        }
        let stamp = self.after(self.reached, delay, self.wiring.publish_lookahead)?;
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
