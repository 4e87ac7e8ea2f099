//! The command `sweep`: what each mode gains in speed, and what it costs in bias.

mod verdict;

use std::{
    io::{self, IsTerminal},
    path::PathBuf,
};

use federant_sdk::SyncMode;

use crate::{
    Registry,
    failure::{Failure, Result},
    output::Destination,
    report,
    run::{self, Arrangement, Transport},
    scenario::{Mode, Overrides, Scenario},
};
use verdict::Sample;
pub(crate) use verdict::{Assessment, Verdict};

const BASELINE: Mode = Mode::Federated(SyncMode::Timestamp);

const TIME_WARP: Mode = Mode::Federated(SyncMode::Optimistic);

fn is_statistical(mode: &Mode) -> bool {
    matches!(mode, Mode::Federated(SyncMode::Statistical(_)))
}

#[derive(Debug, clap::Args)]
pub(crate) struct Sweep {
    #[command(flatten)]
    overrides: Overrides,
    /// The modes to compare, such as timestamp,tolerant:4,receive
    #[arg(long, required = true, value_delimiter = ',', value_name = "MODE,…")]
    sync: Vec<Mode>,
    /// How many seeds to run each mode with, counted on from --seed
    #[arg(long, default_value_t = 5, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    seeds: u32,
    /// Recommends the fastest mode whose bias is at most this, with 95% confidence
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    max_bias: Option<f64>,
    #[arg(long, default_value = "quic", value_name = "NAME")]
    transport: Transport,
    /// Writes the results as one HTML page
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
}

impl Sweep {
    pub fn run(self, registry: &Registry) -> Result<Verdict> {
        let modes = self.modes()?;
        let load = |mode: Mode, seed: u64| {
            let overrides = Overrides { sync: Some(mode), seed, ..self.overrides.clone() };
            run::load(&overrides, registry, self.transport)
        };
        // A mode that the scenario cannot have is refused before anything runs.
        let first = load(BASELINE, self.overrides.seed)?;
        let scenarios = modes.iter().map(|&mode| load(mode, self.overrides.seed));
        let scenarios = scenarios.collect::<Result<Vec<_>>>()?;
        let uses = scenarios.iter().map(Scenario::check_optimism_is_used);
        uses.reduce(Result::or).transpose()?;
        let page = Destination::beside(self.report.clone(), &self.overrides.scenario)?;

        let (mut samples, mut exhibit) = (vec![Vec::new(); modes.len()], None);
        let mut warnings = Vec::<String>::new();
        for turn in 0..self.seeds {
            let seed = self.overrides.seed.wrapping_add(turn.into());
            let detail = run::detail(false, page.is_some());
            let reference =
                run::run_reference(&load(BASELINE, seed)?, registry, self.transport, detail)?;
            let mut outcomes = Vec::new();
            // The modes take turns, so that a change in the machine's speed hits all alike.
            for &mode in &modes {
                if io::stderr().is_terminal() {
                    eprintln!("seed {} of {}: {mode}", turn + 1, self.seeds);
                }
                let arrangement = Arrangement::against(Some(&reference), detail);
                let mut outcome = run::execute(&load(mode, seed)?, arrangement, self.transport)?;
                if let Some(loss) = outcome.lost.values().next() {
                    return Err(Failure::Run(format!("a sweep needs whole runs, but {loss}")));
                }
                outcome.compare(&reference.outcome);
                // The seeds mostly give the same ones.
                if turn == 0 {
                    warnings
                        .extend(outcome.all_warnings().map(|it| format!("under `{mode}`, {it}")));
                }
                outcomes.push(outcome);
            }
            let warp =
                modes.iter().position(|&mode| mode == TIME_WARP).map(|it| outcomes[it].run_seconds);
            for (_, outcome) in
                modes.iter().zip(&mut outcomes).filter(|(mode, _)| is_statistical(mode))
            {
                outcome.cost = warp.map(|warp| outcome.run_seconds / warp);
            }
            for ((samples, outcome), &mode) in samples.iter_mut().zip(&outcomes).zip(&modes) {
                samples.push(Sample::new(mode, outcome, &outcomes[0], &reference.outcome));
            }
            exhibit.get_or_insert((outcomes, reference.outcome));
        }

        let assess = |&mode: &Mode| {
            let index = modes.iter().position(|&it| it == mode).unwrap_or(0);
            (Assessment::new(mode, &samples[index], &samples[0]), index)
        };
        let (assessments, indices): (_, Vec<_>) = self.sync.iter().map(assess).unzip();
        let verdict =
            Verdict::new(&first.name, self.transport, self.seeds, assessments, self.max_bias);
        let verdict = Verdict { warnings, ..verdict };
        if let Some((page, (outcomes, reference))) = page.zip(exhibit) {
            let outcomes = Vec::from_iter(indices.into_iter().map(|index| &outcomes[index]));
            page.write_text(&report::of_sweep(
                &verdict,
                &outcomes,
                &reference,
                first.until.as_f64(),
            )?)?;
        }
        Ok(verdict)
    }

    /// The modes to run, of which the baseline is the first.
    fn modes(&self) -> Result<Vec<Mode>> {
        if let Some(limit) = self.max_bias.filter(|limit| !(0.0..).contains(limit)) {
            return Err(Failure::Input(format!("--max-bias is a number from 0 up, not {limit}")));
        }
        if self.transport == Transport::Simulated && self.sync.contains(&Mode::Sequential) {
            return Err(Failure::input(
                "`sequential` has no virtual clock to compare on `simulated`; use another transport",
            ));
        }
        let twice =
            self.sync.iter().enumerate().find(|&(index, it)| self.sync[..index].contains(it));
        if let Some((_, mode)) = twice {
            return Err(Failure::Input(format!("--sync lists `{mode}` twice")));
        }
        let warp = self.sync.iter().any(is_statistical) && !self.sync.contains(&TIME_WARP);
        let listed = self.sync.iter().copied().filter(|&mode| mode != BASELINE);
        Ok([BASELINE].into_iter().chain(listed).chain(warp.then_some(TIME_WARP)).collect())
    }
}
