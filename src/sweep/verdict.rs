//! From the runs of a sweep to intervals and a recommendation.

use std::{collections::BTreeMap, fmt};

use serde::Serialize;

use crate::{
    failure::{plain, warning_line},
    run::{Outcome, Transport},
    scenario::Mode,
    table::{estimate, interval},
};

/// A mode knows less if its views are known for under this share of the baseline's time.
const KNOWN_ENOUGH: f64 = 0.99;

/// One mode's run with one seed.
#[derive(Clone, Debug)]
pub(super) struct Sample {
    speedup: f64,
    bias: f64,
    known: f64,
    /// First and secondary time errors, and rollbacks.
    counts: [f64; 3],
    cost: Option<f64>,
    /// Each metric's value, the reference's, and its correctness.
    metrics: BTreeMap<String, (f64, f64, f64)>,
}

impl Sample {
    pub fn new(mode: Mode, outcome: &Outcome, baseline: &Outcome, reference: &Outcome) -> Self {
        // The sequential run is the reference, and so knows all that the strict run does.
        let measured = outcome.bias.over_reference.as_ref().filter(|_| mode != Mode::Sequential);
        let (bias, known) = match (measured, &baseline.bias.over_reference) {
            (Some(measure), _) => (measure.mean, measure.known),
            (None, strict) => (0.0, strict.as_ref().map_or(0.0, |it| it.known)),
        };
        let paired = |(name, &value): (&String, &f64)| {
            Some((
                name.clone(),
                (value, *reference.metrics.get(name)?, *outcome.correctness.get(name)?),
            ))
        };
        let metrics = outcome.metrics.iter().filter_map(paired).collect();
        Self {
            speedup: baseline.run_seconds / outcome.run_seconds,
            bias,
            known,
            counts: outcome.counts(),
            cost: outcome.cost,
            metrics,
        }
    }
}

/// A half-width is infinite, and so null in JSON, if there is only one seed.
#[derive(Debug, Serialize)]
pub(crate) struct Assessment {
    pub sync: String,
    pub speedup: f64,
    pub speedup_half_width: f64,
    pub bias: f64,
    pub bias_half_width: f64,
    pub known: f64,
    pub knows_less: bool,
    first_time_errors: f64,
    secondary_time_errors: f64,
    rollbacks: f64,
    cost: Option<f64>,
    pub metrics: BTreeMap<String, MetricError>,
}

#[derive(Debug, Serialize)]
pub(crate) struct MetricError {
    pub mean: f64,
    pub reference: f64,
    /// The mean distance from the reference with the same seed.
    pub error: f64,
    pub error_half_width: f64,
    correctness: f64,
}

