//! Recording views: from which of its times a federate holds each value.
//!
//! A replica's view shows what its federate could act on. An update that comes in time, in timestamp
//! order, counts from its timestamp. Any other counts from the grant of the advance during which it
//! was delivered; outside an advance, and for an executor, from the current time.

mod fields;
mod recorder;

use federant_fom::Order;
use federant_protocol::{AttributeSet, Limit, ObjectHandle, Result, Retraction, Stamp, Ticks};

use super::{Ambassador, advance::Goal};
use crate::{
    AttributeValues,
    report::{Record, ViewBatch},
};
use recorder::Effect;
pub(super) use recorder::{Announced, Recorder};

/// More bytes than a change with its text and a step of history take together.
const ENTRY_BYTES: u64 = 512;

/// When the caller acts on a message that did not come in time, in timestamp order.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Handling {
    /// At the end of the advance, or at once outside one.
    #[default]
    AtGrant,
    /// The same, but its callbacks go on to another process. One that is sent outside an advance
    /// may be handled only during the next.
    Remote,
    /// As it comes, and not before its timestamp: the caller only observes, in one long advance.
    /// Once such a message has come, its time follows GALT and the wall clock, and this is the GALT
    /// up to which it has taken every message.
    Observing { galt: Option<Stamp> },
}

/// How a message was received.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reception {
    pub timestamp: Option<Ticks>,
    pub order: Order,
    pub is_late: bool,
}

impl Ambassador {
    /// Records views from now on.
    pub fn record_views(&mut self) {
        self.views.get_or_insert_with(|| Recorder::new(self.timebase.kind).into());
    }

    /// Says that the caller only observes, so that it holds each value as soon as it can.
    pub fn observe(&mut self) {
        self.handling = Handling::Observing { galt: None };
    }

    pub(super) fn observes(&self) -> bool {
        matches!(self.handling, Handling::Observing { .. })
    }

    /// Says that callbacks are handled in another process. Until
    /// [`callbacks_handled`](Self::callbacks_handled), they count from the next grant.
    pub fn handle_callbacks_remotely(&mut self) {
        self.handling = Handling::Remote;
    }

    /// Says that the other process has handled every callback so far.
    pub fn callbacks_handled(&mut self) {
        if self.clock.pending.is_none() {
            self.apply_deferred_views();
        }
    }

    /// The time that a view changes at if it changes now. For a federate that takes no part in
    /// time management, that is the shared clock's.
    pub fn view_time(&self) -> Ticks {
        if let (Handling::Observing { galt: Some(galt) }, Some(pending)) =
            (self.handling, self.clock.pending)
        {
            let limits = [galt, self.bound(), self.limit(), pending.target];
            return limits.into_iter().fold(Stamp::NEVER, Stamp::min).time.max(self.clock.reached);
        }
        self.wall_view_time().unwrap_or(self.clock.reached)
    }

    fn wall_view_time(&self) -> Option<Ticks> {
        let logical = self.clock.has_advanced || self.is_regulating() || self.is_constrained();
        self.next_wall_time().filter(|_| !logical)
    }

    /// Notes that every message which came before the latest bound has been delivered.
    #[inline]
    pub(super) fn follow_galt(&mut self) {
        if let Handling::Observing { galt: Some(_) } = self.handling {
            let galt = self.bound().min(self.queues.first_stamp());
            self.handling = Handling::Observing { galt: Some(galt) };
        }
    }

    /// The next bound that an observer wants to hear of, though it is less than its advance needs.
    pub(super) fn next_followed_bound(&self) -> Stamp {
        match self.handling {
            Handling::Observing { galt: Some(_) } if self.clock.bound < Stamp::NEVER => {
                Stamp::at(self.clock.bound.time.next())
            }
            _ => Stamp::NEVER,
        }
    }

    /// Runs a step of the recorder, if there is one, with its watermark at the federate's time.
    fn with_views<T>(&mut self, step: impl FnOnce(&mut Recorder, &Self) -> T) -> Option<T> {
        let mut views = self.views.take()?;
        views.advance(self.view_time());
        let outcome = step(&mut views, self);
        self.views = Some(views);
        Some(outcome)
    }

    /// From when a message counts, or `None` if from the next grant. Nothing counts from the past.
    fn counts_from(&self, Reception { timestamp, order, is_late }: Reception) -> Option<Ticks> {
        let goal = self.clock.pending.map(|pending| pending.goal);
        match (order, self.handling, goal) {
            (Order::Timestamp, ..) if !is_late => timestamp,
            (_, Handling::Observing { .. }, Some(_)) => Some(timestamp.unwrap_or_default()),
            (_, Handling::Remote, None) if self.wall_view_time().is_none() => None,
            (.., None | Some(Goal::Window | Goal::Speculation { .. })) => Some(Ticks::ZERO),
            _ => None,
        }
    }

