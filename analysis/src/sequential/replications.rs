use super::{Checkpoint, Error, Range, Spread, check, tail::Jumps};

/// Analyses the results of independent runs, each of which ends by itself.
#[derive(Clone, Debug, Default)]
pub struct Replications {
    count: u64,
    mean: f64,
    /// The root of the sum of squared deviations.
    deviation: f64,
    /// The sum of cubed deviations over the cube of `deviation`. Unlike the sum, it cannot overflow.
    skewness: f64,
    range: Range,
    jumps: Jumps,
}

impl Replications {
    /// Adds the next run's result.
    pub fn observe(&mut self, value: f64) -> Result<(), Error> {
        let step = check(value)? - self.mean;
        self.count += 1;
        let count = self.count as f64;
        self.mean += step / count;
        let deviation = libm::hypot(self.deviation, step * (1.0 - 1.0 / count).sqrt());
        if deviation > 0.0 {
            let old = self.deviation / deviation;
            let step = step / deviation;
            self.skewness = self.skewness * old.powi(3) - 3.0 * step * old * old / count
                + step.powi(3) * (count - 1.0) * (count - 2.0) / (count * count);
        }
        self.deviation = deviation;
        self.range.include(value);
        self.jumps.add(value);
        Ok(())
    }

    /// What is known so far.
    pub fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            observations: self.count,
            seen: self.count,
            estimate: self.mean,
            spread: Spread::Independent(self.deviation),
            range: self.range,
            skewness: self.skewness,
            tail: self.jumps.tail(),
            ..Checkpoint::default()
        }
    }
}
