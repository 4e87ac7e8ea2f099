use super::{Checkpoint, Error, Range, Spread, check};

/// Analyses the results of independent runs, each of which ends by itself.
#[derive(Clone, Debug, Default)]
pub struct Replications {
    count: u64,
    mean: f64,
    /// The root of the sum of squared deviations.
    deviation: f64,
    range: Range,
}

impl Replications {
    /// Adds the next run's result.
    pub fn observe(&mut self, value: f64) -> Result<(), Error> {
        let step = check(value)? - self.mean;
        self.count += 1;
        self.mean += step / self.count as f64;
        self.deviation = libm::hypot(self.deviation, step * (1.0 - 1.0 / self.count as f64).sqrt());
        self.range.include(value);
        Ok(())
    }

    /// What is known so far.
    pub fn checkpoint(&self) -> Checkpoint {
        let Self { count, mean, deviation, range } = *self;
        let spread = Spread::Independent(deviation);
        Checkpoint { observations: count, discarded: 0, seen: count, estimate: mean, spread, range }
    }
}
