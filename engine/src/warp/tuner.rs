//! The adaptive controls, and how many events go between two looks at the network.

use std::time::Duration;

use federant_sdk::{TimeKind, executor::Stamp};

use super::optimism::{Checkpoints, Optimism, Risk, Window};
use crate::Effort;

/// How long to compute between two looks. Each look costs system calls, and each wait makes others'
/// messages later.
const LOOK: Duration = Duration::from_micros(300);
/// The window widens while less than this share of the work is wasted, and narrows above that.
const WASTE: (f64, f64) = (0.12, 0.2);
/// An estimate is a lasting error, and so counts as this many events undone.
const ESTIMATE: f64 = 8.0;
/// Likewise for the hold: the share of released messages that are cancelled.
const RECALLS: (f64, f64) = (0.01, 0.05);
/// Nor does it widen once this many bytes are needed to roll back: that would gain little.
const AMPLE: usize = 1 << 20;
/// From this depth on, only safe events are handled. On a cycle without delay, a wrong event could
/// otherwise keep ahead of its anti-message for ever.
const DEEP: u32 = 32;
const LONGEST_INTERVAL: f64 = 32.0;
/// Rates are means over about this many events.
const MEMORY: f64 = 400.0;

#[derive(Debug)]
pub(super) struct Tuner {
    optimism: Optimism,
    kind: TimeKind,
    /// In units of time.
    window: f64,
    /// The events of an LP between two checkpoints.
    pub interval: u32,
    /// For how many events a message is held.
    pub hold: u64,
    /// The events between two looks.
    pub stride: u32,
    /// The seconds that an event takes, and that saving a state does.
    pub costs: (Mean, Mean),
    seen: Effort,
    /// The effort when the window was last judged, and whether it has been in the way since.
    judged: Effort,
    is_tight: bool,
    rollbacks: Mean,
    recalls: Mean,
}

/// A mean that forgets.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Mean {
    sum: f64,
    weight: f64,
}

impl Mean {
    pub fn add(&mut self, sum: f64, weight: f64) {
        let kept = MEMORY / (MEMORY + weight);
        (self.sum, self.weight) = (self.sum * kept + sum, self.weight * kept + weight);
    }

    fn get(self) -> Option<f64> {
        (self.weight > 0.0).then(|| self.sum / self.weight)
    }
}

impl Tuner {
    pub fn new(optimism: Optimism, kind: TimeKind) -> Self {
        let window = match optimism.window {
            Window::Adaptive => 0.0,
            Window::Fixed(window) => window.as_f64(),
            Window::Unlimited => f64::INFINITY,
        };
        let interval =
            if let Checkpoints::Every(events) = optimism.checkpoints { events.get() } else { 1 };
        let (costs, seen, judged, rollbacks, recalls) = Default::default();
        Self {
            optimism,
            kind,
            window,
            interval,
            hold: 0,
            stride: 8,
            costs,
            seen,
            judged,
            is_tight: false,
            rollbacks,
            recalls,
        }
    }

    fn units(&self, stamp: Stamp) -> f64 {
        self.kind.time(stamp.time).as_f64()
    }

    /// The first stamp outside the window.
    pub fn window_end(&self, bound: Stamp) -> Stamp {
        let window = self.kind.floor(self.window);
        Stamp::at(self.kind.add(bound.time, window)).max(bound)
    }

    /// Whether an event may be handled, given the bound and its window's end.
    #[inline]
    pub fn admits(next: Stamp, bound: Stamp, window_end: Stamp) -> bool {
        next < if next.depth < DEEP { window_end } else { bound }
    }

    /// The least bound that admits this stamp.
    pub fn need(&self, next: Stamp) -> Stamp {
        if next.depth >= DEEP {
            return next.next();
        }
        Stamp::at(self.kind.subtract(next.time.next(), self.kind.floor(self.window)))
            .min(next.next())
    }

    /// Adapts to what has happened since the last call. `next` is the next event, if there is one.
    pub fn review(&mut self, effort: &Effort, bytes: usize, bound: Stamp, next: Option<Stamp>) {
        let seen = std::mem::replace(&mut self.seen, *effort);
        let since = |count: fn(&Effort) -> u64| (count(effort) - count(&seen)) as f64;
        let handled = since(|it| it.handled);
        self.rollbacks.add(since(|it| it.rollbacks), handled);
        self.recalls.add(since(|it| it.anti_messages), since(|it| it.messages));

        // On a virtual clock nothing is timed, so that the run repeats.
        let event = self.costs.0.get().unwrap_or(LOOK.as_secs_f64() / 32.0);
        self.stride = (LOOK.as_secs_f64() / event).clamp(1.0, 4096.0) as u32;
        if self.optimism.checkpoints == Checkpoints::Adaptive {
            // Rönngren and Ayani's interval, which balances saving against coasting forward.
            let ratio = self.costs.1.get().map_or(1.0, |save| save / event);
            let best = (2.0 * ratio / self.rollbacks.get().unwrap_or(1.0).max(1e-6)).sqrt();
            self.interval = best.clamp(1.0, LONGEST_INTERVAL) as u32;
        }
        if self.optimism.risk == Risk::Adaptive {
            self.hold = match self.recalls.get().unwrap_or(0.0) {
                recalls if recalls > RECALLS.1 => {
                    (self.hold + self.hold / 4 + 1).min(16 * u64::from(self.stride))
                }
                recalls if recalls < RECALLS.0 => self.hold * 3 / 4,
                _ => self.hold,
            };
        }
        if let (Window::Adaptive, Some(next)) = (self.optimism.window, next) {
            self.adapt_window(effort, bytes, bound, next);
        }
    }

    /// Each width is judged by its own waste alone, or the window would swing between extremes.
    fn adapt_window(&mut self, effort: &Effort, bytes: usize, bound: Stamp, next: Stamp) {
        self.is_tight |= next >= self.window_end(bound);
        let since = |count: fn(&Effort) -> u64| (count(effort) - count(&self.judged)) as f64;
        let wasted = since(|it| it.rolled_back) + ESTIMATE * since(|it| it.estimates);
        let (handled, is_opening) =
            (since(|it| it.handled), effort.rollbacks + effort.estimates == 0);
        if handled < MEMORY && !(is_opening && bytes < AMPLE) {
            return;
        }
        if wasted > WASTE.1 * handled || bytes > 2 * AMPLE {
            self.window *= 0.75;
        } else if wasted <= WASTE.0 * handled && self.is_tight && bytes < AMPLE {
            let lead = (self.units(next) - self.units(bound)).max(0.0);
            self.window = (self.window * 1.2).max(lead / 16.0).max(self.least_window());
        }
        (self.judged, self.is_tight) = (*effort, false);
    }

    fn least_window(&self) -> f64 {
        if self.kind == TimeKind::Integer { 1.0 } else { 1e-9 }
    }
}
