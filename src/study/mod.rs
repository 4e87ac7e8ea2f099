//! The command `study`: published experiments, repeated.

mod atm;
mod replications;
mod torus;
mod verdicts;

use std::{
    io::{self, IsTerminal},
    path::PathBuf,
};

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Study {
    /// The three ATM tests of statistically correct simulation, beside the paper's results
    Atm(atm::Atm),
    /// How often the intervals of `replicate` cover a known truth, and what more engines gain
    Replications(replications::Replications),
    /// Conservative execution, Time Warp and adaptive risk on a torus of queues
    Torus(torus::Torus),
    /// How often the mode that `sweep` recommends keeps its limits on other seeds
    Verdicts(Box<verdicts::Verdicts>),
}

#[derive(Debug, clap::Args)]
struct Common {
    /// The first seed
    #[arg(long, default_value_t = 1, value_name = "N")]
    seed: u64,
    /// Writes the results as one HTML page
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
}

impl Common {
    fn seeds(&self, count: u32) -> impl Iterator<Item = u64> + Clone {
        (0..count).map(|turn| self.seed.wrapping_add(turn.into()))
    }
}

fn show_progress(step: &str) {
    if io::stderr().is_terminal() {
        eprintln!("{step}");
    }
}
