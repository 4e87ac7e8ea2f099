//! A scenario, checked and ready to run.

mod file;
mod impairments;
mod knobs;
mod overrides;
#[cfg(test)]
mod tests;

use std::{collections::BTreeMap, path::PathBuf, time::Duration};

use federant_analysis::bias::Settings;
use federant_engine::{Lp, Network};
use federant_rti::SimulatedConfig;
use federant_sdk::{
    ClockError, Limits, Link, SyncMode, Time, TimeKind,
    fom::{Datatype, Module, ObjectModel},
};
use xxhash_rust::xxh3::xxh3_64;

use crate::{
    Registry,
    failure::{Failure, Result},
    registry::{Factory, Program},
};
pub(crate) use file::{BUILT_IN, Source};
use file::{Name, Parameters};
use knobs::Knobs;
pub(crate) use overrides::{InMode, Mode, Overrides};

/// The name under which `run` itself joins, to gather the reports.
pub(crate) const LAUNCHER: &str = "federant run";

/// The built-in federates that are programs, and so are nobody's LP.
const PROGRAMS: [&str; 3] = ["analyzer", "display", "monitor"];

#[derive(Clone, Debug)]
pub(crate) struct Scenario {
    pub name: String,
    pub folder: PathBuf,
    pub overrides: Overrides,
    /// The mode of the federates that do not fix their own.
    pub mode: Mode,
    pub kind: TimeKind,
    pub until: Time,
    pub pace: Option<f64>,
    pub start_timeout: Option<Duration>,
    pub outlives_losses: bool,
    pub strict_wiring: bool,
    pub limits: Limits,
    pub knobs: BTreeMap<String, String>,
    pub modules: Vec<Module>,
    pub members: Vec<Member>,
    pub network: Network,
    pub bias: Settings,
    pub simulated: SimulatedConfig,
}

#[derive(Clone, Debug)]
pub(crate) struct Member {
    pub name: String,
    pub role: Role,
    pub sync: SyncMode,
    /// The impaired links to it, by sender.
    pub links: BTreeMap<String, Link>,
    pub clock_error: ClockError,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Role {
    Engine,
    Observer,
    Analyzer,
    Program(Program),
    Command(Vec<String>),
}

impl Role {
    /// Whether it is a user's loop around the SDK, which may do anything and has no sequential run.
    pub fn has_own_loop(&self) -> bool {
        matches!(self, Self::Program(_) | Self::Command(_))
    }
}

impl Scenario {
    pub fn load(overrides: &Overrides, registry: &Registry) -> Result<Self> {
        let source = Source::open(&overrides.scenario)?;
        let file = source.parse()?;
        let knobs = Knobs::new(&source, &file.knobs, &overrides.set)?;
        let reader = Reader { source: &source, file: &file, knobs, overrides, registry };
        reader.scenario()
    }

    /// Whether it has only models, and all of them in timestamp order.
    pub fn is_strict(&self) -> bool {
        let strict = |it: &Member| it.role == Role::Engine && it.sync == SyncMode::Timestamp;
        self.mode == Mode::Sequential || self.members.iter().all(strict)
    }

    pub fn has(&self, role: impl Fn(&Role) -> bool) -> bool {
        self.members.iter().any(|member| role(&member.role))
    }
}

struct Reader<'a> {
    source: &'a Source,
    file: &'a file::File,
    knobs: Knobs<'a>,
    overrides: &'a Overrides,
    registry: &'a Registry,
}

