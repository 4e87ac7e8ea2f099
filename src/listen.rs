//! The command `listen`: a federate that shows a federation's traffic by its declared datatypes.

use std::{
    collections::BTreeMap,
    fmt,
    io::{self, Write},
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    thread,
    time::Duration,
};

use federant_sdk::{
    Callback, ErrorKind, Join, ObjectHandle, Rti, Subscription, SyncMode, Time,
    blocking::Federate,
    fom::{
        AttributeHandle, DatatypeHandle, ObjectClassHandle, ObjectClassInfo, ObjectModel, Value,
        is_management,
    },
};
use serde::Serialize;

use crate::{
    failure::{Failure, Result, plain},
    interrupts,
    output::Destination,
    scenario::LAUNCHER,
};

const TYPE: &str = "listener";
const FEDERATION: &str = "FEDERANT_FEDERATION";
/// How often a wait looks for an interrupt.
const GLANCE: Duration = Duration::from_millis(100);

#[derive(Debug, clap::Args)]
#[group(skip)]
pub(crate) struct Listen {
    /// The federation, which is waited for [default: in a scenario, that one]
    federation: Option<String>,
    /// Writes each event as a line of JSON, in place of what the file held, and prints only their number
    #[arg(long, value_name = "FILE.jsonl")]
    record: Option<PathBuf>,
    /// Listens to the management objects and interactions too
    #[arg(long)]
    management: bool,
}

/// How many events of each kind there were.
#[derive(Default, Serialize)]
pub(crate) struct Heard {
    events: BTreeMap<&'static str, u64>,
}

#[derive(Serialize)]
struct Event {
    event: &'static str,
    federate: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<serde_json::Number>,
    #[serde(skip_serializing_if = "Option::is_none")]
    class: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    object: Option<String>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    values: BTreeMap<String, Value>,
}

impl Listen {
    /// Listens until everybody else has left, or until it is interrupted.
    pub fn run(&self, rti: Rti, is_quiet: bool) -> Result<Heard> {
        let (record, join) = (Destination::open(self.record.clone())?, self.settings(rti.clone())?);
        // Until the RTI is found, an interrupt simply ends the process.
        Federate::federations(&rti)?;
        let interrupted = Arc::new(AtomicBool::new(false));
        let flag = interrupted.clone();
        let _listening = interrupts::listen(move || flag.store(true, Ordering::Relaxed))?;
        let is_over = || interrupted.load(Ordering::Relaxed);
        let mut heard = Heard::default();
        let Some(federate) = join_once_there(&join, is_over)? else { return Ok(heard) };
        let mut record = record.map(Destination::begin).transpose()?;

        let mut listener =
            Listener { federate, objects: BTreeMap::new(), hears_management: self.management };
        listener.subscribe()?;
        if !self.is_launched() {
            listener.request_values()?;
        }
        listener.federate.start()?;
        let (mut has_had_company, mut company) = (false, (Vec::new(), false));
        while !is_over() {
            let Some(callback) = listener.federate.next_callback_within(GLANCE)? else {
                let members = listener.federate.federates();
                if members != company.0 {
                    company = (members, self.has_company(&rti)?);
                }
                let has_company = company.1;
                if has_had_company && !has_company {
                    break;
                }
                has_had_company |= has_company;
                record.iter_mut().try_for_each(Write::flush)?;
                continue;
            };
            has_had_company = true;
            let Some(event) = listener.describe(callback)? else { continue };
            *heard.events.entry(event.event).or_default() += 1;
            match &mut record {
                Some(file) => writeln!(file, "{}", serde_json::to_string(&event)?)?,
                None if !is_quiet
                    && writeln!(io::stdout(), "{}", plain(&event.to_string())).is_err() =>
                {
                    break;
                }
                None => {}
            }
        }
        record.iter_mut().try_for_each(Write::flush)?;
        listener.federate.resign()?;
        Ok(heard)
    }

