//! Handling events ahead of time, and taking them back.

use std::{
    mem,
    panic::{self, AssertUnwindSafe},
    time::Instant,
};

use federant_sdk::executor::{Stamp, Ticks};
use rustc_hash::FxHashSet;

use super::{
    log::{Checkpoint, Effect, Entry, Log},
    optimism::Cancellation,
    outbox::{Outbox, Withheld},
    tuner::Tuner,
};
use crate::{
    Effort, Error,
    event::{Event, Key},
    kernel::Kernel,
    save::Serials,
};

/// One checkpoint in this many is weighed and timed.
const SAMPLE: u32 = 64;

/// The LPs of a speculating federate, with their pasts.
pub(super) struct Timeline {
    pub kernel: Kernel,
    pub outbox: Outbox,
    pub tuner: Tuner,
    pub effort: Effort,
    /// Every event before this is final.
    pub committed: Stamp,
    /// The bytes in the logs.
    pub bytes: usize,
    /// How many of those were left after fossils were last collected.
    pub live: usize,
    /// Whether real time may be measured.
    pub is_timed: bool,
    /// In a statistical run: how far in an LP's past a straggler may lie and still be estimated.
    pub distance: Option<Ticks>,
    logs: Vec<Log>,
    /// For each LP, whether its federate speculates.
    speculators: Vec<bool>,
    /// The events in the list, or yet to come, that have been cancelled.
    cancelled: FxHashSet<u64>,
    /// Cancellations of local events that a rollback has yet to carry out.
    cascade: Vec<(Stamp, u32, u64)>,
    serial: u64,
}

impl Timeline {
    pub fn new(
        kernel: Kernel,
        speculators: Vec<bool>,
        is_timed: bool,
        distance: Option<Ticks>,
    ) -> Self {
        let mut timeline = Self {
            outbox: Outbox::default(),
            tuner: Tuner::new(kernel.network.optimism, kernel.network.run.kind),
            effort: Effort::default(),
            committed: Stamp::ZERO,
            bytes: 0,
            live: 0,
            is_timed,
            distance,
            logs: kernel.states.iter().map(|_| Log::default()).collect(),
            speculators,
            cancelled: FxHashSet::default(),
            cascade: Vec::new(),
            serial: kernel.site.home.unwrap_or(0) as u64,
            kernel,
        };
        timeline.kernel.site.inspects = true;
        timeline.dispatch(None, Stamp::ZERO, Stamp::ZERO);
        timeline
    }

