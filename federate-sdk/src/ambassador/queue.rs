//! What has arrived and has not yet been handed to the caller.

use std::{
    cmp::{Ordering, Reverse},
    collections::{BTreeMap, BinaryHeap, VecDeque},
    sync::Arc,
};

use federant_protocol::{
    FederateHandle, Stamp,
    message::{Delivery, Message, Subject},
    notice::Notice,
    payload::Payload,
};
use serde::{Deserialize, Serialize};

use super::causal::Trace;

/// A message that owns its values.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Letter {
    pub sender: FederateHandle,
    pub subject: Subject,
    pub delivery: Delivery,
    #[serde(with = "serde_bytes")]
    pub values: Vec<u8>,
    #[serde(skip)]
    pub trace: Option<Box<Trace>>,
}

impl Letter {
    #[inline]
    pub fn new(sender: FederateHandle, message: Message<'_>) -> Self {
        let Message { subject, delivery, payload } = message;
        Self { sender, subject, delivery, values: payload.0.to_vec(), trace: None }
    }

    /// Its stamp, if it was sent in timestamp order.
    pub fn stamp(&self) -> Option<Stamp> {
        self.delivery.stamp()
    }

    pub fn message(&self) -> Message<'_> {
        Message { subject: self.subject, delivery: self.delivery, payload: Payload(&self.values) }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Arrival {
    Letter(Letter),
    /// It is no message, and so is never withheld.
    Notice(Box<Notice>),
}

/// A message in timestamp order. The order depends on neither arrival nor joining.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Ordered {
    /// Its stamp and 0, except under approximate-causal order.
    pub place: (Stamp, u64),
    pub sender_name: Arc<str>,
    /// `None` for a message in receive order that only waits for its predecessors.
    pub count: Option<u64>,
    pub letter: Letter,
}

impl Ord for Ordered {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.place.cmp(&other.place))
            .then_with(|| self.sender_name.cmp(&other.sender_name))
            // One name has two handles if its bearer has left and joined again.
            .then_with(|| (self.letter.sender, self.count).cmp(&(other.letter.sender, other.count)))
            // The parts of one update have one count.
            .then_with(|| self.letter.values.cmp(&other.letter.values))
    }
}

impl PartialOrd for Ordered {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Ordered {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Ordered {}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Queues {
    /// Everything in receive order.
    arrivals: VecDeque<Arrival>,
    /// How many of `arrivals` go before anything in timestamp order. Without this limit, a steady
    /// stream of them would keep a grant waiting for ever.
    urgent: usize,
    /// Messages that came up while a constrained federate was not advancing.
    withheld: VecDeque<Letter>,
    /// How many ordered messages of each stamp are still in a link, or held for their predecessors.
    #[serde(skip)]
    underway: BTreeMap<Stamp, usize>,
    ordered: BinaryHeap<Reverse<Ordered>>,
}

impl Queues {
    pub fn push(&mut self, arrival: Arrival) {
        self.arrivals.push_back(arrival);
    }

    /// Has all that has arrived so far handed over before the next ordered message or grant.
    pub fn hurry(&mut self) {
        self.urgent = self.arrivals.len();
    }

    pub fn push_first(&mut self, letter: Letter) {
        self.arrivals.push_front(Arrival::Letter(letter));
        self.urgent += 1;
    }

    pub fn set_underway(&mut self, letter: &Letter, underway: bool) {
        let Some(stamp) = letter.stamp() else { return };
        let count = self.underway.entry(stamp).or_default();
        *count = if underway { *count + 1 } else { count.saturating_sub(1) };
        if *count == 0 {
            self.underway.remove(&stamp);
        }
    }

    /// The least stamp that is underway, or [`Stamp::NEVER`].
    pub fn first_underway(&self) -> Stamp {
        self.underway.first_key_value().map_or(Stamp::NEVER, |(&stamp, _)| stamp)
    }

    /// The next arrival, or the next urgent one. Messages come only if `receptive`.
    pub fn pop(&mut self, receptive: bool, only_urgent: bool) -> Option<Arrival> {
        if receptive && let Some(letter) = self.withheld.pop_front() {
            return Some(Arrival::Letter(letter));
        }
        while self.urgent > 0 || !only_urgent {
            self.urgent = self.urgent.saturating_sub(1);
            match self.arrivals.pop_front()? {
                Arrival::Letter(letter) if !receptive => self.withheld.push_back(letter),
                arrival => return Some(arrival),
            }
        }
        None
    }

    pub fn push_ordered(&mut self, message: Ordered) {
        self.ordered.push(Reverse(message));
    }

    /// The stamp of the first ordered message, or [`Stamp::NEVER`].
    pub fn first_stamp(&self) -> Stamp {
        self.ordered.peek().map_or(Stamp::NEVER, |Reverse(message)| message.place.0)
    }

    pub fn pop_ordered(&mut self) -> Option<Ordered> {
        self.ordered.pop().map(|Reverse(message)| message)
    }

    pub fn letters(&self) -> impl Iterator<Item = &Letter> {
        let arrivals = self
            .arrivals
            .iter()
            .filter_map(|it| if let Arrival::Letter(it) = it { Some(it) } else { None });
        self.withheld.iter().chain(arrivals).chain(self.ordered.iter().map(|it| &it.0.letter))
    }

    pub fn notices(&self) -> impl Iterator<Item = &Notice> {
        self.arrivals
            .iter()
            .filter_map(|it| if let Arrival::Notice(it) = it { Some(&**it) } else { None })
    }

    /// Takes out the letters that pass `filter`, each with its place if it has one.
    pub fn extract(
        &mut self,
        filter: impl Fn(&Letter) -> bool,
    ) -> Vec<(Letter, Option<(Stamp, u64)>)> {
        let mut taken = Vec::new();
        let mut keeps = |letter: &Letter, place| {
            let goes = filter(letter);
            taken.extend(goes.then(|| (letter.clone(), place)));
            !goes
        };
        self.withheld.retain(|letter| keeps(letter, None));
        self.arrivals.retain(|it| !matches!(it, Arrival::Letter(letter) if !keeps(letter, None)));
        self.ordered.retain(|Reverse(it)| keeps(&it.letter, Some(it.place)));
        self.urgent = self.urgent.min(self.arrivals.len());
        taken
    }

    pub fn ordered_len(&self) -> usize {
        self.ordered.len()
    }
}
