//! What a speculating federate has yet to send, or to take back.

use std::collections::{BTreeMap, VecDeque};

use federant_sdk::executor::Stamp;

use crate::{
    Effort, Error,
    event::{Event, Key, Mail},
    port::Port,
    turn::Publication,
};

/// What takes effect only once its cause is committed.
#[derive(Debug)]
pub(super) enum Withheld {
    Event(Event),
    Publication(Publication),
    Failure(Error),
}

#[derive(Debug)]
struct Held {
    cause: Stamp,
    /// How many events had been handled when it was made.
    made: u64,
    serial: u64,
    /// `None` once it is cancelled.
    event: Option<Event>,
}

#[derive(Debug, Default)]
pub(super) struct Outbox {
    /// Speculative messages that have not left, in order of their serial numbers.
    held: VecDeque<Held>,
    antis: Vec<(Key, u64)>,
    /// Messages whose causes have been rolled back, and may send them again. By cause and serial.
    doubted: BTreeMap<(Stamp, u64), Event>,
    withheld: BTreeMap<(Stamp, u64), Withheld>,
    /// How many of those are failures.
    pub failures: usize,
}

impl Outbox {
    /// Sends a speculative message, unless the same is out already. Returns it as it is out.
    pub fn send(&mut self, cause: Stamp, event: Event, made: u64) -> Event {
        let mut doubted = self.doubted.range((cause, 0)..=(cause, u64::MAX));
        let same =
            doubted.find(|(_, it)| it.key == event.key && it.data == event.data).map(|(&at, _)| at);
        same.and_then(|at| self.doubted.remove(&at)).unwrap_or_else(|| {
            self.held.push_back(Held {
                cause,
                made,
                serial: event.serial,
                event: Some(event.clone()),
            });
            event
        })
    }

    pub fn cancel(&mut self, event: &Event) {
        match self.held.binary_search_by_key(&event.serial, |held| held.serial) {
            Ok(index) => self.held[index].event = None,
            Err(_) => self.antis.push((event.key, event.serial)),
        }
    }

    /// Cancels a message unless its cause sends it again.
    pub fn doubt(&mut self, cause: Stamp, event: Event) {
        self.doubted.insert((cause, event.serial), event);
    }

    pub fn withhold(&mut self, at: (Stamp, u64), withheld: Withheld) {
        self.failures += usize::from(matches!(withheld, Withheld::Failure(_)));
        self.withheld.insert(at, withheld);
    }

    pub fn withdraw(&mut self, at: (Stamp, u64)) {
        self.failures -=
            usize::from(matches!(self.withheld.remove(&at), Some(Withheld::Failure(_))));
    }

    pub fn is_empty(&self) -> bool {
        let is_sent = self.held.is_empty() && self.antis.is_empty();
        is_sent && self.doubted.is_empty() && self.withheld.is_empty()
    }

    /// The first cause of a speculative message that has not left.
    pub fn first_held(&self) -> Stamp {
        self.held.iter().map(|held| held.cause).min().unwrap_or(Stamp::NEVER)
    }

    pub fn first_withheld(&self) -> Stamp {
        self.withheld.first_key_value().map_or(Stamp::NEVER, |(&(cause, _), _)| cause)
    }

    /// Sends what is due when every event before `next` has been handled and every one before
    /// `committed` is final. Speculative messages go if they were made before the `ripe`th event.
    pub fn post(
        &mut self,
        port: &mut Port<'_>,
        [committed, next]: [Stamp; 2],
        ripe: u64,
        effort: &mut Effort,
    ) -> Result<(), Error> {
        while let Some(first) = self.doubted.first_entry().filter(|first| first.key().0 < next) {
            let event = first.remove();
            self.cancel(&event);
        }
        effort.anti_messages += self.antis.len() as u64;
        self.antis.drain(..).try_for_each(|(key, serial)| port.post(&Mail::Anti(key, serial)))?;
        let due = self.held.iter().rposition(|held| held.made <= ripe || held.cause < committed);
        for event in self.held.drain(..due.map_or(0, |last| last + 1)).filter_map(|held| held.event)
        {
            effort.messages += 1;
            port.post(&Mail::Event(event))?;
        }
        while let Some(first) =
            self.withheld.first_entry().filter(|first| first.key().0 < committed)
        {
            match first.remove() {
                Withheld::Event(event) => port.post(&Mail::Event(event))?,
                Withheld::Publication(publication) => port.publish(publication)?,
                Withheld::Failure(error) => return Err(error),
            }
        }
        port.flush()
    }
}
