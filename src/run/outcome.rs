//! What a run has found, as JSON and as a table.

use std::{collections::BTreeMap, fmt, time::Duration};

use federant_analysis::bias::Bias;
use federant_engine::Results;
use federant_sdk::report::Summary;
use serde::Serialize;

use crate::{
    failure::{Result, plain},
    scenario::{Role, Scenario},
};

/// The keys under which built-in federates attach their results to their summaries.
pub(super) const RESULTS: &str = "federant.results";
pub(super) const BIAS: &str = "federant.bias";

/// What some federates have reported.
#[derive(Debug, Default)]
pub(crate) struct Reports {
    pub summaries: Vec<Summary>,
    pub bias: Option<Bias>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Outcome {
    scenario: String,
    seed: u64,
    transport: &'static str,
    wall_seconds: f64,
    events: u64,
    digest: Option<String>,
    metrics: BTreeMap<String, f64>,
    federates: Vec<Federate>,
    bias: Bias,
}

/// A counter is 0 where the federate's mode guarantees that, and otherwise null: it is not measured.
#[derive(Debug, Serialize)]
struct Federate {
    name: String,
    pid: u32,
    sync: String,
    regulating: bool,
    constrained: bool,
    first_time_errors: u64,
    secondary_time_errors: Option<u64>,
    max_lateness: f64,
    rollbacks: u64,
    causal_violations: Option<u64>,
    direct_causal_violations: Option<u64>,
}

impl Outcome {
    pub fn new(
        scenario: &Scenario,
        transport: &'static str,
        wall: Duration,
        reports: Reports,
    ) -> Result<Self> {
        let (mut results, mut bias, mut federates) = (Results::default(), reports.bias, Vec::new());
        // A violation takes a message that overtakes another: over an impaired link, or as a datagram.
        let orderly = !scenario.has(Role::has_own_loop)
            && scenario.members.iter().all(|it| it.links.is_empty());
        let punctual = reports.summaries.iter().all(|it| it.late_messages == 0 || !it.regulating);
        for summary in reports.summaries {
            if let Some(attached) = summary.attachments.get(RESULTS) {
                results.add(serde_json::from_slice(attached)?);
            }
            if let Some(attached) = summary.attachments.get(BIAS) {
                bias = Some(serde_json::from_slice(attached)?);
            }
            results.metrics.extend(summary.metrics);
            let ordered = summary.sync != "receive" && !scenario.has(Role::has_own_loop);
            let violations = (orderly || ordered).then_some(0);
            federates.push(Federate {
                name: summary.federate,
                pid: summary.pid,
                sync: summary.sync,
                regulating: summary.regulating,
                constrained: summary.constrained,
                first_time_errors: summary.late_messages,
                secondary_time_errors: punctual.then_some(0),
                max_lateness: summary.max_lateness,
                rollbacks: 0,
                causal_violations: violations,
                direct_causal_violations: violations,
            });
        }
        Ok(Self {
            scenario: scenario.name.clone(),
            seed: scenario.overrides.seed,
            transport,
            wall_seconds: wall.as_secs_f64(),
            events: results.events,
            digest: results.digest(),
            metrics: results.metrics,
            federates,
            bias: bias.unwrap_or_default(),
        })
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { seed, transport, wall_seconds, events, .. } = self;
        write!(
            f,
            "{}: seed {seed}, transport {transport}, {wall_seconds:.2} s",
            plain(&self.scenario)
        )?;
        if let Some(digest) = &self.digest {
            write!(f, "\n{events} events, digest {digest}")?;
        }
        let names = self.federates.iter().map(|it| &it.name).chain(self.metrics.keys());
        let width = names.map(|name| name.chars().count()).max().unwrap_or(0).max("Federate".len());
        writeln!(f, "\n\n{:width$}  {:>8}  {:10}  Time roles", "Federate", "Process", "Mode")?;
        for Federate { name, pid, sync, regulating, constrained, .. } in &self.federates {
            let roles = match (regulating, constrained) {
                (true, true) => "regulating, constrained",
                (true, false) => "regulating",
                (false, true) => "constrained",
                (false, false) => "-",
            };
            writeln!(f, "{:width$}  {pid:>8}  {:10}  {roles}", plain(name), plain(sync))?;
        }
        if !self.metrics.is_empty() {
            writeln!(f, "\n{:width$}  {:>8}", "Metric", "Value")?;
        }
        self.metrics
            .iter()
            .try_for_each(|(name, value)| writeln!(f, "{:width$}  {value:>8.4}", plain(name)))?;
        if self.bias == Bias::default() && self.federates.len() == 1 {
            return Ok(());
        }
        write!(f, "\n{}", self.bias)
    }
}
