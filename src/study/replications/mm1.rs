//! The coverage of sequential intervals on `mm1`, whose truth is known, and the speed-up of engines.
//!
//! Each run is what `replicate --repeatable` does, without its processes.

use std::{fmt, thread};

use federant_analysis::sequential::{Estimate, Rule, State, Statistic};
use federant_engine::Network;
use serde::Serialize;

use super::show_progress;
use crate::{
    Registry,
    failure::{Failure, Result},
    replicate::{Horizon, Measure, Tally},
    scenario::{Mode, Overrides, Scenario},
    table::{self, estimate, interval},
};

#[derive(Debug, clap::Args)]
pub(crate) struct Replications {
    /// How many runs to make of each case
    #[arg(long, default_value_t = 1000, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    #[arg(long, default_value = "0.9", value_delimiter = ',', value_name = "X,…")]
    loads: Vec<f64>,
    #[arg(long, default_value = "0.1,0.05", value_delimiter = ',', value_name = "SHARE,…")]
    precisions: Vec<f64>,
    #[arg(long, default_value = "1,4", value_delimiter = ',', value_name = "N,…", value_parser = clap::value_parser!(u32).range(1..=1024))]
    engines: Vec<u32>,
    /// wait, a quantile such as wait:q0.95, or a proportion such as wait:above20
    #[arg(long, default_value = "wait", value_name = "NAME")]
    measure: Measure,
    /// The seed of the first run
    #[arg(long, default_value_t = 1, value_name = "N")]
    seed: u64,
}

#[derive(Debug, Serialize)]
pub(crate) struct Findings {
    measure: String,
    runs: u32,
    cases: Vec<Case>,
}

#[derive(Debug, Serialize)]
struct Case {
    load: f64,
    precision: f64,
    engines: u32,
    /// The share of the runs whose 95% interval held the truth.
    coverage: f64,
    coverage_half_width: f64,
    /// Means over the runs, with those that were discarded.
    observations_per_engine: f64,
    /// Over one engine, and what the truncated Amdahl law makes of that engine's runs.
    speedup: f64,
    law: f64,
}

/// What a run has come to, and how many observations it had when it first had an interval.
type Sample = (Estimate, u64);

impl Replications {
    pub fn run(self, registry: &Registry) -> Result<Findings> {
        if let Some(load) = self.loads.iter().find(|&&load| !(load > 0.0 && load < 1.0)) {
            return Err(Failure::Input(format!(
                "a load with a steady state is between 0 and 1, not {load}"
            )));
        }
        if self.measure.series != "wait" {
            return Err(Failure::Input(format!(
                "`mm1` observes `wait`, not `{}`",
                self.measure.series
            )));
        }
        let rules =
            self.precisions.iter().map(|&it| Ok((it, Rule::relative(it).map_err(Failure::input)?)));
        let (rules, mut cases) = (rules.collect::<Result<Vec<_>>>()?, Vec::new());
        for (&load, &(precision, rule)) in
            self.loads.iter().flat_map(|load| rules.iter().map(move |it| (load, it)))
        {
            let alone = self.sample(registry, load, rule, 1)?;
            for &engines in &self.engines {
                let samples = if engines == 1 {
                    alone.clone()
                } else {
                    self.sample(registry, load, rule, engines)?
                };
                cases.push(self.assess(load, precision, engines, &samples, &alone));
            }
        }
        Ok(Findings { measure: self.measure.title, runs: self.runs, cases })
    }

    fn truth(&self, load: f64) -> f64 {
        // A wait exceeds t with probability load · exp(−(1 − load) t).
        match self.measure.statistic {
            Statistic::Above(time) if time < 0.0 => 1.0,
            Statistic::Above(time) => load * (-(1.0 - load) * time).exp(),
            Statistic::Quantile(level) => (load / (1.0 - level)).ln().max(0.0) / (1.0 - load),
            _ => load / (1.0 - load),
        }
    }

