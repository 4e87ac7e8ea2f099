//! Starting an RTI and every federate, and seeing them to the end.

use std::{
    collections::BTreeMap,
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
use signal_hook::{
    consts::{SIGINT, SIGTERM},
    iterator::Signals,
};

use super::{
    member::{Arrangement, Stage},
    outcome::Reports,
    transport::{Transport, Venue},
};
use crate::{
    failure::{Failure, Result},
    processes::Processes,
    scenario::{Role, Scenario},
};

/// How long two events that belong together may be apart: a federate's exit, and the RTI's word.
const GRACE: Duration = Duration::from_secs(2);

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
    let mut venue = Venue::open(transport, scenario.simulated, scenario.members.len() + 1)?;
    let (shared, has_processes) = (Arc::new(scenario.clone()), transport.has_processes());
    let arrangement = Arrangement { launched: true, ..arrangement };
    let mut stage =
        || Stage { scenario: shared.clone(), arrangement: arrangement.clone(), rti: venue.admit() };

    let (mut processes, (sender, events)) = (Processes::default(), mpsc::channel());
    // A terminal's signal does not reach commands, so the launcher stays to end them.
    let (mut signals, interrupts) = (Signals::new([SIGINT, SIGTERM])?, sender.clone());
    let listener = signals.handle();
    thread::Builder::new().spawn(move || {
        signals.forever().for_each(|_| drop(interrupts.send(Event::Interrupted)));
    })?;
    for member in scenario.members.iter().cloned() {
        let (name, sender, stage) = (member.name.clone(), sender.clone(), stage());
        let ended = move |outcome| drop(sender.send(Event::Ended(name, outcome)));
        if has_processes {
            let mut command = stage.command(&member)?;
            if let Role::Command(_) = member.role {
                // It may be a script, whose own children must end with it.
                command.process_group(0);
            }
            processes.spawn(&member.name, command, || ended(Ok(())))?;
            continue;
        }
        thread::Builder::new().name(member.name.clone()).spawn(move || {
            let played = panic::catch_unwind(AssertUnwindSafe(|| stage.play(&member).map(drop)));
            let played = played.unwrap_or_else(|_| Err(Failure::run("it panicked")));
            ended(
                played.map_err(|e| Failure::Run(format!("federate `{}` failed: {e}", member.name))),
            );
        })?;
    }
    let stage = stage();
    thread::Builder::new().spawn(move || {
        let gathered = stage.gather(|| drop(sender.send(Event::Started)));
        drop(sender.send(Event::Gathered(gathered)));
    })?;
    let outcome = supervise(&events, &mut processes, scenario.members.len());
    listener.close();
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