    /// Whether anybody is there who does not merely wait for the others to leave.
    fn has_company(&self, rti: &Rti) -> Result<bool> {
        let federation = self.federation.clone().or_else(|| std::env::var(FEDERATION).ok());
        let members = Federate::federation_status(rti, &federation.unwrap_or_default())?.federates;
        Ok(members.iter().any(|it| it.name != LAUNCHER && it.federate_type != TYPE))
    }

    /// Whether it is a federate of a scenario, for which the others wait.
    fn is_launched(&self) -> bool {
        let launched = std::env::var(FEDERATION).ok();
        launched.is_some() && (self.federation.is_none() || self.federation == launched)
    }

    fn settings(&self, rti: Rti) -> Result<Join> {
        let join = match &self.federation {
            _ if self.is_launched() => Join::from_env("", TYPE)?,
            Some(name) => Join::new(rti, name, "").unnamed().create(false),
            None => {
                return Err(Failure::input("name the federation; `federant status` lists them"));
            }
        };
        let join = join
            .federate_type(TYPE)
            .sync(SyncMode::Receive)
            .record_views(false)
            .strict_wiring(false);
        let join = join.pass_synchronization_points(true).pass_saves(true);
        Ok(if self.management { join.manageable() } else { join })
    }
}

fn join_once_there(join: &Join, is_over: impl Fn() -> bool) -> Result<Option<Federate>> {
    let mut has_said = false;
    while !is_over() {
        match Federate::join(join.clone()) {
            Err(error) if error.kind() == ErrorKind::FederationExecutionDoesNotExist => {
                if !std::mem::replace(&mut has_said, true) {
                    tracing::warn!("{error}; waiting for it");
                }
                thread::sleep(GLANCE);
            }
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::SaveInProgress | ErrorKind::RestoreInProgress
                ) =>
            {
                thread::sleep(GLANCE)
            }
            joined => return Ok(Some(joined?)),
        }
    }
    Ok(None)
}

struct Listener {
    federate: Federate,
    /// An object's name is gone by the time its removal is handed over.
    objects: BTreeMap<ObjectHandle, String>,
    hears_management: bool,
}

impl Listener {
    fn hears(&self, class: &str) -> bool {
        !class.starts_with("Federant") && (self.hears_management || !is_management(class))
    }

