//! What a run has found, as JSON and as a table.

use std::{collections::BTreeMap, fmt, time::Duration};

use federant_analysis::{bias::Bias, causality::Violations};
use federant_engine::Results;
use federant_federates::analyzer::Reports;
use federant_sdk::report::Summary;
use serde::Serialize;

use crate::{
    failure::{Result, plain},
    scenario::Scenario,
};

/// The keys under which built-in federates attach their results to their summaries.
pub(super) const RESULTS: &str = "federant.results";
pub(super) const FINDINGS: &str = "federant.findings";

/// Values at evenly spaced times, the last of them the end, by name.
pub(crate) type Traces = BTreeMap<String, Vec<Option<f64>>>;

#[derive(Debug, Serialize)]
pub(crate) struct Outcome {
    pub scenario: String,
    pub seed: u64,
    pub transport: &'static str,
    wall_seconds: f64,
    /// From the common start to the last federate's end, by the transport's clock.
    pub run_seconds: f64,
    events: u64,
    digest: Option<String>,
    pub metrics: BTreeMap<String, f64>,
    pub federates: Vec<Federate>,
    /// Why each of the others was lost, where the scenario lets the run go on.
    pub lost: BTreeMap<String, String>,
    pub bias: Bias,
    #[serde(skip)]
    pub traces: Traces,
}

#[derive(Debug, Serialize)]
pub(crate) struct Federate {
    pub name: String,
    pid: u32,
    pub sync: String,
    regulating: bool,
    constrained: bool,
    first_time_errors: u64,
    secondary_time_errors: u64,
    max_lateness: f64,
    rollbacks: u64,
    /// They are null if nobody has checked the federate's history.
    causal_violations: Option<u64>,
    direct_causal_violations: Option<u64>,
    held_messages: u64,
    expired_messages: u64,
}

impl Federate {
    /// The headings of [`counters`](Self::counters).
    pub const COUNTERS: [&str; 5] =
        ["Time errors", "Secondary", "Max lateness", "Violations", "Direct"];

    fn new(summary: &Summary, violations: Option<Violations>) -> Self {
        Self {
            name: summary.federate.clone(),
            pid: summary.pid,
            sync: summary.sync.clone(),
            regulating: summary.regulating,
            constrained: summary.constrained,
            first_time_errors: summary.counters.first_time_errors,
            secondary_time_errors: summary.counters.secondary_time_errors,
            max_lateness: summary.counters.max_lateness,
            rollbacks: 0,
            causal_violations: violations.map(|it| it.causal),
            direct_causal_violations: violations.map(|it| it.direct),
            held_messages: summary.counters.held,
            expired_messages: summary.counters.expired,
        }
    }

    pub fn counters(&self) -> [String; 5] {
        let count = |count: Option<u64>| count.map_or("-".to_owned(), |it| it.to_string());
        [
            self.first_time_errors.to_string(),
            self.secondary_time_errors.to_string(),
            ((self.max_lateness * 1e3).round() / 1e3).to_string(),
            count(self.causal_violations),
            count(self.direct_causal_violations),
        ]
    }

    fn is_faultless(&self) -> bool {
        self.first_time_errors == 0 && self.causal_violations.unwrap_or(0) == 0
    }
}

/// One value for a metric that two federates report.
fn combine(name: &str, a: f64, b: f64) -> f64 {
    match name.split_once('_') {
        Some(("max", _)) => a.max(b),
        Some(("min", _)) => a.min(b),
        _ => a + b,
    }
}

fn add_trace(traces: &mut Traces, name: String, trace: Vec<Option<f64>>) {
    let (all, mut latest) = (traces.entry(name.clone()).or_default(), None);
    all.resize(all.len().max(trace.len()), None);
    for (all, point) in all.iter_mut().zip(trace) {
        latest = point.or(latest);
        *all = all.iter().copied().chain(latest).reduce(|a, b| combine(&name, a, b));
    }
}

impl Outcome {
    pub fn new(
        scenario: &Scenario,
        transport: &'static str,
        wall: Duration,
        Reports { summaries, lost, mut findings }: Reports,
    ) -> Result<Self> {
        let mut results = Results::default();
        for attachments in summaries.iter().map(|summary| &summary.attachments) {
            if let Some(attached) = attachments.get(RESULTS) {
                results.add(serde_json::from_slice(attached)?);
            }
            if let Some(attached) = attachments.get(FINDINGS) {
                findings = Some(serde_json::from_slice(attached)?);
            }
        }
        // Models in timestamp order have none by definition, and an analyzer is sent no history.
        let violations = |name: &String| match &findings {
            Some(findings) => Some(findings.violations.get(name).copied().unwrap_or_default()),
            None => scenario.is_strict().then(Violations::default),
        };
        let federates = summaries.iter().map(|it| Federate::new(it, violations(&it.federate)));
        let (mut metrics, mut traces) = (BTreeMap::new(), Traces::new());
        for summary in &summaries {
            for (name, &value) in &summary.metrics {
                let all = metrics.entry(name.clone());
                all.and_modify(|all| *all = combine(name, *all, value)).or_insert(value);
            }
            summary
                .traces
                .clone()
                .into_iter()
                .for_each(|(name, it)| add_trace(&mut traces, name, it));
        }
        let digest = results.digest().filter(|_| lost.is_empty());
        traces.extend(results.traces);
        Ok(Self {
            scenario: scenario.name.clone(),
            seed: scenario.overrides.seed,
            transport,
            wall_seconds: wall.as_secs_f64(),
            run_seconds: summaries.iter().map(|summary| summary.seconds).fold(0.0, f64::max),
            events: results.events,
            digest,
            metrics,
            federates: federates.collect(),
            lost,
            bias: findings.unwrap_or_default().bias,
            traces,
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
        let mode = self.federates.iter().map(|it| it.sync.chars().count()).fold(10, usize::max);
        writeln!(f, "\n\n{:width$}  {:>8}  {:mode$}  Time roles", "Federate", "Process", "Mode")?;
        for Federate { name, pid, sync, regulating, constrained, .. } in &self.federates {
            let roles = match (regulating, constrained) {
                (true, true) => "regulating, constrained",
                (true, false) => "regulating",
                (false, true) => "constrained",
                (false, false) => "-",
            };
            writeln!(f, "{:width$}  {pid:>8}  {:mode$}  {roles}", plain(name), plain(sync))?;
        }
        self.lost
            .values()
            .try_for_each(|loss| writeln!(f, "\nThe run went on, although {}", plain(loss)))?;
        if !self.federates.iter().all(Federate::is_faultless) {
            let row = |cells: [String; 5]| String::from_iter(cells.map(|it| format!("{it:>14}")));
            writeln!(f, "\n{:width$}{}", "Federate", row(Federate::COUNTERS.map(str::to_owned)))?;
            for federate in &self.federates {
                writeln!(f, "{:width$}{}", plain(&federate.name), row(federate.counters()))?;
            }
        }
        if !self.metrics.is_empty() {
            writeln!(f, "\n{:width$}  {:>12}", "Metric", "Value")?;
        }
        self.metrics
            .iter()
            .try_for_each(|(name, value)| writeln!(f, "{:width$}  {value:>12.4}", plain(name)))?;
        if self.bias == Bias::default() && self.federates.len() == 1 {
            return Ok(());
        }
        write!(f, "\n{}", self.bias)
    }
}
