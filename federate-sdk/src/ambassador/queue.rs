//! What has arrived and has not yet been handed to the caller.

use std::{
    cmp::{Ordering, Reverse},
    collections::{BTreeMap, BinaryHeap, VecDeque},
    sync::Arc,
};

use federant_protocol::{
    FederateHandle, Stamp, WallTime,
    message::{Delivery, Message, Subject},
    payload::Payload,
};

use crate::Callback;

/// A message that owns its values.
#[derive(Debug)]
pub(super) struct Letter {
    pub sender: FederateHandle,
    pub subject: Subject,
    pub delivery: Delivery,
    pub values: Vec<u8>,
}

impl Letter {
    pub fn message(&self) -> Message<'_> {
        Message { subject: self.subject, delivery: self.delivery, payload: Payload(&self.values) }
    }
}

#[derive(Debug)]
pub(super) enum Arrival {
    Letter(Letter),
    /// A callback that is no message, and so is never withheld; and its cost.
    Notice(Box<Callback>, u64),
}

/// A message in timestamp order. The order depends on neither arrival nor joining.
#[derive(Debug)]
pub(super) struct Ordered {
    pub stamp: Stamp,
    pub sender_name: Arc<str>,
    pub count: u64,
    /// When it has crossed its link. Until then it holds back everything behind it.
    pub due: WallTime,
    pub letter: Letter,
}

impl Ord for Ordered {
    fn cmp(&self, other: &Self) -> Ordering {
        (self.stamp.cmp(&other.stamp))
            .then_with(|| self.sender_name.cmp(&other.sender_name))
            // One name has two handles if its bearer has left and joined again.
            .then_with(|| (self.letter.sender, self.count).cmp(&(other.letter.sender, other.count)))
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

#[derive(Debug, Default)]
pub(super) struct Queues {
    /// Everything in receive order.
    arrivals: VecDeque<Arrival>,
    /// How many of `arrivals` go before anything in timestamp order. Without this limit, a steady
    /// stream of them would keep a grant waiting for ever.
    urgent: usize,
    /// Messages that came up while a constrained federate was not advancing.
    withheld: VecDeque<Letter>,
    /// Receive-order messages that are crossing a slow link, by when they are due.
    delayed: BTreeMap<(WallTime, u64), Letter>,
    delays: u64,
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

    pub fn push_delayed(&mut self, due: WallTime, letter: Letter) {
        self.delayed.insert((due, self.delays), letter);
        self.delays += 1;
    }

    pub fn next_due(&self) -> Option<WallTime> {
        self.delayed.first_key_value().map(|(&(due, _), _)| due)
    }

    pub fn release_due(&mut self, now: WallTime) {
        while let Some(entry) = self.delayed.first_entry().filter(|entry| entry.key().0 <= now) {
            self.arrivals.push_back(Arrival::Letter(entry.remove()));
        }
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

    pub fn first_ordered(&self) -> Option<&Ordered> {
        self.ordered.peek().map(|Reverse(message)| message)
    }

    /// The stamp of the first ordered message, or [`Stamp::NEVER`].
    pub fn first_stamp(&self) -> Stamp {
        self.first_ordered().map_or(Stamp::NEVER, |message| message.stamp)
    }

    pub fn pop_ordered(&mut self) -> Option<Ordered> {
        self.ordered.pop().map(|Reverse(message)| message)
    }

    pub fn ordered_len(&self) -> usize {
        self.ordered.len()
    }

    /// Turns the ordered messages before `stamp` into receive-order ones.
    pub fn demote_before(&mut self, stamp: Stamp, now: WallTime) {
        while self.first_stamp() < stamp
            && let Some(Ordered { due, letter, .. }) = self.pop_ordered()
        {
            self.push_delayed(due.max(now), letter);
        }
        self.release_due(now);
        self.hurry();
    }
}
