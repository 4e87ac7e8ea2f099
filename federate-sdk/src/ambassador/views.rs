//! Recording what this federate holds for each object, as a function of its own time; and
//! its history of messages.

use std::{
    collections::{BTreeMap, BTreeSet},
    mem,
};

use federant_fom::{AttributeHandle, ObjectModel};
use federant_protocol::{Limit, ObjectHandle, Result, Retraction, Stamp, Ticks, TimeKind};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::{Ambassador, object::Known};
use crate::{
    AttributeValues,
    report::{Change, Record, ViewBatch, ViewedObject},
};

/// From this many changes on, a batch is worth sending.
const FULL_BATCH: usize = 2048;
/// More bytes than a change and a step of history take together.
const ENTRY_BYTES: u64 = 256;

#[derive(Debug, Default)]
pub(super) struct Recorder {
    objects: FxHashMap<ObjectHandle, Viewed>,
    objects_seen: u32,
    /// The objects whose views the caller gives.
    given: FxHashSet<ObjectHandle>,
    messages_sent: u64,
    fields: FxHashMap<String, u32>,
    /// The changes that an earlier one could still precede, by time and then as they were made.
    /// Each has the message that announced it, if this federate may still retract that.
    ahead: BTreeMap<(Ticks, u64), (Change, Option<Retraction>)>,
    origin: Option<Retraction>,
    changes_seen: u64,
    /// No change will be before this.
    watermark: Ticks,
    sent_watermark: Ticks,
    batch: ViewBatch,
    /// Kept for their allocations: a field's name, and the fields of the value being recorded.
    field: String,
    present: Vec<u32>,
}

#[derive(Debug)]
struct Viewed {
    number: u32,
    /// The time of its latest change.
    latest: Ticks,
    /// The fields that each attribute has ever had; and under `None`, those given by the caller.
    fields: BTreeMap<Option<AttributeHandle>, Vec<u32>>,
}

/// A change that has been announced for a later time, in a save.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Announced {
    object: ObjectHandle,
    time: Ticks,
    field: String,
    value: f64,
    origin: Option<Retraction>,
}

impl Recorder {
    fn record(
        &mut self,
        (handle, known): (ObjectHandle, &Known),
        (time, kind): (Ticks, TimeKind),
        values: &AttributeValues,
        model: &ObjectModel,
    ) {
        for (attribute, bytes) in values.iter() {
            let Some(info) = model.attribute(attribute) else { continue };
            let Some(datatype) = info.datatype() else { continue };
            let decoded = model.numbers(datatype, bytes, |path, number| {
                self.set((handle, known), (time, kind), [info.name(), path], number, model);
            });
            self.drop_absent(handle, Some(attribute), (time, kind));
            if let Err(cause) = decoded {
                tracing::debug!("{} of {:?} is not recorded: {cause}", info.name(), known.name);
            }
        }
    }

    fn set(
        &mut self,
        (handle, known): (ObjectHandle, &Known),
        (time, kind): (Ticks, TimeKind),
        field: [&str; 2],
        number: f64,
        model: &ObjectModel,
    ) {
        let (field, object) = (self.field(field), self.object(handle, known, time, model));
        self.present.push(field);
        self.push(time, Change::new(kind.time(time).as_f64(), object, Some((field, number))));
    }

    /// Ends a value. What it lacks of the earlier ones, such as an array's last element, is unknown.
    fn drop_absent(
        &mut self,
        handle: ObjectHandle,
        attribute: Option<AttributeHandle>,
        (time, kind): (Ticks, TimeKind),
    ) {
        if let Some(Viewed { number, fields, latest }) = self.objects.get_mut(&handle)
            && let ever = fields.entry(attribute).or_default()
            && *ever != self.present
        {
            let (object, present) = (*number, BTreeSet::from_iter(&self.present));
            let absent = Vec::from_iter(ever.iter().copied().filter(|it| !present.contains(it)));
            (*ever, *latest) = ([&self.present[..], &absent].concat(), time.max(*latest));
            for field in absent {
                self.push(
                    time,
                    Change::new(kind.time(time).as_f64(), object, Some((field, f64::NAN))),
                );
            }
        }
        self.present.clear();
    }