impl Assessment {
    pub(super) fn new(mode: Mode, samples: &[Sample], baseline: &[Sample]) -> Self {
        let known = |samples: &[Sample]| estimate(samples.iter().map(|it| it.known)).0;
        let (speedup, speedup_half_width) = estimate(samples.iter().map(|it| it.speedup));
        let (bias, bias_half_width) = estimate(samples.iter().map(|it| it.bias));
        let metric = |name: &String| {
            let pairs = || samples.iter().filter_map(|it| it.metrics.get(name));
            let (error, error_half_width) =
                estimate(pairs().map(|(own, other, _)| (own - other).abs()));
            let (mean, reference) =
                (estimate(pairs().map(|it| it.0)).0, estimate(pairs().map(|it| it.1)).0);
            (
                name.clone(),
                MetricError {
                    mean,
                    reference,
                    error,
                    error_half_width,
                    correctness: estimate(pairs().map(|it| it.2)).0,
                },
            )
        };
        let [first_time_errors, secondary_time_errors, rollbacks] =
            [0, 1, 2].map(|index| estimate(samples.iter().map(|it| it.counts[index])).0);
        Self {
            first_time_errors,
            secondary_time_errors,
            rollbacks,
            cost: Some(estimate(samples.iter().filter_map(|it| it.cost)).0)
                .filter(|cost| !cost.is_nan()),
            sync: mode.to_string(),
            speedup,
            speedup_half_width,
            bias,
            bias_half_width,
            known: known(samples),
            knows_less: known(samples) < KNOWN_ENOUGH * known(baseline),
            metrics: samples.iter().take(1).flat_map(|it| it.metrics.keys()).map(metric).collect(),
        }
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct Verdict {
    pub scenario: String,
    pub transport: &'static str,
    pub seeds: u32,
    pub modes: Vec<Assessment>,
    pub max_bias: Option<f64>,
    pub recommended: Option<String>,
    pub warnings: Vec<String>,
}

impl Verdict {
    pub(super) fn new(
        scenario: &str,
        transport: Transport,
        seeds: u32,
        modes: Vec<Assessment>,
        max_bias: Option<f64>,
    ) -> Self {
        let safe = modes.iter().filter(|mode| {
            let within = max_bias.is_some_and(|limit| mode.bias + mode.bias_half_width <= limit);
            within && mode.known > 0.0 && !mode.knows_less
        });
        let recommended =
            safe.max_by(|a, b| a.speedup.total_cmp(&b.speedup)).map(|it| it.sync.clone());
        Self {
            scenario: scenario.to_owned(),
            transport: transport.name(),
            seeds,
            modes,
            max_bias,
            recommended,
            warnings: Vec::new(),
        }
    }

    /// One sentence on the recommendation, or on why there is none.
    pub fn conclusion(&self) -> String {
        let unmeasured = self.modes.iter().all(|mode| mode.known == 0.0);
        match (self.max_bias, &self.recommended) {
            _ if unmeasured => {
                "No federate holds an object with numbers, so there is no bias to go by.".into()
            }
            (None, _) => {
                "With --max-bias, the fastest mode that stays under it is recommended.".into()
            }
            (Some(limit), Some(mode)) => {
                format!("Recommended: {mode}, the fastest mode whose bias stays under {limit}.")
            }
            (Some(_), None) if self.seeds == 1 => {
                "One seed gives no interval, so no mode is recommended.".into()
            }
            (Some(limit), None) => {
                format!("None of these modes stays under a bias of {limit} without knowing less.")
            }
        }
    }

    /// The modes, with a first row of headings.
    pub fn table(&self) -> Vec<Vec<String>> {
        let row = |mode: &Assessment| {
            let less = if mode.knows_less { " (less)" } else { "" };
            vec![
                mode.sync.clone(),
                interval(mode.speedup, mode.speedup_half_width, 2),
                interval(mode.bias, mode.bias_half_width, 3),
                format!("{:.1}%{less}", 100.0 * mode.known),
                format!("{:.0} + {:.0}", mode.first_time_errors, mode.secondary_time_errors),
                format!("{:.0}", mode.rollbacks),
                mode.cost.map_or("-".into(), |cost| format!("{cost:.2}")),
            ]
        };
        let headings = ["Mode", "Speed-up", "Bias", "Known", "Time errors", "Rollbacks", "Cost"]
            .map(str::to_owned)
            .into();
        [headings].into_iter().chain(self.modes.iter().map(row)).collect()
    }

    /// Each metric's error in each mode, with a first row of headings.
    pub fn errors(&self) -> Vec<Vec<String>> {
        let row = |(name, first): (&String, &MetricError)| {
            let errors = self.modes.iter().map(|mode| {
                mode.metrics
                    .get(name)
                    .map_or("-".into(), |it| interval(it.error, it.error_half_width, 3))
            });
            [name.clone(), format!("{:.3}", first.reference)].into_iter().chain(errors).collect()
        };
        let modes = self.modes.iter().map(|mode| mode.sync.clone());
        let headings =
            ["Error of".to_owned(), "Reference".to_owned()].into_iter().chain(modes).collect();
        [headings]
            .into_iter()
            .chain(self.modes.iter().take(1).flat_map(|it| &it.metrics).map(row))
            .collect()
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { transport, seeds, .. } = self;
        writeln!(
            f,
            "{}: transport {transport}, {}, 95% intervals",
            plain(&self.scenario),
            crate::table::counted(seeds, "seed")
        )?;
        for table in [self.table(), self.errors()].into_iter().filter(|table| table.len() > 1) {
            writeln!(f)?;
            crate::table::write(f, &table, 1)?;
        }
        writeln!(f, "\n{}", self.conclusion())?;
        self.warnings.iter().try_for_each(|warning| writeln!(f, "{}", warning_line(warning)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fastest_mode_is_recommended_whose_whole_interval_is_low_and_that_knows_enough() {
        let samples = |speedup, biases: [f64; 3], known| {
            biases.map(|bias| Sample {
                speedup,
                bias,
                known,
                counts: [0.0; 3],
                cost: None,
                metrics: BTreeMap::new(),
            })
        };
        let modes = [
            ("timestamp", samples(1.0, [0.0; 3], 1.0)),
            ("tolerant:1", samples(2.0, [0.10, 0.11, 0.12], 1.0)),
            ("tolerant:2", samples(3.0, [0.05, 0.15, 0.25], 1.0)),
            ("receive", samples(9.0, [0.0; 3], 0.5)),
        ];
        let recommended = |skip: usize, limit: f64| {
            let assess = |(mode, it): &(&str, [Sample; 3])| {
                Assessment::new(mode.parse().unwrap(), it, &modes[0].1)
            };
            let assessments = modes[skip..].iter().map(assess).collect();
            Verdict::new("s", Transport::Quic, 3, assessments, Some(limit)).recommended
        };
        assert_eq!(recommended(0, 0.5).as_deref(), Some("tolerant:2"));
        assert_eq!(recommended(0, 0.2).as_deref(), Some("tolerant:1"));
        assert_eq!(recommended(0, 0.0).as_deref(), Some("timestamp"));
        assert_eq!(recommended(1, 0.1), None);
    }
}
