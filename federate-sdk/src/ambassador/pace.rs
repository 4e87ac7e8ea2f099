//! All that depends on the wall clock: pacing, and links that take time to cross.

use std::time::Duration;

use federant_protocol::{FederateHandle, Result, Stamp, Ticks, Time, TimeKind, WallTime, error};

use super::{Ambassador, advance::Goal};

/// How the way from one sender to this federate falls short of a perfect network.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Link {
    pub(crate) delay: Duration,
}

impl Link {
    /// A perfect link.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds this much wall-clock time to every update, deletion and interaction. A message in
    /// timestamp order holds its receiver's advance back meanwhile, so it is never late.
    #[must_use]
    pub fn delay(mut self, delay: Duration) -> Self {
        self.delay = delay;
        self
    }
}

impl Ambassador {
    /// Tells the ambassador what the wall clock reads.
    pub fn set_clock(&mut self, now: WallTime) {
        self.now = now;
    }

    /// Whether anything depends on [`set_clock`](Self::set_clock).
    pub fn needs_clock(&self) -> bool {
        self.timebase.pace.is_some() || !self.roster.links.is_empty()
    }

    /// Impairs the link from a sender, present or future.
    pub fn set_link(&mut self, sender: &str, link: Link) {
        self.roster.links.insert(sender.into(), link);
    }

    /// When a message that has just come from `sender` has crossed its link, if that takes time.
    pub(super) fn due_from(&self, sender: FederateHandle) -> Option<WallTime> {
        if self.roster.links.is_empty() {
            return None;
        }
        let link = self.roster.links.get(self.roster.names.get(&sender)?)?;
        Some(self.now.saturating_add(link.delay))
    }

    /// The shared clock in units of logical time, once a paced federation has started.
    fn wall_units(&self) -> Option<f64> {
        let (pace, epoch) = self.timebase.pace.zip(self.timebase.epoch)?;
        let elapsed = self.now.abs_diff(epoch).as_secs_f64();
        Some(if self.now < epoch { -elapsed } else { elapsed } * pace)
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
        let offset = Duration::try_from_secs_f64(time.as_f64().max(0.0) / pace);
        // One more nanosecond makes up for rounding down.
        let offset = offset.unwrap_or(Duration::MAX).saturating_add(Duration::from_nanos(1));
        Ok(epoch.saturating_add(offset))
    }

    /// When the passing of time alone may bring a callback.
    pub fn deadline(&self) -> Option<WallTime> {
        if !self.needs_clock() {
            return None;
        }
        let step = self.clock.pending.and_then(|pending| {
            let first = self.queues.first_ordered();
            if matches!(pending.goal, Goal::Flushing { .. }) {
                return first.map(|first| first.due);
            }
            let (stamp, _) = self.next_step(pending);
            let paced = self.wall_time_of(self.timebase.kind.time(stamp.time)).ok();
            paced.max(first.filter(|first| first.stamp == stamp).map(|first| first.due))
        });
        step.into_iter().chain(self.queues.next_due()).filter(|&at| at > self.now).min()
    }
}