    fn object(
        &mut self,
        handle: ObjectHandle,
        known: &Known,
        at: Ticks,
        model: &ObjectModel,
    ) -> u32 {
        let Viewed { number, latest, .. } = self.objects.entry(handle).or_insert_with(|| {
            let class = model.object_class(known.class).map_or("", |info| info.name()).to_owned();
            let (name, owned) = (known.name.clone(), !known.owned.is_empty());
            self.batch.objects.push(ViewedObject { name, class, owned });
            self.objects_seen += 1;
            Viewed { number: self.objects_seen - 1, latest: at, fields: BTreeMap::new() }
        });
        *latest = at.max(*latest);
        *number
    }

    fn field(&mut self, parts: [&str; 2]) -> u32 {
        self.field.clear();
        self.field.extend(parts);
        if let Some(&number) = self.fields.get(&self.field) {
            return number;
        }
        let number = self.fields.len() as u32;
        self.fields.insert(self.field.clone(), number);
        self.batch.fields.push(self.field.clone());
        number
    }

    /// Makes an object unknown, after whatever has been announced for it.
    fn forget(&mut self, handle: ObjectHandle, time: Ticks, kind: TimeKind) {
        self.given.remove(&handle);
        if let Some(Viewed { number: object, latest, .. }) = self.objects.remove(&handle) {
            let time = time.max(latest);
            self.push(time, Change { time: kind.time(time).as_f64(), object, field: None });
        }
    }

    fn forget_all(&mut self, kind: TimeKind) {
        let mut objects = Vec::from_iter(self.objects.keys().copied());
        objects.sort_unstable();
        objects.into_iter().for_each(|object| self.forget(object, self.watermark, kind));
    }

    fn push(&mut self, time: Ticks, change: Change) {
        self.ahead.insert((time, self.changes_seen), (change, self.origin));
        self.changes_seen += 1;
    }

    fn advance(&mut self, now: Ticks) {
        self.watermark = self.watermark.max(now);
        while let Some(first) = self.ahead.first_entry().filter(|it| it.key().0 <= self.watermark) {
            self.batch.changes.push(first.remove().0);
        }
    }
}

impl Ambassador {
    /// Records views from now on.
    pub fn record_views(&mut self) {
        self.views.get_or_insert_default();
    }

    /// The time that a view changes at if it changes now. For a federate that takes no part in
    /// time management, that is the shared clock's.
    pub fn view_time(&self) -> Ticks {
        let logical = self.clock.has_advanced || self.is_regulating() || self.is_constrained();
        self.next_wall_time().filter(|_| !logical).unwrap_or(self.clock.reached)
    }

    /// Notes new values, or the end of an object, that take effect at `stamp` or else now.
    pub(super) fn record_view(
        &mut self,
        object: ObjectHandle,
        stamp: Option<Stamp>,
        values: Option<&AttributeValues>,
    ) {
        let Some(mut views) = self.views.take() else { return };
        views.advance(self.view_time());
        let time = views.watermark.max(stamp.unwrap_or_default().time);
        match (self.objects.get(&object), values) {
            (Some(_), Some(_)) if views.given.contains(&object) => {}
            (Some(known), Some(values)) => {
                views.record((object, known), (time, self.timebase.kind), values, &self.model);
            }
            _ => views.forget(object, time, self.timebase.kind),
        }
        self.views = Some(views);
    }

    /// The same for a message of this federate's own.
    #[inline]
    pub(super) fn record_sent_view(
        &mut self,
        object: ObjectHandle,
        stamp: Option<Stamp>,
        values: Option<&AttributeValues>,
        origin: Option<Retraction>,
    ) {
        let Some(views) = &mut self.views else { return };
        views.origin = origin;
        self.record_view(object, stamp, values);
        self.views.iter_mut().for_each(|views| views.origin = None);
    }

    pub(super) fn unrecord_view(&mut self, retracted: Retraction) {
        self.views.iter_mut().for_each(|views| views.ahead.retain(|_, it| it.1 != Some(retracted)));
    }

    /// Makes every view unknown from now on, and drops what has been announced.
    pub(super) fn end_views(&mut self) {
        if let Some(views) = &mut self.views {
            views.ahead.clear();
            views.objects.values_mut().for_each(|it| it.latest = Ticks::ZERO);
            views.forget_all(self.timebase.kind);
        }
    }

    /// The values that this federate has sent for later times. Its receivers have them in their queues.
    pub(super) fn announced_views(&self) -> Vec<Announced> {
        let Some(views) = &self.views else { return Vec::new() };
        let objects =
            FxHashMap::from_iter(views.objects.iter().map(|(&it, viewed)| (viewed.number, it)));
        let fields = FxHashMap::from_iter(views.fields.iter().map(|(name, number)| (number, name)));
        let announced = views.ahead.iter().filter_map(|(&(time, _), &(change, origin))| {
            let (object, (field, value)) = (*objects.get(&change.object)?, change.field?);
            Some(Announced { object, time, field: fields[&field].clone(), value, origin })
        });
        announced.collect()
    }