impl Reader<'_> {
    fn scenario(&self) -> Result<Scenario> {
        let Self { source, file, overrides, .. } = *self;
        let until = self.until()?;
        let pace = file.pace.as_ref().map(|pace| match self.knobs.number("pace", pace)?.as_f64() {
            0.0 => {
                Err(source.error(pace, "`pace` must be more than 0; leave it out to run flat out"))
            }
            pace => Ok(pace),
        });
        let pace = pace.transpose()?;
        let mode = self.mode()?;
        let (mut members, mut lps) = (Vec::new(), Vec::new());
        for federate in file.federates.get_ref() {
            members.push(self.member(federate, &members, mode, pace)?);
            let hosted = self.lps_of(federate).into_iter();
            lps.extend(hosted.map(|lp| (federate.name.get_ref(), lp)));
        }
        if members.is_empty() {
            return Err(source.error(&file.federates, "there are no federates"));
        }
        self.impair(&mut members, pace)?;
        let (network, limits) = (self.network(&lps, until)?, self.limits()?);
        Ok(Scenario {
            name: source.name.clone(),
            folder: source.folder.clone(),
            overrides: overrides.clone(),
            mode,
            kind: file.time,
            until,
            pace,
            start_timeout: file.start_timeout.map(|seconds| Duration::from_secs(seconds.into())),
            outlives_losses: file.on_loss == file::OnLoss::Continue,
            strict_wiring: file.strict_wiring,
            limits,
            modules: self.modules(&network, &limits, self.fingerprint(&lps, until)?)?,
            knobs: self.knobs.texts(),
            members,
            network,
            bias: self.bias()?,
            simulated: self.simulated()?,
        })
    }

    fn until(&self) -> Result<Time> {
        let (kind, written) = (self.file.time, &self.file.until);
        let ticks = match self.overrides.until {
            Some(until) => kind.ticks(until).map_err(|e| Failure::Input(format!("--until: {e}"))),
            None => kind
                .ticks(self.knobs.number("until", written)?)
                .map_err(|e| self.source.error(written, e)),
        };
        Ok(kind.time(ticks?))
    }

    fn limits(&self) -> Result<Limits> {
        let written =
            self.file.limits.iter().try_fold(Limits::default(), |limits, (name, value)| {
                let value = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
                limits.with(name.get_ref(), &value).map_err(|cause| self.source.error(name, cause))
            });
        self.overrides.limits.apply(written?)
    }

    fn mode(&self) -> Result<Mode> {
        let written = self.file.sync.as_ref().map(|it| self.sync(it)).transpose()?;
        if let Some(Mode::Federated(sync)) = self.overrides.sync {
            sync.window_ticks(self.file.time)?;
        }
        Ok(self.overrides.sync.unwrap_or(Mode::Federated(written.unwrap_or(SyncMode::Timestamp))))
    }

    fn sync(&self, written: &Name) -> Result<SyncMode> {
        let sync = written.get_ref().parse::<SyncMode>();
        (sync.and_then(|sync| sync.window_ticks(self.file.time).map(|_| sync)))
            .map_err(|cause| self.source.error(written, cause))
    }

    fn member(
        &self,
        federate: &file::Federate,
        earlier: &[Member],
        mode: Mode,
        pace: Option<f64>,
    ) -> Result<Member> {
        let name = federate.name.get_ref().clone();
        let bad =
            |cause: &str| self.source.error(&federate.name, format!("federate `{name}` {cause}"));
        if name.is_empty() || name == LAUNCHER || name.contains(char::is_control) {
            return Err(bad("cannot have this name"));
        }
        if earlier.iter().any(|member| member.name == name) {
            return Err(bad("is listed twice"));
        }
        let model = federate.model.as_ref().map(|model| model.get_ref().as_str());
        let role = match (model, &federate.lps, &federate.command) {
            (Some("analyzer"), None, None) => Role::Analyzer,
            (Some("monitor" | "display"), None, None) => Role::Observer,
            (Some(model), None, None) if let Some(make) = self.registry.programs.get(model) => {
                Role::Program(self.make(make, &federate.name, &federate.parameters)?)
            }
            (Some(_), None, None) => Role::Engine,
            (None, Some(lps), None) if !lps.is_empty() => Role::Engine,
            (None, None, Some(command)) if !command.is_empty() => Role::Command(command.clone()),
            _ => return Err(bad("needs exactly one of `model`, `lps` and `command`")),
        };
        let is_lp = role == Role::Engine && model.is_some();
        if !(is_lp || federate.outputs.is_empty()) {
            return Err(bad("takes no `outputs`"));
        }
        if !(is_lp || matches!(role, Role::Program(_)) || federate.parameters.is_empty()) {
            return Err(bad("takes no `parameters`"));
        }

        let written = federate.sync.as_ref().map(|it| self.sync(it)).transpose()?;
        let sync = match (written, mode) {
            _ if self.overrides.strict && role != Role::Analyzer => SyncMode::Timestamp,
            (Some(sync), _) => sync,
            _ if matches!(model, Some("analyzer" | "display")) => SyncMode::Receive,
            (None, Mode::Federated(sync)) => sync,
            (None, Mode::Sequential) => SyncMode::Timestamp,
        };
        let second = earlier.iter().any(|member| member.role == Role::Analyzer);
        let clock_error = self.clock_error(federate, pace)?;
        match (&role, sync.is_constrained()) {
            (Role::Analyzer, _) if sync != SyncMode::Receive => {
                Err(bad("never waits for anything, so its mode is `receive`"))
            }
            (Role::Analyzer, _) if second => Err(bad("is a second analyzer")),
            (Role::Observer, false) if pace.is_none() => {
                Err(bad("follows the wall clock, so the scenario needs a `pace`"))
            }
            _ if role.has_own_loop() && mode == Mode::Sequential => {
                Err(bad("is a command or a program, which cannot run under `sequential`"))
            }
            _ => Ok(Member { name, role, sync, links: BTreeMap::new(), clock_error }),
        }
    }

    fn network(&self, lps: &[(&String, file::Lp)], until: Time) -> Result<Network> {
        let names = Vec::from_iter(lps.iter().map(|(_, lp)| lp.name.get_ref().as_str()));
        let built = lps.iter().map(|(federate, lp)| Ok(self.lp(lp, &names)?.on(*federate)));
        let built = built.collect::<Result<_>>()?;
        Network::new(built, self.file.time, self.overrides.seed, until).map_err(|error| {
            let is_culprit =
                |name: &str| matches!(&error, federant_engine::Error::Lp { lp, .. } if lp == name);
            let culprit = lps.iter().rfind(|(_, lp)| is_culprit(lp.name.get_ref()));
            culprit.map_or_else(
                || Failure::input(&error),
                |(_, lp)| self.source.error(&lp.name, &error),
            )
        })
    }

    fn lp(&self, lp: &file::Lp, names: &[&str]) -> Result<Lp> {
        let models = Vec::from_iter(self.registry.names().chain(PROGRAMS));
        self.source.check_known("model", &lp.model, &models)?;
        let build = self.registry.models.get(lp.model.get_ref());
        let build = build
            .ok_or_else(|| self.source.error(&lp.model, "this needs a federate of its own"))?;
        lp.outputs.iter().try_for_each(|output| self.source.check_known("LP", output, names))?;
        let built = self.make(build, &lp.name, &lp.parameters)?;
        Ok(built.outputs(lp.outputs.iter().map(|output| output.get_ref())))
    }

    fn make<T>(&self, factory: &Factory<T>, name: &Name, parameters: &Parameters) -> Result<T> {
        factory(name.get_ref(), self.knobs.resolve_all(parameters)?).map_err(|cause| {
            let message = format!("the parameters of `{name}`: {}", file::explain(&cause));
            match cause.split('`').skip(1).step_by(2).find_map(|key| parameters.get(key)) {
                Some(culprit) => self.source.error(culprit, message),
                None => self.source.error(name, message),
            }
        })
    }

    fn lps_of(&self, federate: &file::Federate) -> Vec<file::Lp> {
        let file::Federate { name, model, parameters, outputs, lps, .. } = federate.clone();
        let is_program =
            |it: &str| PROGRAMS.contains(&it) || self.registry.programs.contains_key(it);
        match model.filter(|model| !is_program(model.get_ref())) {
            Some(model) => vec![file::Lp { name, model, parameters, outputs }],
            None => lps.unwrap_or_default(),
        }
    }

    fn bias(&self) -> Result<Settings> {
        let Some(bias) = &self.file.bias else { return Ok(Settings::default()) };
        bias.get_ref().check().map_err(|cause| self.source.error(bias, cause))?;
        // Objects and classes may first appear during the run, so the analysis checks those.
        for name in self.source.weighted_federates()? {
            self.source.check_known("federate", &name, &self.file.federate_names())?;
        }
        Ok(bias.get_ref().clone())
    }

    /// A hash of what decides the results, and not of how or where it is written.
    fn fingerprint(&self, lps: &[(&String, file::Lp)], until: Time) -> Result<u64> {
        let mut text = format!("{} {until} {:?}", self.overrides.seed, self.knobs.texts());
        for (federate, file::Lp { name, model, parameters, outputs }) in lps {
            let outputs = Vec::from_iter(outputs.iter().map(Name::get_ref));
            let parameters = self.knobs.resolve_all(parameters)?;
            text += &format!("\n{federate} {name} {model} {outputs:?} {parameters}");
        }
        Ok(xxh3_64(text.as_bytes()))
    }

    fn modules(&self, network: &Network, limits: &Limits, fingerprint: u64) -> Result<Vec<Module>> {
        // Federates that are started by hand with other settings contradict this, and are refused.
        let run = [("seed, until, knobs and models", fingerprint.cast_signed())];
        let run = Datatype::enumerated("FederantRun", "HLAinteger64BE", run);
        let mut modules = vec![network.module(), Module::new(&self.source.name).datatype(run)];
        for path in &self.file.modules {
            let module = Module::load_within(self.source.folder.join(path.get_ref()), limits);
            modules.push(module.map_err(|cause| self.source.error(path, cause))?);
        }
        ObjectModel::within(*limits).merge(&modules).map_err(Failure::input)?;
        Ok(modules)
    }
}
