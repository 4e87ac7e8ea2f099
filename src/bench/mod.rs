//! The command `bench`: fixed workloads through the public SDK.

mod workloads;

use std::{fmt, process::Command, sync::mpsc, thread};

use federant_federates::analyzer;
use federant_rti::{Embedded, Server, ServerConfig};
use federant_sdk::{Join, Rti, SyncMode, blocking::Federate};
use serde::Serialize;

use crate::{
    failure::{Failure, Result},
    processes::Processes,
    run::Transport,
    scenario::LAUNCHER,
};
use workloads::{RATE, Workload};

const FEDERATION: &str = "bench";

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Bench {
    workload: Workload,
    /// How many federates take part [default: 8, or 2 where there can be no more]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(2..))]
    federates: Option<u16>,
    /// How many steps, hops, messages or round trips to time
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    count: Option<u32>,
    #[arg(long, default_value = "quic", value_name = "NAME")]
    transport: Transport,
    /// The federates' mode, which must be the workload's own
    #[arg(long, value_name = "MODE")]
    sync: Option<SyncMode>,
    /// Is this one of the federates, and not the launcher.
    #[arg(long, hide = true)]
    rank: Option<u16>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Rate {
    workload: Workload,
    federates: u16,
    transport: &'static str,
    count: u32,
    rate: f64,
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { workload, federates, transport, rate, .. } = self;
        writeln!(
            f,
            "{workload}, {federates} federates over {transport}: {rate:.0} {}/s",
            workload.unit()
        )
    }
}

/// One run of a workload.
#[derive(Clone, Copy, Debug)]
struct Plan {
    workload: Workload,
    size: u16,
    count: u32,
}

impl Plan {
    fn names(self) -> Vec<String> {
        (0..self.size).map(|rank| format!("f{rank}")).collect()
    }

    fn join(self, rti: &Rti, name: &str) -> Join {
        Join::new(rti.clone(), FEDERATION, name)
            .roster(self.names().into_iter().chain([LAUNCHER.into()]))
    }
}

impl Bench {
    /// Returns nothing in a process that is only one of the federates.
    pub fn run(&self) -> Result<Option<Rate>> {
        let plan = self.plan()?;
        if let Some(rank) = self.rank {
            return runtime()?
                .block_on(workloads::play(plan, Rti::discover()?, rank))
                .map(|()| None);
        }
        let rate = match self.transport {
            Transport::Quic => in_processes(plan)?,
            Transport::Memory => in_tasks(plan)?,
        };
        let Plan { workload, size: federates, count } = plan;
        Ok(Some(Rate { workload, federates, transport: self.transport.name(), count, rate }))
    }

    fn plan(&self) -> Result<Plan> {
        let (workload, own) = (self.workload, self.workload.sync());
        let is_ring = own == SyncMode::Timestamp;
        let size = self.federates.unwrap_or(if is_ring { 8 } else { 2 });
        if !is_ring && size != 2 {
            return Err(Failure::Input(format!("{workload} is between 2 federates, not {size}")));
        }
        if let Some(sync) = self.sync.filter(|&sync| sync != own) {
            return Err(Failure::Input(format!("{workload} runs in `{own}` mode, not `{sync}`")));
        }
        Ok(Plan { workload, size, count: self.count.unwrap_or(workload.default_count(size)) })
    }
}

fn runtime() -> Result<tokio::runtime::Runtime> {
    Ok(tokio::runtime::Builder::new_current_thread().enable_all().build()?)
}

/// Waits for every federate to have checked its messages, and returns the rate that one measured.
fn gather(plan: Plan, rti: &Rti) -> Result<f64> {
    let mut launcher = Federate::join(plan.join(rti, LAUNCHER))?;
    let (summaries, _) = analyzer::gather(&mut launcher, &plan.names(), None, || ())?;
    launcher.resign()?;
    let rate = summaries.iter().find_map(|summary| summary.metrics.get(RATE).copied());
    rate.ok_or_else(|| Failure::run("no federate reported a rate"))
}

fn in_processes(plan: Plan) -> Result<f64> {
    let server = Server::start(ServerConfig::default())?;
    let (rti, mut processes) = (Rti::at(&server.url())?, Processes::default());
    let (exit, exits) = mpsc::channel();
    for (rank, name) in plan.names().into_iter().enumerate() {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["bench", &plan.workload.to_string(), &format!("--rank={rank}")]);
        command.args([format!("--federates={}", plan.size), format!("--count={}", plan.count)]);
        command.envs(plan.join(&rti, &name).environment());
        let (exit, exited) = (exit.clone(), name.clone());
        processes.spawn(&name, command, move || drop(exit.send(exited)))?;
    }
    let gathering = thread::Builder::new().spawn(move || gather(plan, &rti))?;
    exits.iter().take(plan.size.into()).try_for_each(|name| processes.reap(&name))?;
    gathering.join().unwrap_or_else(|_| Err(Failure::run("the launcher panicked")))
}

fn in_tasks(plan: Plan) -> Result<f64> {
    let rti = Rti::embedded(Embedded::new());
    let (runtime, mut tasks, gatherer) = (runtime()?, tokio::task::JoinSet::new(), rti.clone());
    let gathering = thread::Builder::new().spawn(move || gather(plan, &gatherer))?;
    for rank in 0..plan.size {
        tasks.spawn_on(workloads::play(plan, rti.clone(), rank), runtime.handle());
    }
    while let Some(played) = runtime.block_on(tasks.join_next()) {
        played.map_err(Failure::run)??;
    }
    gathering.join().unwrap_or_else(|_| Err(Failure::run("the launcher panicked")))
}
