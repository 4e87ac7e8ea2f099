//! The wall clock: pacing, and this federate's own reading of it.

use std::time::Duration;

use federant_protocol::{Result, Stamp, Ticks, Time, TimeKind, WallTime, error};

use super::{Ambassador, advance::Goal};
use crate::ClockError;

impl Ambassador {
    /// Tells the ambassador what the wall clock reads.
    pub fn set_clock(&mut self, now: WallTime) {
        self.cross_links(now);
        self.now = now;
        self.release_held();
    }

    /// Whether anything depends on [`set_clock`](Self::set_clock).
    #[inline]
    pub fn needs_clock(&self) -> bool {
        self.timebase.pace.is_some()
            || self.managed.watched
            || !self.links.are_perfect()
            || self.causality.needs_clock()
    }

    /// Has the federate misread the wall clock.
    pub fn set_clock_error(&mut self, error: ClockError) {
        self.clock_error = error;
    }

    /// The true time at which this federate's clock is `seconds` past `origin`, or just after.
    fn when_past(&self, origin: WallTime, seconds: f64) -> WallTime {
        let seconds = self.clock_error.seconds(seconds);
        let span = Duration::try_from_secs_f64(seconds.abs()).unwrap_or(Duration::MAX);
        let at =
            if seconds < 0.0 { origin.saturating_sub(span) } else { origin.saturating_add(span) };
        // This makes up for rounding down: to nanoseconds, and in the floats' last bits.
        let size = seconds.abs() + self.clock_error.offset.abs();
        at.saturating_add(Duration::from_nanos((1.0 + size * 1e-6) as u64))
    }

    pub(super) fn when_own_clock_reads(&self, reading: WallTime) -> WallTime {
        let origin = self.timebase.epoch.unwrap_or(self.now);
        self.when_past(origin, seconds_between(origin, reading))
    }

    /// The shared clock in units of logical time, once a paced federation has started.
    pub(super) fn wall_units(&self) -> Option<f64> {
        let (pace, epoch) = self.timebase.pace.zip(self.timebase.epoch)?;
        Some(self.clock_error.reading(seconds_between(epoch, self.now)) * pace)
    }

    /// The last time that the shared clock has reached.
    pub fn wall_time(&self) -> Option<Time> {
        self.wall_units().map(|units| self.timebase.kind.time(self.timebase.kind.floor(units)))
    }

    /// The first time at which something that happens now can be seen to have happened.
    pub(super) fn next_wall_time(&self) -> Option<Ticks> {
        let (units, kind) = (self.wall_units()?, self.timebase.kind);
        Some(kind.floor(if kind == TimeKind::Integer { units.ceil() } else { units }))
    }

    /// The first stamp that the shared clock has not reached.
    pub(super) fn wall_bound(&self) -> Stamp {
        match self.wall_units() {
            None => Stamp::NEVER,
            Some(units) if units < 0.0 => Stamp::ZERO,
            Some(units) => Stamp::at(self.timebase.kind.floor(units).next()),
        }
    }

    /// When the shared clock reaches a time.
    pub fn wall_time_of(&self, time: Time) -> Result<WallTime> {
        let (pace, epoch) = self.timebase.pace.zip(self.timebase.epoch).ok_or_else(|| {
            error!(NotPaced, "there is no shared clock: the federation needs a pace and a start")
        })?;
        Ok(self.when_past(epoch, time.as_f64().max(0.0) / pace))
    }

    /// When the passing of time alone may bring a callback.
    pub fn deadline(&self) -> Option<WallTime> {
        if !self.needs_clock() {
            return None;
        }
        let paced = self.clock.pending.filter(|it| !matches!(it.goal, Goal::Flushing { .. }));
        let step = paced.and_then(|pending| {
            let (stamp, _) = pending.step(self.queues.first_stamp());
            self.wall_time_of(self.timebase.kind.time(stamp.time)).ok()
        });
        let times = [step, self.links.next_due(), self.causality.next_expiry()];
        times.into_iter().flatten().filter(|&at| at > self.now).min()
    }
}

fn seconds_between(from: WallTime, to: WallTime) -> f64 {
    let seconds = to.abs_diff(from).as_secs_f64();
    if to < from { -seconds } else { seconds }
}
