//! The coverage of sequential intervals on processes whose truth is known, and the speed-up of engines.

mod mm1;
mod processes;
mod sample;

use std::fmt;

use serde::Serialize;

use crate::{Registry, failure::Result};
use processes::Process;

#[derive(Debug, clap::Args)]
pub(crate) struct Replications {
    #[command(flatten)]
    design: Design,
    #[command(flatten)]
    mm1: mm1::Choice,
    /// The processes to study other than mm1 [default: all, and mm1 too, unless some case is chosen]
    #[arg(long, value_delimiter = ',', value_name = "NAME,…")]
    processes: Vec<Process>,
}

/// What all cases share.
#[derive(Debug, clap::Args)]
struct Design {
    /// How many runs to make of each case
    #[arg(long, default_value_t = 1000, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// The numbers of engines to run each case with
    #[arg(long, default_value = "1,4", value_delimiter = ',', value_name = "N,…", value_parser = clap::value_parser!(u32).range(1..=1024))]
    engines: Vec<u32>,
    /// The seed of the first run
    #[arg(long, default_value_t = 1, value_name = "N")]
    seed: u64,
}

#[derive(Debug, Serialize)]
pub(crate) struct Findings {
    measure: String,
    runs: u32,
    cases: Vec<mm1::Case>,
    processes: Vec<processes::Case>,
}

impl Replications {
    pub fn run(self, registry: &Registry) -> Result<Findings> {
        let wants_all = !self.mm1.is_given() && self.processes.is_empty();
        let mut findings = Findings {
            measure: self.mm1.measure()?.title,
            runs: self.design.runs,
            cases: Vec::new(),
            processes: Vec::new(),
        };
        if wants_all || self.mm1.is_given() {
            findings.cases = mm1::study(&self.mm1, &self.design, registry)?;
        }
        let chosen =
            if wants_all { clap::ValueEnum::value_variants() } else { &self.processes[..] };
        findings.processes = processes::study(chosen, &self.design)?;
        Ok(findings)
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let method = format!("{} runs of each case, nominal 95% intervals", self.runs);
        if !self.cases.is_empty() {
            writeln!(f, "`{}` of mm1, {method}\n", self.measure)?;
            mm1::write(f, &self.cases)?;
        }
        if !self.processes.is_empty() {
            let gap = if self.cases.is_empty() { "" } else { "\n" };
            writeln!(f, "{gap}Other processes, {method}\n")?;
            processes::write(f, &self.processes)?;
        }
        Ok(())
    }
}