    pub(super) fn restore_views(&mut self, announced: Vec<Announced>) {
        let Some(views) = &mut self.views else { return };
        for Announced { object, time, field, value, origin } in announced {
            let Some(known) = self.objects.get(&object) else { continue };
            let at = (time.max(views.watermark), self.timebase.kind);
            views.origin = origin;
            views.set((object, known), at, [&field, ""], value, &self.model);
        }
        views.origin = None;
        views.present.clear();
    }

    /// Has an object's view be these fields from now on, and no longer follow its updates.
    pub fn give_view(&mut self, object: ObjectHandle, fields: &[(&str, f64)]) -> Result<()> {
        self.object(object)?;
        let (now, kind) = (self.view_time(), self.timebase.kind);
        let (Some(views), Some(known)) = (&mut self.views, self.objects.get(&object)) else {
            return Ok(());
        };
        views.advance(now);
        let at = (views.watermark, kind);
        if views.given.insert(object) || fields.is_empty() {
            let number = views.object(object, known, at.0, &self.model);
            views.ahead.retain(|_, (change, _)| change.object != number);
            views
                .push(at.0, Change { time: kind.time(at.0).as_f64(), object: number, field: None });
        }
        for &(field, number) in fields {
            views.set((object, known), at, [field, ""], number, &self.model);
        }
        views.drop_absent(object, None, at);
        Ok(())
    }

    /// Notes in the history what became of a message, if its sender has labelled it.
    pub(super) fn record(&mut self, label: u64, record: Record) {
        if let Some(views) = self.views.as_mut().filter(|_| label != 0) {
            views.batch.history.push(record);
        }
    }

    /// Notes a send in the history, and returns its label; or 0 if there is no history.
    #[inline]
    pub(super) fn record_send(&mut self, stamp: Option<Stamp>) -> u64 {
        let Some(views) = &mut self.views else { return 0 };
        let cause =
            self.causality.cause.filter(|it| it.label != 0).map(|it| (it.sender.0, it.label));
        let stamp = stamp.map(|stamp| (stamp.time.0, stamp.depth));
        views.batch.history.push(Record::Sent { cause, stamp });
        views.messages_sent += 1;
        views.messages_sent
    }

    /// Whether views can be sent. During a save or a restore they wait.
    pub fn may_report(&self) -> bool {
        !self.saves.is_suspended() && !self.roster.stay.has_resigned
    }

    /// Whether enough has been recorded that it should be sent before anything more is.
    pub fn has_full_batch(&self) -> bool {
        self.views.as_ref().is_some_and(|views| {
            views.batch.changes.len() + views.batch.history.len() >= FULL_BATCH
        })
    }

    /// Ends every view, so that the batches that follow are the last.
    pub fn finish_views(&mut self) {
        let (now, kind) = (self.view_time(), self.timebase.kind);
        if let Some(views) = &mut self.views {
            views.advance(now);
            views.forget_all(kind);
            views.advance(Ticks::NEVER);
        }
    }

    /// What has been recorded, unless there is nothing new to say.
    pub fn poll_views(&mut self) -> Option<ViewBatch> {
        let (now, kind) = (self.view_time(), self.timebase.kind);
        let most = (self.model.limits().get(Limit::Message) / ENTRY_BYTES) as usize;
        let federate = self.roster.names.get(&self.handle)?;
        let views = self.views.as_mut()?;
        views.advance(now);
        if views.batch.changes.is_empty()
            && views.batch.history.is_empty()
            && views.watermark == views.sent_watermark
        {
            return None;
        }
        let mut batch = mem::take(&mut views.batch);
        (batch.federate, batch.handle) = (federate.to_string(), self.handle.0);
        views.batch.history = batch.history.split_off(batch.history.len().min(most));
        views.batch.changes = batch.changes.split_off(batch.changes.len().min(most));
        batch.watermark = match (views.batch.changes.first(), views.watermark) {
            (Some(next), _) => return Some(ViewBatch { watermark: next.time, ..batch }),
            (None, Ticks::NEVER) => f64::INFINITY,
            (None, watermark) => kind.time(watermark).as_f64(),
        };
        views.sent_watermark = views.watermark;
        Some(batch)
    }
}