    fn assess(
        &self,
        load: f64,
        precision: f64,
        engines: u32,
        samples: &[Sample],
        alone: &[Sample],
    ) -> Case {
        let mean = |samples: &[Sample], count: fn(&Sample) -> u64| {
            estimate(samples.iter().map(|it| count(it) as f64)).0
        };
        let length = |samples| mean(samples, |it| it.0.observations + it.0.discarded);
        let covers = |(it, _): &Sample| {
            it.mean
                .zip(it.half_width)
                .is_some_and(|(mean, half)| (mean - self.truth(load)).abs() <= half)
        };
        let (coverage, coverage_half_width) =
            estimate(samples.iter().map(|it| u8::from(covers(it)).into()));
        // No engine is of use before its first interval, which truncates the law.
        let serial = mean(alone, |it| it.0.discarded) / length(alone);
        let useful =
            f64::from(engines).min(mean(alone, |it| it.0.observations) / mean(alone, |it| it.1));
        let observations_per_engine = length(samples) / f64::from(engines);
        let (speedup, law) =
            (length(alone) / observations_per_engine, 1.0 / (serial + (1.0 - serial) / useful));
        Case {
            load,
            precision,
            engines,
            coverage,
            coverage_half_width,
            observations_per_engine,
            speedup,
            law,
        }
    }

    fn sample(
        &self,
        registry: &Registry,
        load: f64,
        rule: Rule,
        engines: u32,
    ) -> Result<Vec<Sample>> {
        show_progress(&format!("load {load}, {engines} engines"));
        let threads = thread::available_parallelism().map_or(1, |it| it.get());
        let run = |turn: u32| {
            let overrides =
                Overrides::new("mm1", Mode::Sequential, self.seed.wrapping_add(turn.into()));
            let overrides = Overrides {
                set: vec![format!("load={load}")],
                until: Some(f64::MAX.into()),
                ..overrides
            };
            self.replicate(&Scenario::load(&overrides, registry)?.network, rule, engines)
        };
        let share =
            |first: u32| (first..self.runs).step_by(threads).map(run).collect::<Result<Vec<_>>>();
        thread::scope(|scope| {
            let shares =
                Vec::from_iter((0..threads as u32).map(|first| scope.spawn(move || share(first))));
            let shares = shares
                .into_iter()
                .map(|it| it.join().map_err(|_| Failure::run("a run panicked"))?);
            Ok(shares.collect::<Result<Vec<_>>>()?.concat())
        })
    }

    fn replicate(&self, network: &Network, rule: Rule, engines: u32) -> Result<Sample> {
        let engine = |number| -> Result<_> {
            let mut tally = Tally::new(Horizon::Steady, std::slice::from_ref(&self.measure));
            tally.add_series(&self.measure.series).map_err(Failure::Run)?;
            Ok((network.clone().for_engine(number).observations()?, tally))
        };
        let (mut engines, mut first) =
            ((1..=engines).map(engine).collect::<Result<Vec<_>>>()?, None);
        loop {
            let mut checkpoints = Vec::new();
            for (observations, tally) in &mut engines {
                while let Some((series, value)) = observations.next().transpose()?
                    && !tally.observe(series, value).map_err(Failure::Run)?
                {}
                checkpoints.extend(tally.round().checkpoints.into_iter().map(|(_, it)| it));
            }
            let estimate = rule.judge(&checkpoints);
            first = first.or(estimate.half_width.map(|_| estimate.observations));
            if !matches!(estimate.state, State::Settling | State::Converging) {
                return Ok((estimate, first.unwrap_or(estimate.observations)));
            }
        }
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "`{}` of mm1, {} runs of each case, nominal 95% intervals\n",
            self.measure, self.runs
        )?;
        let row = |it: &Case| {
            let coverage = interval(100.0 * it.coverage, 100.0 * it.coverage_half_width, 1);
            let [speedup, law] = [it.speedup, it.law].map(|it| format!("{it:.2}"));
            let observations = format!("{:.0}", it.observations_per_engine);
            vec![
                it.load.to_string(),
                it.precision.to_string(),
                it.engines.to_string(),
                coverage,
                observations,
                speedup,
                law,
            ]
        };
        let headings = table::row([
            "Load",
            "Precision",
            "Engines",
            "Coverage, %",
            "Observations each",
            "Speed-up",
            "Law",
        ]);
        table::write(
            f,
            &Vec::from_iter([headings].into_iter().chain(self.cases.iter().map(row))),
            0,
        )
    }
}
