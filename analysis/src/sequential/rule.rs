//! Pooling the engines' checkpoints, and deciding when to stop.

use serde::Serialize;

use super::{Checkpoint, Error, Range, Spread, spectral::DEGREES_OF_FREEDOM};
use crate::interval::student;

/// Batch means that are more correlated than this are too short to give a variance.
const CORRELATION: f64 = 0.5;

/// Engines whose estimates scatter this many times as widely as their errors allow share no steady state.
const DISCORD: f64 = 10.0;

/// What it takes to draw each conclusion.
struct Evidence {
    /// The observations for any interval, and for a series to count as constant.
    interval: u64,
    constant: u64,
    /// An interval around 0 that is this share of the observations' range shows a mean of 0.
    zero: f64,
}

const STEADY: Evidence = Evidence { interval: 1000, constant: 1_000_000, zero: 0.0005 };
const INDEPENDENT: Evidence = Evidence { interval: 20, constant: 100, zero: 0.02 };

/// How precise an estimate must be.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Rule {
    relative: f64,
    absolute: f64,
    confidence: f64,
    patience: u64,
}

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
}

/// Where an estimate stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum State {
    /// There is no interval yet: the series is in its transient, too short, or so far constant.
    Settling,
    /// The interval is still too wide.
    Converging,
    /// The interval is narrow enough.
    Precise,
    /// Very many observations have all been the same.
    Constant,
    /// The mean cannot be told from 0, so it has no relative precision.
    ZeroMean,
    /// The series has not settled within the [patience](Rule::patience).
    Unstable,
    /// The engines' estimates still lie far apart after that long, so each has a state of its own.
    Discordant,
}

impl State {
    /// Whether no more observations are needed.
    pub fn is_done(self) -> bool {
        matches!(self, Self::Precise | Self::Constant)
    }

    /// Whether more observations are not expected to help.
    pub fn is_hopeless(self) -> bool {
        matches!(self, Self::ZeroMean | Self::Unstable | Self::Discordant)
    }
}

fn setting(name: &str, value: f64, end: f64) -> Result<f64, Error> {
    let range = if end.is_finite() { format!("between 0 and {end}") } else { "more than 0".into() };
    let refusal = || Error::Setting(format!("{name} is {range}, not {value}"));
    (value > 0.0 && value < end).then_some(value).ok_or_else(refusal)
}

impl Rule {
    /// The default of [`patience`](Self::patience).
    pub const PATIENCE: u64 = 20_000_000;
    const NONE: Self =
        Self { relative: 0.0, absolute: 0.0, confidence: 0.95, patience: Self::PATIENCE };

    /// The half-width at 95% confidence must be at most this share of the mean.
    pub fn relative(precision: f64) -> Result<Self, Error> {
        Ok(Self { relative: setting("a relative precision", precision, 1.0)?, ..Self::NONE })
    }

    /// The half-width at 95% confidence must be at most this.
    pub fn absolute(half_width: f64) -> Result<Self, Error> {
        Self::NONE.or_absolute(half_width)
    }

    /// Is content with this half-width too, whatever the mean.
    pub fn or_absolute(self, half_width: f64) -> Result<Self, Error> {
        Ok(Self { absolute: setting("an absolute precision", half_width, f64::INFINITY)?, ..self })
    }

    /// Sets the confidence, such as 0.99.
    pub fn confidence(self, confidence: f64) -> Result<Self, Error> {
        Ok(Self { confidence: setting("a confidence", confidence, 1.0)?, ..self })
    }

    /// Sets after how many observations in one engine a series that has not settled is unstable.
    pub fn patience(self, observations: u64) -> Self {
        Self { patience: observations, ..self }
    }

    /// The greatest half-width that is enough for this mean.
    #[doc(hidden)]
    pub fn goal(&self, mean: f64) -> f64 {
        self.absolute.max(self.relative * mean.abs())
    }

    /// Pools each engine's latest checkpoint of one measure, in proportion to their observations.
    pub fn judge<'a>(&self, checkpoints: impl IntoIterator<Item = &'a Checkpoint>) -> Estimate {
        let all = Vec::from_iter(checkpoints);
        let total = |count: fn(&Checkpoint) -> u64| {
            all.iter().map(|it| count(it)).fold(0, u64::saturating_add)
        };
        let (observations, discarded) = (total(|it| it.observations), total(|it| it.discarded));
        let Range(least, most) = all.iter().map(|it| it.range).fold(Range::default(), Range::join);
        let pool = Pool::of(&all, observations);
        let evidence = if pool.is_independent { INDEPENDENT } else { STEADY };

        let is_settled = observations > 0 && pool.correlation <= CORRELATION;
        // The second term allows for rounding.
        let is_discordant =
            least < most && pool.scatter > DISCORD * pool.error + 1e-9 * (most - least);
        let has_varied = |it: &&Checkpoint| it.observations > 0 && it.range.0 < it.range.1;
        let varies = if pool.is_independent { least < most } else { all.iter().any(has_varied) };
        let is_late = all.iter().any(|it| it.seen > self.patience);
        let half_width =
            (is_settled && observations >= evidence.interval && varies && !is_discordant)
                .then(|| student(pool.degrees_of_freedom, self.confidence) * pool.error);
        let is_zero = |half_width: f64| {
            let is_narrow = half_width < evidence.zero * (most - least);
            self.absolute == 0.0
                && least < 0.0
                && most > 0.0
                && pool.mean.abs() <= half_width
                && is_narrow
        };
        let state = match half_width {
            Some(half_width) if half_width <= self.goal(pool.mean) => State::Precise,
            Some(half_width) if is_zero(half_width) => State::ZeroMean,
            Some(_) => State::Converging,
            None if least == most && observations >= evidence.constant => State::Constant,
            None if is_late && !is_settled => State::Unstable,
            None if is_late && is_discordant => State::Discordant,
            None => State::Settling,
        };
        let mean = (observations > 0).then_some(if least == most { least } else { pool.mean });
        let half_width = half_width.or((state == State::Constant).then_some(0.0));
        Estimate { mean, half_width, observations, discarded, state }
    }
}

#[derive(Default)]
struct Pool {
    mean: f64,
    error: f64,
    /// What the error would be by the differences between long runs.
    scatter: f64,
    correlation: f64,
    degrees_of_freedom: f64,
    is_independent: bool,
}

impl Pool {
    fn of(checkpoints: &[&Checkpoint], observations: u64) -> Self {
        let count = observations.max(1) as f64;
        let weighted = checkpoints.iter().map(|&it| (it.observations as f64 / count, it));
        let mean = weighted.clone().map(|(weight, it)| weight * it.estimate).sum();
        // Engines err alike where their batches are short, so their degrees of freedom are not added.
        let mut pool = Self { mean, degrees_of_freedom: DEGREES_OF_FREEDOM, ..Self::default() };
        for (weight, checkpoint) in weighted {
            let part = match checkpoint.spread {
                Spread::Unknown => 0.0,
                Spread::Steady { error, correlation } => {
                    pool.correlation += weight * correlation;
                    pool.scatter = libm::hypot(pool.scatter, weight * (checkpoint.estimate - mean));
                    weight * error
                }
                Spread::Independent(within) => {
                    (pool.is_independent, pool.degrees_of_freedom) = (true, count - 1.0);
                    let between = (checkpoint.estimate - mean) * (weight * count).sqrt();
                    libm::hypot(within, between) / (count * (count - 1.0)).sqrt()
                }
            };
            pool.error = libm::hypot(pool.error, part);
        }
        pool
    }
}