    /// Notes the values, or the removal, that a message has brought.
    #[inline]
    pub(super) fn record_received(
        &mut self,
        object: ObjectHandle,
        values: Option<&AttributeValues>,
        reception: Reception,
    ) {
        if self.views.is_none() {
            return;
        }
        if reception.order == Order::Receive
            && self.handling == (Handling::Observing { galt: None })
        {
            self.handling = Handling::Observing { galt: Some(Stamp::ZERO) };
        }
        let Some(time) = self.counts_from(reception) else {
            self.with_views(|views, this| match (this.objects.get(&object), values) {
                (Some(known), Some(values)) => {
                    views.defer_update((object, known), values, &this.model)
                }
                (Some(known), None) => views.defer_removal(object, &known.name),
                (None, _) => {}
            });
            return;
        };
        self.record_view(object, values, Effect::at(time));
    }

    /// Notes the values, or the deletion, that this federate has sent for `stamp` or else for now.
    #[inline]
    pub(super) fn record_sent_view(
        &mut self,
        object: ObjectHandle,
        stamp: Option<Stamp>,
        values: Option<&AttributeValues>,
        origin: Option<Retraction>,
    ) {
        if self.views.is_some() {
            self.record_view(
                object,
                values,
                Effect { time: stamp.unwrap_or_default().time, origin },
            );
        }
    }

    fn record_view(
        &mut self,
        object: ObjectHandle,
        values: Option<&AttributeValues>,
        effect: Effect,
    ) {
        self.with_views(|views, this| match this.objects.get(&object).zip(values) {
            Some((known, values)) => views.update((object, known), values, effect, &this.model),
            None => views.remove(object, effect),
        });
    }

    /// Ends the view of divested attributes whose updates this federate will not get.
    pub(super) fn record_divestiture(&mut self, object: ObjectHandle, attributes: &AttributeSet) {
        self.with_views(|views, this| {
            let class = this.objects.get(&object).map(|known| known.class);
            let subscribed = class.and_then(|class| this.declarations.subscribed(class));
            for attribute in attributes.iter() {
                if !subscribed.is_some_and(|subscribed| subscribed.contains(attribute)) {
                    views.end_attribute(object, attribute);
                }
            }
        });
    }

    pub(super) fn record_discovery(&mut self, name: &str) {
        self.with_views(|views, _| views.discover(name));
    }

    /// Lets what counts from a grant take effect at the federate's time.
    #[inline]
    pub(super) fn apply_deferred_views(&mut self) {
        self.with_views(|views, this| views.apply_deferred(&this.model));
    }

    pub(super) fn unrecord_view(&mut self, retracted: Retraction) {
        self.views.iter_mut().for_each(|views| views.retract(retracted));
    }

    /// Makes every view unknown from now on, and drops what has been announced.
    pub(super) fn end_views(&mut self) {
        if let Some(views) = &mut self.views {
            views.drop_announced();
            views.remove_all();
        }
    }

    /// The values that this federate has sent for later times. Its receivers have them in their queues.
    pub(super) fn announced_views(&self) -> Vec<Announced> {
        self.views.as_ref().map(|views| views.announced()).unwrap_or_default()
    }

    pub(super) fn restore_views(&mut self, announced: Vec<Announced>) {
        let Some(views) = &mut self.views else { return };
        for announced in &announced {
            if let Some(known) = self.objects.get(&announced.object) {
                views.restore(announced, known, &self.model);
            }
        }
    }

    /// Has an object's view be these fields from now on, and no longer follow its updates.
    pub fn give_view(&mut self, object: ObjectHandle, fields: &[(&str, f64)]) -> Result<()> {
        self.object(object)?;
        self.with_views(|views, this| {
            if let Some(known) = this.objects.get(&object) {
                views.give((object, known), fields, &this.model);
            }
        });
        Ok(())
    }

    /// Notes in the history what became of a message, if its sender has labelled it.
    pub(super) fn record(&mut self, label: u64, record: Record) {
        if let Some(views) = self.views.as_mut().filter(|_| label != 0) {
            views.add_history(record);
        }
    }

    /// Notes a send in the history, and returns its label; or 0 if there is no history.
    #[inline]
    pub(super) fn record_send(&mut self, stamp: Option<Stamp>) -> u64 {
        let Some(views) = &mut self.views else { return 0 };
        let cause =
            self.causality.cause.filter(|it| it.label != 0).map(|it| (it.sender.0, it.label));
        let stamp = stamp.map(|stamp| (stamp.time.0, stamp.depth));
        views.add_history(Record::Sent { cause, stamp });
        views.next_label()
    }

    /// Whether views can be sent. During a save or a restore they wait.
    pub fn may_report(&self) -> bool {
        !self.saves.is_suspended() && !self.roster.stay.has_resigned
    }

    /// Whether enough has been recorded that it should be sent before anything more is.
    pub fn has_full_batch(&self) -> bool {
        self.views.as_ref().is_some_and(|views| views.has_full_batch())
    }

    /// Ends every view, so that the batches that follow are the last.
    pub fn finish_views(&mut self) {
        self.with_views(|views, _| {
            views.remove_all();
            views.advance(Ticks::NEVER);
        });
    }

    /// What has been recorded, unless there is nothing new to say.
    pub fn poll_views(&mut self) -> Option<ViewBatch> {
        let most = (self.model.limits().get(Limit::Message) / ENTRY_BYTES) as usize;
        let federate = self.roster.names.get(&self.handle)?.clone();
        let batch = self.with_views(|views, _| views.take_batch(most))??;
        Some(ViewBatch { federate: federate.to_string(), handle: self.handle.0, ..batch })
    }
}
