//! Starting an RTI and every federate, and seeing them to the end.

use std::{
    collections::BTreeMap,
    num::NonZero,
    os::unix::process::CommandExt,
    panic::{self, AssertUnwindSafe},
    sync::{
        Arc,
        mpsc::{self, Receiver},
    },
    thread,
    time::{Duration, Instant},
};

use federant_federates::Error as GatherError;
use federant_rti::{Embedded, Server, ServerConfig};
use federant_sdk::Rti;
use signal_hook::{
    consts::{SIGINT, SIGTERM},
    iterator::Signals,
};

use super::{
    member::{Arrangement, Stage},
    outcome::Reports,
};
use crate::{
    failure::{Failure, Result},
    processes::Processes,
    scenario::{Role, Scenario},
};

/// How long two events that belong together may be apart: a federate's exit, and the RTI's word.
const GRACE: Duration = Duration::from_secs(2);

/// How federates reach the RTI.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(crate) enum Transport {
    /// A process for each federate, over QUIC with TLS
    Quic,
    /// A process for each federate, over a Unix socket
    Local,
    /// All in this process, around an embedded RTI
    Memory,
}

impl Transport {
    pub fn name(self) -> &'static str {
        match self {
            Self::Quic => "quic",
            Self::Local => "local",
            Self::Memory => "memory",
        }
    }

    /// Starts a server for other processes, unless the federates are to be in this one.
    pub fn serve(self) -> Result<Option<(Server, Rti)>> {
        if self == Self::Memory {
            return Ok(None);
        }
        let one_federation = ServerConfig::default().threads(NonZero::<usize>::MIN);
        let server = Server::start(one_federation.local(self == Self::Local))?;
        let rti = Rti::at(&server.local_url().unwrap_or_else(|| server.url()))?;
        Ok(Some((server, rti)))
    }
}

enum Event {
    Started,
    Interrupted,
    Gathered(Result<Reports, GatherError>),
    /// A federate's thread has ended so, or its process is ready to be reaped.
    Ended(String, Result<()>),
}

pub(super) fn launch(
    scenario: &Scenario,
    arrangement: Arrangement,
    transport: Transport,
) -> Result<Reports> {
    let embedded = Embedded::new();
    let server = transport.serve()?;
    let rti = server.as_ref().map_or(Rti::embedded(embedded.clone()), |(_, rti)| rti.clone());
    let arrangement = Arrangement { launched: true, ..arrangement };
    let stage = Arc::new(Stage { scenario: scenario.clone(), arrangement, rti });

    let (mut processes, (sender, events)) = (Processes::default(), mpsc::channel());
    // A terminal's signal does not reach commands, so the launcher stays to end them.
    let (mut signals, interrupts) = (Signals::new([SIGINT, SIGTERM])?, sender.clone());
    let listener = signals.handle();
    thread::Builder::new().spawn(move || {
        signals.forever().for_each(|_| drop(interrupts.send(Event::Interrupted)));
    })?;
    for member in scenario.members.iter().cloned() {
        let (name, sender) = (member.name.clone(), sender.clone());
        let ended = move |outcome| drop(sender.send(Event::Ended(name, outcome)));
        if server.is_some() {
            let mut command = stage.command(&member)?;
            if let Role::Command(_) = member.role {
                // It may be a script, whose own children must end with it.
                command.process_group(0);
            }
            processes.spawn(&member.name, command, || ended(Ok(())))?;
            continue;
        }
        let stage = stage.clone();
        thread::Builder::new().name(member.name.clone()).spawn(move || {
            let played = panic::catch_unwind(AssertUnwindSafe(|| stage.play(&member).map(drop)));
            let played = played.unwrap_or_else(|_| Err(Failure::run("it panicked")));
            ended(
                played.map_err(|e| Failure::Run(format!("federate `{}` failed: {e}", member.name))),
            );
        })?;
    }
    thread::Builder::new().spawn(move || {
        let gathered = stage.gather(|| drop(sender.send(Event::Started)));
        drop(sender.send(Event::Gathered(gathered)));
    })?;
    let outcome = supervise(&events, &mut processes, scenario.members.len());
    listener.close();
    embedded.shut_down("the run is over");
    outcome
}

/// Waits for every federate and for the reports.
///
/// One failure makes others fail, in any order. The federate that the RTI lost first is the cause.
fn supervise(
    events: &Receiver<Event>,
    processes: &mut Processes,
    federates: usize,
) -> Result<Reports> {
    let (mut started, mut gathered, mut ended) = (false, None, BTreeMap::new());
    // What to report at the deadline, unless something more telling comes first.
    let mut suspicion: Option<(Instant, Failure)> = None;
    let mut failed = false;
    loop {
        let left = suspicion
            .as_ref()
            .map_or(Duration::MAX, |(at, _)| at.saturating_duration_since(Instant::now()));
        let trouble = match events.recv_timeout(left) {
            Ok(Event::Started) => {
                (started, suspicion) = (true, suspicion.filter(|_| failed));
                None
            }
            Ok(Event::Interrupted) => return Err(Failure::run("the run was interrupted")),
            Ok(Event::Gathered(outcome)) => {
                gathered.insert(outcome).as_ref().err().map(Failure::run)
            }
            Ok(Event::Ended(name, outcome)) => {
                let outcome = outcome.and_then(|()| processes.reap(&name));
                if !started {
                    outcome.clone()?;
                    let early =
                        Failure::Run(format!("federate `{name}` ended before the run had started"));
                    suspicion.get_or_insert((Instant::now() + GRACE, early));
                }
                ended.entry(name).or_insert(outcome).clone().err()
            }
            Err(_) => return Err(suspicion.map_or(Failure::run("the run broke off"), |(_, it)| it)),
        };
        if let Some(failure) = trouble.filter(|_| !failed) {
            (failed, suspicion) = (true, Some((Instant::now() + GRACE, failure)));
        }
        match gathered {
            Some(Ok(reports)) if ended.len() == federates && !failed => return Ok(reports),
            Some(Err(ref lost @ GatherError::Lost { ref name, .. }))
                if ended.contains_key(name) =>
            {
                return Err(ended[name].clone().err().unwrap_or_else(|| Failure::run(lost)));
            }
            _ => {}
        }
    }
}
