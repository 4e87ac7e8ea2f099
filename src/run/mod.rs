//! The commands `run` and `join`.

mod launch;
mod member;
mod outcome;

use std::{fs, io, path::Path, time::Instant};

use federant_analysis::bias::Bias;
use federant_federates::recording;
use federant_sdk::{Rti, fom::suggestion, report::Summary};

use crate::{
    Registry,
    failure::{Failure, Result},
    scenario::{Mode, Overrides, Role, Scenario},
};
pub(crate) use launch::Transport;
pub(crate) use member::Arrangement;
use member::Stage;
use outcome::{Outcome, RESULTS, Reports};

pub(crate) fn run(
    overrides: &Overrides,
    registry: &Registry,
    mut arrangement: Arrangement,
    transport: Transport,
    reference: bool,
) -> Result<Outcome> {
    let scenario = Scenario::load(overrides, registry)?;
    if overrides.sync == Mode::Sequential {
        let began = Instant::now();
        let reports = run_sequential(&scenario, reference)?;
        return Outcome::new(&scenario, "none", began.elapsed(), reports);
    }
    let is_pipe = fs::metadata(&overrides.scenario).is_ok_and(|it| !it.is_file() && !it.is_dir());
    if transport != Transport::Memory && is_pipe {
        let cause = "each process reads the scenario, so it must be a file and not a pipe";
        return Err(Failure::Input(format!("{}: {cause}", overrides.scenario)));
    }
    if transport == Transport::Memory && scenario.has(|role| matches!(role, Role::Command(_))) {
        return Err(Failure::input(
            "commands are processes, which the memory transport cannot reach",
        ));
    }
    let views = reference.then(tempfile::NamedTempFile::new).transpose()?;
    if let Some(views) = &views {
        record_reference(&scenario, registry, transport, views.path())?;
        arrangement.reference_views = Some(views.path().to_owned());
    }
    let began = Instant::now();
    let mut reports = launch::launch(&scenario, arrangement, transport)?;
    if reference {
        reports.bias.get_or_insert_default().reference.get_or_insert_default();
    }
    Outcome::new(&scenario, transport.name(), began.elapsed(), reports)
}

/// Observers have no part in a sequential run, and so there are no replicas to compare.
fn run_sequential(scenario: &Scenario, reference: bool) -> Result<Reports> {
    let mut results = scenario.network.clone().run_sequential()?;
    let mut reports = Reports::default();
    for member in scenario.members.iter().filter(|member| member.role == Role::Engine) {
        let mut summary = Summary::default();
        (summary.federate, summary.pid) = (member.name.clone(), std::process::id());
        summary.sync = Mode::Sequential.to_string();
        reports.summaries.push(summary);
    }
    if let Some(first) = reports.summaries.first_mut() {
        first.metrics = std::mem::take(&mut results.metrics);
        first.attachments.insert(RESULTS.to_owned(), serde_json::to_vec(&results)?);
    }
    reports.bias.insert(Bias::default()).reference = reference.then(Vec::new);
    Ok(reports)
}

/// Records the sequential run or, since commands and programs have none, the one in which all are strict.
fn record_reference(
    scenario: &Scenario,
    registry: &Registry,
    transport: Transport,
    path: &Path,
) -> Result<()> {
    if scenario.has(Role::has_own_loop) {
        let strict =
            Scenario::load(&Overrides { strict: true, ..scenario.overrides.clone() }, registry)?;
        let arrangement =
            Arrangement { record_views: Some(path.to_owned()), ..Arrangement::default() };
        return launch::launch(&strict, arrangement, transport).map(drop);
    }
    let (mut file, mut written) = (fs::File::create(path)?, io::Result::Ok(()));
    scenario.network.clone().record_sequential(|batch| {
        if written.is_ok() {
            written = recording::write(&mut file, &batch);
        }
    })?;
    Ok(written?)
}

/// Is one federate. There is no outcome if that is a command, which speaks for itself.
pub(crate) fn join(
    overrides: &Overrides,
    registry: &Registry,
    arrangement: Arrangement,
    rti: Rti,
    name: &str,
) -> Result<Option<Outcome>> {
    if overrides.sync == Mode::Sequential {
        return Err(Failure::input("a sequential run has no RTI to join; use `run`"));
    }
    let stage = Stage { scenario: Scenario::load(overrides, registry)?, arrangement, rti };
    let Stage { scenario, .. } = &stage;
    let member = scenario.members.iter().find(|member| member.name == name).ok_or_else(|| {
        let hint = suggestion(name, scenario.members.iter().map(|member| member.name.as_str()));
        Failure::Input(format!("`{}` has no federate `{name}`{hint}", scenario.name))
    })?;
    if let Role::Command(words) = &member.role {
        let failed = |how: &dyn std::fmt::Display| Failure::Run(format!("`{}`: {how}", words[0]));
        let status = stage.command(member)?.status().map_err(|cause| failed(&cause))?;
        return status.success().then_some(None).ok_or_else(|| failed(&status));
    }
    let began = Instant::now();
    let reports = stage.play(member)?;
    Outcome::new(scenario, stage.rti.transport(), began.elapsed(), reports).map(Some)
}