    /// What a save needs besides the kernel, unless something could still be undone.
    pub fn serials(&mut self) -> Result<Serials, &'static str> {
        self.collect();
        if self.logs.iter().any(|log| !log.entries.is_empty()) || !self.outbox.is_empty() {
            return Err("under Time Warp, a save needs a time that no federate has reached");
        }
        Ok(Serials { latest: self.serial, cancelled: self.cancelled.iter().copied().collect() })
    }

    /// Forgets every past, since the kernel has been restored.
    pub fn restart(&mut self, Serials { latest, cancelled }: Serials) {
        self.logs.fill_with(Log::default);
        (self.outbox, self.committed, self.bytes, self.live) = Default::default();
        (self.serial, self.cancelled) = (latest, cancelled.into_iter().collect());
        self.tuner = Tuner::new(self.kernel.network.optimism, self.kernel.network.run.kind);
    }

    /// The stamp of the next event, or the end of the run.
    #[inline]
    pub fn next_stamp(&mut self) -> Stamp {
        let due = &mut self.kernel.effects.due;
        while !self.cancelled.is_empty()
            && due.peek().is_some_and(|it| self.cancelled.remove(&it.serial))
        {
            due.pop();
        }
        self.kernel.next_stamp()
    }

    /// Handles the event that [`next_stamp`](Self::next_stamp) has found, unless it is not `safe`
    /// and there is no room to log it. Returns whether it did.
    #[inline]
    pub fn step(&mut self, safe: bool) -> Result<bool, Error> {
        let Some(key) = self.kernel.effects.due.peek().map(|event| event.key) else {
            return Ok(false);
        };
        let lp = key.target as usize;
        let late =
            self.logs[lp].entries.back().map(|last| *last.position()).filter(|&last| last > key);
        let estimated_at =
            late.filter(|last| self.estimates(lp, key.time, last.time) && self.has_room(lp));
        if late.is_some() && estimated_at.is_none() {
            self.roll_back(
                lp,
                self.logs[lp].first_after(&key),
                key.stamp(),
                self.kernel.network.optimism.cancellation,
            );
        }
        // After a failure, a later one must not be the first to be reported.
        let is_final = safe && estimated_at.is_none() && self.outbox.failures == 0;
        if !safe && !self.has_room(lp) {
            return Ok(false);
        }
        let Some(event) = self.kernel.effects.due.pop() else { return Ok(false) };
        self.effort.handled += 1;
        if let Some(last) = estimated_at {
            let time = |ticks| self.kernel.network.run.kind.time(ticks).as_f64();
            let again = self.logs[lp].entries.back().is_some_and(|it| it.estimated_at.is_some());
            self.effort.count_estimate(again, time(last.time) - time(key.time));
        }
        if is_final {
            if !self.logs[lp].entries.is_empty() {
                self.bytes -= self.logs[lp].collect(Stamp::NEVER);
            }
            self.kernel.handle(&event, None)?;
            self.dispatch(None, key.stamp(), key.stamp());
        } else {
            self.speculate(event, estimated_at, None);
        }
        Ok(true)
    }

    fn estimates(&self, lp: usize, time: Ticks, reached: Ticks) -> bool {
        let near = |distance| self.kernel.network.run.kind.add(time, distance) >= reached;
        self.distance.is_some_and(near) && self.kernel.network.processes[lp].has_estimate()
    }

    /// Whether the budget has room for a checkpoint and an event with a few effects.
    #[inline]
    fn has_room(&mut self, lp: usize) -> bool {
        const USUAL: usize = size_of::<Entry>() + 8 * (size_of::<Effect>() + size_of::<Event>());
        let log = &mut self.logs[lp];
        if log.checkpoint_bytes == 0 {
            log.checkpoint_bytes = weigh(&self.kernel, lp);
        }
        self.bytes + log.checkpoint_bytes as usize + USUAL <= self.kernel.network.optimism.memory
    }

    /// Handles an event so that it can be undone. An estimate that is made again keeps the messages
    /// that it has `sent`, since others may have committed them.
    fn speculate(&mut self, event: Event, estimated_at: Option<Key>, sent: Option<Vec<Effect>>) {
        let (lp, stamp) = (event.key.target as usize, event.key.stamp());
        let checkpoint = self.checkpoint(lp);
        let reached = estimated_at.map(|it| it.stamp());
        let effects = self.logs[lp].effects.len();
        if let Err(error) = self.attempt(&event, reached) {
            // It counts only if the event does.
            let effect = self.withhold(stamp, Withheld::Failure(error));
            self.logs[lp].effects.push_back(effect);
        }
        if let Some(sent) = sent {
            self.kernel.effects.outgoing.retain(|it| it.key.target as usize == lp);
            self.logs[lp].effects.extend(sent);
        }
        let boxed = self.dispatch(Some(lp), stamp, reached.unwrap_or(stamp));
        let log = &mut self.logs[lp];
        let effects = log.effects.len() - effects;
        let spilled = if event.data.spilled() { event.data.len() } else { 0 };
        let saved = if checkpoint.is_some() { log.checkpoint_bytes as usize } else { 0 };
        let bytes = (size_of::<Entry>() + spilled + saved + effects * size_of::<Effect>() + boxed)
            .min(u32::MAX as usize);
        let estimated_at = estimated_at.map(Box::new);
        log.entries.push_back(Entry {
            event,
            estimated_at,
            checkpoint,
            effects: effects as u32,
            bytes: bytes as u32,
        });
        self.bytes += bytes;
        self.effort.peak_bytes = self.effort.peak_bytes.max(self.bytes as u64);
    }

    /// A state that is reached only by speculating can be one that the model takes for impossible.
    fn attempt(&mut self, event: &Event, reached: Option<Stamp>) -> Result<(), Error> {
        panic::catch_unwind(AssertUnwindSafe(|| self.kernel.handle(event, reached))).unwrap_or_else(
            |_| {
                self.kernel.effects.failure = None;
                Err(Error::lp(
                    &self.kernel.network.wirings[event.key.target as usize].name,
                    "it panicked",
                ))
            },
        )
    }

    #[inline]
    fn checkpoint(&mut self, lp: usize) -> Option<Box<Checkpoint>> {
        let log = &mut self.logs[lp];
        log.since_checkpoint += 1;
        if log.since_checkpoint <= self.tuner.interval && !log.entries.is_empty() {
            return None;
        }
        self.bytes -= log.collect(self.committed);
        (log.since_checkpoint, log.checkpoints) = (1, log.checkpoints.wrapping_add(1));
        self.effort.checkpoints += 1;
        let began = (self.is_timed && self.effort.checkpoints.is_multiple_of(SAMPLE.into()))
            .then(Instant::now);
        let (process, state) =
            (self.kernel.network.processes[lp].duplicate(), self.kernel.states[lp].clone());
        let checkpoint = Box::new(Checkpoint { process, state });
        began.inspect(|began| self.tuner.costs.1.add(began.elapsed().as_secs_f64(), 1.0));
        if log.checkpoints.is_multiple_of(SAMPLE) {
            log.checkpoint_bytes = 0;
        }
        if log.checkpoint_bytes == 0 {
            log.checkpoint_bytes = weigh(&self.kernel, lp);
        }
        Some(checkpoint)
    }

    fn next_serial(&mut self) -> u64 {
        // Each federate has its own remainder.
        self.serial += self.kernel.network.federates.len() as u64;
        self.serial
    }

    fn withhold(&mut self, cause: Stamp, withheld: Withheld) -> Effect {
        let (at, is_message) =
            ((cause, self.next_serial()), matches!(withheld, Withheld::Event(_)));
        self.outbox.withhold(at, withheld);
        Effect::Withheld { at, is_message }
    }

    /// Sends an event's effects on their ways, and notes them in this LP's log, if any. Returns the
    /// bytes that they take besides.
    #[inline]
    fn dispatch(&mut self, log: Option<usize>, cause: Stamp, reached: Stamp) -> usize {
        let (mut outgoing, mut bytes) = (mem::take(&mut self.kernel.effects.outgoing), 0);
        for mut event in outgoing.drain(..) {
            let (stamp, target, serial) = (event.key.stamp(), event.key.target, self.next_serial());
            event.serial = serial;
            let effect = if self.kernel.hosts(target as usize) {
                self.kernel.effects.due.push(event);
                Effect::Local { stamp, target, serial }
            } else {
                bytes += size_of::<Event>() + event.data.len();
                match self.speculators[target as usize] {
                    true => Effect::Remote(Box::new(self.outbox.send(
                        cause,
                        event,
                        self.effort.handled,
                    ))),
                    false => self.withhold(cause, Withheld::Event(event)),
                }
            };
            if let Some(lp) = log {
                self.logs[lp].effects.push_back(effect);
            }
        }
        self.kernel.effects.outgoing = outgoing;
        for publication in mem::take(&mut self.kernel.effects.publications) {
            bytes += size_of::<Withheld>();
            let effect = self.withhold(reached, Withheld::Publication(publication));
            if let Some(lp) = log {
                self.logs[lp].effects.push_back(effect);
            }
        }
        bytes
    }

    /// Takes in an anti-message.
    pub fn cancel(&mut self, key: Key, serial: u64) {
        self.cascade.push((key.stamp(), key.target, serial));
        self.run_cascade(self.kernel.network.optimism.cancellation);
    }

    /// Undoes an LP's entries from `index` on, because of something at `stamp`.
    fn roll_back(&mut self, lp: usize, index: usize, stamp: Stamp, cancellation: Cancellation) {
        self.undo(lp, index, stamp, cancellation);
        self.run_cascade(cancellation);
    }

    fn run_cascade(&mut self, cancellation: Cancellation) {
        while let Some((stamp, target, serial)) = self.cascade.pop() {
            self.cancelled.insert(serial);
            if let Some(index) = self.logs[target as usize].find(stamp, serial) {
                self.undo(target as usize, index, stamp, cancellation);
            }
        }
    }

    fn undo(&mut self, lp: usize, index: usize, stamp: Stamp, cancellation: Cancellation) {
        self.effort.rollbacks += 1;
        self.restore(lp, index);
        let mut estimates = Vec::new();
        while self.logs[lp].entries.len() > index
            && let Some(Entry { event, effects, bytes, .. }) = self.logs[lp].entries.pop_back()
        {
            self.bytes -= bytes as usize;
            // Only an estimate can lie before what it is undone for. It stays one.
            let (cause, mut sent) = (event.key.stamp(), Vec::new());
            let stays = cause < stamp;
            for _ in 0..effects {
                match self.logs[lp].effects.pop_back() {
                    Some(effect) if stays && effect.leaves(lp) => sent.push(effect),
                    Some(Effect::Local { stamp, target, serial }) => {
                        self.cascade.push((stamp, target, serial))
                    }
                    Some(Effect::Remote(it)) if cancellation == Cancellation::Lazy => {
                        self.outbox.doubt(cause, *it)
                    }
                    Some(Effect::Remote(it)) => self.outbox.cancel(&it),
                    Some(Effect::Withheld { at, .. }) => self.outbox.withdraw(at),
                    None => {}
                }
            }
            if stays {
                estimates.push((event, sent));
            } else {
                self.effort.rolled_back += 1;
                self.kernel.effects.due.push(event);
            }
        }
        self.in_hindsight(|this| {
            for (event, sent) in estimates.into_iter().rev() {
                let position = this.logs[lp].entries.back().map(|last| *last.position());
                this.speculate(
                    event,
                    Some(position.unwrap_or_default().max(Key::at(stamp))),
                    Some(sent),
                );
            }
        });
    }

    /// A model that handles events again must not drop any history that it kept the first time.
    fn in_hindsight(&mut self, repeat: impl FnOnce(&mut Self)) {
        let horizon = self.kernel.site.horizon;
        self.kernel.site.horizon = horizon.map(|_| Ticks::ZERO);
        repeat(self);
        self.kernel.site.horizon = horizon;
    }

    /// Gives an LP the state that it had before an entry, by coasting forward from a checkpoint.
    fn restore(&mut self, lp: usize, index: usize) {
        let mut entries = mem::take(&mut self.logs[lp]);
        let first = entries.checkpoint_for(index);
        if let Some(Checkpoint { process, state }) = entries.entries[first].checkpoint.as_deref() {
            (self.kernel.network.processes[lp], self.kernel.states[lp]) =
                (process.duplicate(), state.clone());
        }
        self.in_hindsight(|this| {
            for Entry { event, estimated_at, .. } in entries.entries.range(first..index) {
                // Its effects, and any failure, are known from the first time.
                let _ = this.attempt(event, estimated_at.as_ref().map(|it| it.stamp()));
                this.effort.coasted += 1;
            }
        });
        self.kernel.effects.outgoing.clear();
        self.kernel.effects.publications.clear();
        // Where the checkpoint goes with its entry, the next entry takes a new one.
        entries.since_checkpoint =
            if first == index { u32::MAX - 1 } else { (index - first) as u32 };
        self.logs[lp] = entries;
    }

    /// Collects the fossils of every LP.
    pub fn collect(&mut self) {
        self.bytes -= self.logs.iter_mut().map(|log| log.collect(self.committed)).sum::<usize>();
        self.live = self.bytes;
    }

    /// Makes room for the event at `next` by taking back the later half of what lies beyond it.
    /// Their messages stay out, since they will be sent again. Returns whether there was any.
    pub fn cancel_back(&mut self, next: Stamp) -> bool {
        let positions = self.logs.iter().flat_map(|log| {
            log.entries.iter().rev().map(|it| it.position().stamp()).take_while(|&it| it > next)
        });
        let mut beyond = Vec::from_iter(positions);
        // An estimate would come out differently the second time.
        if beyond.is_empty() || self.distance.is_some() {
            return false;
        }
        let middle = beyond.len() / 2;
        let from = *beyond.select_nth_unstable(middle).1;
        self.effort.cancelbacks += 1;
        for lp in 0..self.logs.len() {
            let index =
                self.logs[lp].entries.partition_point(|entry| entry.position().stamp() < from);
            if index < self.logs[lp].entries.len() {
                self.roll_back(lp, index, from, Cancellation::Lazy);
            }
        }
        true
    }
}

impl Effect {
    /// Whether it is an event for another LP than this.
    fn leaves(&self, lp: usize) -> bool {
        match *self {
            Self::Local { target, .. } => target as usize != lp,
            Self::Remote(_) => true,
            Self::Withheld { is_message, .. } => is_message,
        }
    }
}

fn weigh(kernel: &Kernel, lp: usize) -> u32 {
    (size_of::<Checkpoint>() + kernel.network.processes[lp].bytes()).min(u32::MAX as usize) as u32
}