    /// The object classes that it listens to.
    fn object_classes<'a>(
        &self,
        model: &'a ObjectModel,
    ) -> Vec<(ObjectClassHandle, &'a ObjectClassInfo)> {
        let classes =
            model.object_classes().filter_map(|class| Some((class, model.object_class(class)?)));
        classes.filter(|(_, info)| info.parent().is_some() && self.hears(info.name())).collect()
    }

    /// Subscribes to every class, passively, so that nobody sends more for its sake.
    fn subscribe(&mut self) -> Result<()> {
        let (model, passive) = (self.federate.model().clone(), Subscription::new().passive(true));
        // Subclasses first, or an object that is there already would be discovered as an ancestor.
        for (class, info) in self.object_classes(&model).into_iter().rev() {
            self.federate.subscribe_object_class_with(class, info.attributes(), &passive)?;
            self.federate.subscribe_directed(class, info.directed_interactions(), true)?;
        }
        for class in model.interaction_classes() {
            if model
                .interaction_class(class)
                .is_some_and(|it| it.parent().is_some() && self.hears(it.name()))
            {
                self.federate.subscribe_interaction_class_with(class, &passive)?;
            }
        }
        Ok(())
    }

    /// Asks the owners of the objects that are there already for the values that it has missed.
    fn request_values(&mut self) -> Result<()> {
        let model = self.federate.model().clone();
        for (class, info) in self.object_classes(&model) {
            // A request covers subclasses, so each attribute is asked for at the highest class.
            let parent = info.parent().and_then(|parent| model.object_class(parent));
            let asked = parent.filter(|parent| parent.parent().is_some());
            let asked =
                asked.map_or(&[AttributeHandle::PRIVILEGE_TO_DELETE][..], |it| it.attributes());
            let mut attributes = info.attributes().to_vec();
            attributes.retain(|attribute| !asked.contains(attribute));
            if !attributes.is_empty() {
                self.federate.request_class_update(class, &attributes, &[])?;
            }
        }
        Ok(())
    }

    fn describe(&mut self, callback: Callback) -> Result<Option<Event>> {
        match &callback {
            // It may have brought classes.
            Callback::FederateJoined { .. } => self.subscribe()?,
            Callback::Discover(it) => drop(self.objects.insert(it.object, it.name.clone())),
            // A restore brings objects without their discoveries.
            Callback::FederationRestored => {
                let name = |it| Some((it, self.federate.object_name(it).ok()?));
                self.objects = self.federate.objects().into_iter().filter_map(name).collect();
            }
            _ => {}
        }
        let model = self.federate.model();
        let event = |event, sender, time: Option<Time>| Event {
            event,
            federate: self.federate.federate_name(sender).unwrap_or_else(|_| "RTI".to_owned()),
            time: time.and_then(|it| {
                it.as_i64().map(Into::into).or(serde_json::Number::from_f64(it.as_f64()))
            }),
            class: None,
            object: None,
            values: BTreeMap::new(),
        };
        let class_name = |class| model.object_class(class).map(|info| info.name().to_owned());
        // What has no datatype, or is not of it, is shown as it came.
        let value = |name: &str, datatype: Option<DatatypeHandle>, bytes: &[u8]| {
            let decoded = datatype.and_then(|datatype| model.decode(datatype, bytes).ok());
            (name.to_owned(), decoded.unwrap_or_else(|| Value::Bytes(bytes.to_vec())))
        };
        Ok(Some(match callback {
            Callback::FederateJoined { federate, .. } => event("join", federate, None),
            Callback::FederateLeft { federate, lost, .. } => {
                event(if lost.is_some() { "loss" } else { "resign" }, federate, None)
            }
            Callback::Discover(it) => Event {
                class: class_name(it.class),
                object: Some(it.name),
                ..event("register", it.registrar, None)
            },
            Callback::Reflect(it) => {
                let values = it.values.iter().filter_map(|(handle, bytes)| {
                    model.attribute(handle).map(|info| value(info.name(), info.datatype(), bytes))
                });
                let (class, object) = (class_name(it.class), self.objects.get(&it.object).cloned());
                Event {
                    class,
                    object,
                    values: values.collect(),
                    ..event("update", it.sender, it.time)
                }
            }
            Callback::Receive(it) => {
                let values = it.values.iter().filter_map(|(handle, bytes)| {
                    model.parameter(handle).map(|info| value(info.name(), info.datatype(), bytes))
                });
                let class = model.interaction_class(it.class).map(|info| info.name().to_owned());
                let object = it.target.and_then(|target| self.objects.get(&target).cloned());
                Event {
                    class,
                    object,
                    values: values.collect(),
                    ..event("interaction", it.sender, it.time)
                }
            }
            Callback::Remove(it) => Event {
                object: self.objects.remove(&it.object),
                ..event("delete", it.sender, it.time)
            },
            _ => return Ok(None),
        }))
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time = self.time.as_ref().map_or("-".to_owned(), ToString::to_string);
        write!(f, "{time:>10}  {}: {}", self.federate, self.event)?;
        self.class.iter().try_for_each(|class| write!(f, " {class}"))?;
        self.object.iter().try_for_each(|object| write!(f, " {object:?}"))?;
        self.values.iter().try_for_each(|(name, value)| write!(f, " {name}={value}"))
    }
}

impl fmt::Display for Heard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = self.events.iter().map(|(event, count)| format!("{event} {count}"));
        writeln!(
            f,
            "Events: {}",
            Some(Vec::from_iter(counts).join(", "))
                .filter(|it| !it.is_empty())
                .unwrap_or("none".into())
        )
    }
}
