//! What the engines know together of one measure.

use serde::Serialize;

/// What the engines know together.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Estimate {
    /// The estimate, once some engine is past its transient.
    pub mean: Option<f64>,
    /// Half the width of the confidence interval, once it can be trusted.
    pub half_width: Option<f64>,
    /// How many observations it rests on.
    pub observations: u64,
    /// How many were dropped as the initial transient.
    pub discarded: u64,
    /// What follows from it.
    pub state: State,
    /// Why there is no interval, or why the one given needs care.
    pub caveat: Option<Caveat>,
    /// With [`Caveat::HeavyTail`]: α, where the probability of exceeding x falls as x^-α.
    pub tail_index: Option<f64>,
    /// With [`Caveat::Constant`]: a confidence bound on the probability of any other value.
    pub upper_bound: Option<f64>,
}

/// Where an estimate stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum State {
    /// There is no interval yet. The [caveat](Estimate::caveat) says why.
    Settling,
    /// The interval is still too wide.
    Converging,
    /// The interval is narrow enough.
    Precise,
    /// Very many observations have all been the same.
    Constant,
    /// The mean cannot be told from 0, so it has no relative precision.
    ZeroMean,
    /// The series has not settled within the [patience](super::Rule::patience).
    Unstable,
    /// The engines' estimates still lie far apart after that long, so each has a state of its own.
    Discordant,
    /// After a long run, the tail is too heavy and the estimate too skewed for an interval.
    HeavyTailed,
}

impl State {
    /// Whether no more observations are needed.
    pub fn is_done(self) -> bool {
        matches!(self, Self::Precise | Self::Constant)
    }

    /// Whether more observations are not expected to help.
    pub fn is_hopeless(self) -> bool {
        matches!(self, Self::ZeroMean | Self::Unstable | Self::Discordant | Self::HeavyTailed)
    }
}

/// Why an estimate has no interval, or why its interval needs care.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Caveat {
    /// Too few observations have come since the transient. There is no interval.
    TooShort,
    /// Neighbouring batch means are too correlated to give a variance. There is no interval.
    Correlated,
    /// The engines' estimates lie too far apart for their errors. There is no interval.
    Discordant,
    /// Engines have made the same observations. Only whoever runs them can find that out, so a
    /// [`Rule`](super::Rule) never gives this. There is no interval.
    Copied,
    /// The estimate rests on a few rare or large values. There is no interval.
    Skewed,
    /// The observations follow a power law. An interval, if there is one, may be too narrow.
    HeavyTail,
    /// Few events have been seen, so the interval is a bound that holds for values from 0 to 1.
    FewEvents,
    /// All observations have been the same. For zeros or ones, the half-width is the
    /// [upper bound](Estimate::upper_bound).
    Constant,
}
