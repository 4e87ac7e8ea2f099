//! The analyzer: an ordinary unconstrained federate that gathers the others' reports.

use std::{collections::BTreeMap, fs::File, path::PathBuf};

use federant_analysis::{
    bias::{self, Bias, Change, Feed, Field, Meter, Object, Settings},
    causality::{History, Message, Step, Violations},
};
use federant_sdk::{
    Callback,
    blocking::Federate,
    report::{Collector, Record, Report, Summary, ViewBatch},
};
use serde::{Deserialize, Serialize};

use crate::{Error, recording};

/// How to measure bias.
#[derive(Clone, Debug)]
pub struct Analysis {
    /// The weights and distances.
    pub settings: Settings,
    /// The end of the run.
    pub until: f64,
    /// Whether to give series and objects.
    pub detail: bool,
    /// A recording whose owners' views are the reference.
    pub reference: Option<PathBuf>,
    /// Where to record this run's views.
    pub record: Option<PathBuf>,
}

/// What the views and the histories show.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Findings {
    /// The bias.
    pub bias: Bias,
    /// The violations at each federate that has recorded a history.
    pub violations: BTreeMap<String, Violations>,
}

/// Starts a federate, calls `started`, and gathers reports until each of `federates` has resigned.
///
/// # Errors
///
/// If one of them is lost: results without its part would mislead.
pub fn gather(
    federate: &mut Federate,
    federates: &[String],
    analysis: Option<&Analysis>,
    started: impl FnOnce(),
) -> Result<(Vec<Summary>, Option<Findings>), Error> {
    let collector = Collector::subscribe(federate, analysis.is_some())?;
    let mut views = analysis.map(|analysis| Views::new(analysis, federates)).transpose()?;
    federate.start()?;
    started();
    let mut summaries = BTreeMap::new();
    while summaries.len() < federates.len() {
        let callback = federate.next_callback()?;
        match (collector.read(&callback)?, &mut views) {
            (Some(Report::Views(batch)), Some(views)) => views.add(&batch)?,
            (Some(Report::Summary(summary)), views) if federates.contains(&summary.federate) => {
                if let Some(views) = views {
                    views.close(&summary.federate)?;
                }
                summaries.insert(summary.federate.clone(), summary);
            }
            _ => {}
        }
        if let Callback::FederateLeft { name, lost, .. } = callback
            && federates.contains(&name)
            && !summaries.contains_key(&name)
        {
            let reason = lost.unwrap_or_else(|| "it resigned without a report".to_owned());
            return Err(Error::Lost { name, reason });
        }
    }
    let findings = views.map(Views::finish).transpose()?;
    Ok((federates.iter().filter_map(|name| summaries.remove(name)).collect(), findings))
}

struct Views {
    meter: Meter,
    detail: bool,
    streams: BTreeMap<String, Stream>,
    record: Option<File>,
    history: History,
    /// The numbers by which histories know the federates.
    handles: BTreeMap<String, u32>,
}

impl Views {
    fn new(analysis: &Analysis, federates: &[String]) -> Result<Self, Error> {
        let mut meter = Meter::new(analysis.settings.clone(), 0.0, analysis.until)?;
        let stream = |name: &String| (name.clone(), Stream::new(meter.federate(name)));
        let streams = federates.iter().map(stream).collect();
        if let Some(path) = &analysis.reference {
            // Nothing is folded until the federates have reported, so these all start in time.
            let mut owners = BTreeMap::new();
            for batch in recording::read(path)? {
                let batch = batch?;
                let stream = owners.entry(batch.federate.clone());
                let stream = stream.or_insert_with(|| Stream::new(meter.reference()));
                stream.add(&mut meter, &batch, true)?;
            }
        }
        let record = analysis.record.as_ref().map(File::create).transpose()?;
        Ok(Self {
            meter,
            detail: analysis.detail,
            streams,
            record,
            history: History::default(),
            handles: BTreeMap::new(),
        })
    }

    fn add(&mut self, batch: &ViewBatch) -> Result<(), Error> {
        let Some(stream) = self.streams.get_mut(&batch.federate) else { return Ok(()) };
        if let Some(file) = &mut self.record {
            recording::write(file, batch)?;
        }
        self.handles.insert(batch.federate.clone(), batch.handle);
        for step in batch.history.iter().copied().filter_map(step) {
            self.history.push(batch.handle, step)?;
        }
        Ok(stream.add(&mut self.meter, batch, false)?)
    }

    fn finish(self) -> Result<Findings, Error> {
        let counts = self.history.check()?;
        let count = |(name, handle)| (name, counts.get(&handle).copied().unwrap_or_default());
        let violations = self.handles.into_iter().map(count).collect();
        Ok(Findings { bias: self.meter.finish(self.detail)?, violations })
    }

    /// A federate that recorded nothing must not hold the others' views back.
    fn close(&mut self, federate: &str) -> Result<(), bias::Error> {
        self.streams.get(federate).map_or(Ok(()), |it| self.meter.push(it.feed, &[], f64::INFINITY))
    }
}

fn step(record: Record) -> Option<Step> {
    Some(match record {
        Record::Sent { cause, stamp, .. } => {
            Step::sent(cause.map(|(sender, label)| Message::new(sender, label)), stamp)
        }
        Record::Received { sender, label, copy: true, .. } => {
            Step::Copied(Message::new(sender, label))
        }
        Record::Received { sender, label, .. } => Step::Received(Message::new(sender, label)),
        Record::Lost { sender, label, .. } => Step::Lost(Message::new(sender, label)),
        _ => return None,
    })
}

/// One federate's batches, and what its numbers stand for.
struct Stream {
    feed: Feed,
    objects: Vec<Option<Object>>,
    fields: Vec<Field>,
}

impl Stream {
    fn new(feed: Feed) -> Self {
        Self { feed, objects: Vec::new(), fields: Vec::new() }
    }

    fn add(
        &mut self,
        meter: &mut Meter,
        batch: &ViewBatch,
        only_owned: bool,
    ) -> Result<(), bias::Error> {
        for object in &batch.objects {
            let counts = object.owned || !only_owned;
            self.objects.push(counts.then(|| meter.object(&object.name, &object.class)));
        }
        self.fields.extend(batch.fields.iter().map(|name| meter.field(name)));
        let unnamed = || bias::Error::Invalid(format!("views of `{}` are missing", batch.federate));
        let mut changes = Vec::with_capacity(batch.changes.len());
        for change in &batch.changes {
            let object = self.objects.get(change.object as usize).ok_or_else(unnamed)?;
            let Some(object) = *object else { continue };
            changes.push(match change.field {
                Some((field, value)) => {
                    let field = self.fields.get(field as usize).ok_or_else(unnamed)?;
                    Change::set(change.time, object, *field, value)
                }
                None => Change::unknown(change.time, object),
            });
        }
        meter.push(self.feed, &changes, batch.watermark)
    }
}
