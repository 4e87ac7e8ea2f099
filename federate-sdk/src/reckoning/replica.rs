//! The receiving end.

use super::{
    Extrapolation, Pose, Thresholds,
    geometry::{self, Vector},
};

/// After how many heartbeats without an update an object is gone.
const TIME_OUT: f64 = 2.4;

/// Extrapolates an object that another federate owns.
#[derive(Clone, Debug)]
#[must_use]
pub struct Replica<S> {
    thresholds: Thresholds,
    smoothing: f64,
    latest: Option<Update<S>>,
}

#[derive(Clone, Debug)]
struct Update<S> {
    state: S,
    time: f64,
    arrived: f64,
    /// The shift and the turn from its extrapolation to the pose that was shown as it arrived.
    gap: (Vector, Vector),
}

impl<S: Extrapolation> Default for Replica<S> {
    fn default() -> Self {
        Self::new(Thresholds::default())
    }
}

impl<S: Extrapolation> Replica<S> {
    /// A replica of an object whose owner has these thresholds. It times out after 2.4 heartbeats.
    pub fn new(thresholds: Thresholds) -> Self {
        Self { thresholds, smoothing: 0.0, latest: None }
    }

    /// Spreads the jump that an update brings evenly over this long; by default over no time.
    pub fn smoothing(self, smoothing: f64) -> Self {
        Self { smoothing, ..self }
    }

    /// Takes in the state at `time`, which has arrived `now`. One that a later has overtaken is
    /// ignored.
    pub fn update(&mut self, state: S, time: f64, now: f64) {
        if self.latest.as_ref().is_some_and(|latest| latest.time > time) {
            return;
        }
        let new = state.extrapolate(now - time);
        let gap = self.pose(now).map(|shown| {
            let turn = geometry::turn_between(new.orientation, shown.orientation);
            (geometry::add(shown.position, -1.0, new.position), turn)
        });
        // A gap that is no number would spoil every later one.
        let gap = gap.filter(|(shift, turn)| shift.iter().chain(turn).all(|it| it.is_finite()));
        self.latest = Some(Update { state, time, arrived: now, gap: gap.unwrap_or_default() });
    }

    /// The pose at a time, unless there has been no update yet or the last has timed out.
    pub fn pose(&self, now: f64) -> Option<Pose> {
        let Update { state, time, arrived, gap: (shift, turn) } = self.latest.as_ref()?;
        if now - arrived > TIME_OUT * self.thresholds.heartbeat_of(state) {
            return None;
        }
        let (pose, since) = (state.extrapolate(now - time), (now - arrived).max(0.0));
        let left = if since < self.smoothing { 1.0 - since / self.smoothing } else { 0.0 };
        Some(Pose {
            position: geometry::add(pose.position, left, *shift),
            orientation: geometry::turned(pose.orientation, turn.map(|it| it * left)),
        })
    }
}
