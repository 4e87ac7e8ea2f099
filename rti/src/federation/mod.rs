//! One federation, as a state machine without I/O.
//!
//! Feed it a batch of messages with [`Federation::handle`], call [`Federation::settle`] once, and
//! write out the outbox of each member that [`Federation::poll_ready`] names.
//!
//! Each service group has a file, and keeps its own part of the federation and of each member.
//! The federation trusts no SDK: a message that breaks a rule is an error, which expels its sender.

mod causality;
mod declaration;
mod flow;
mod members;
mod membership;
mod object;
mod paths;
mod ranking;
mod regulation;
mod routing;
mod status;
mod synchronization;
mod time;
mod traits;
mod wiring;

use federant_fom::{Module, ObjectModel};
use federant_protocol::{
    FederateHandle, Result, WallTime, error,
    frame::{Frame, Outbox},
    message::{Answer, Call, Timebase, ToFederate, ToRti},
    rules,
};

use members::Members;

#[derive(Debug)]
pub(crate) struct Federation {
    timebase: Timebase,
    model: ObjectModel,
    /// What the model was merged from, batch by batch, so that joiners can repeat it.
    modules: Vec<Vec<Module>>,
    modules_size: usize,
    members: Members,
    points: synchronization::Points,
    subscribers: declaration::Subscribers,
    objects: object::Objects,
    bounds: time::Bounds,
    paths: paths::Paths,
    admission: regulation::Admission,
    flow: flow::Flow,
    causality: causality::Causality,
    /// When a member last said anything but an inquiry.
    changed: WallTime,
    /// The message being routed, and its receivers; kept for their allocations.
    frame: Frame,
    receivers: Vec<FederateHandle>,
}

/// What became of the sender of a message.
#[derive(Debug)]
pub(crate) enum Outcome {
    Stays,
    /// It has resigned; this is what remains to be sent to it.
    Resigned(Box<Outbox>),
}

impl Federation {
    pub(crate) fn handle(
        &mut self,
        from: FederateHandle,
        message: ToRti<'_>,
        now: WallTime,
    ) -> Result<Outcome> {
        tracing::trace!(target: "federant::messages", federate = self.members[from].name, ?message);
        if !matches!(message, ToRti::Inquire(_)) {
            self.changed = now;
        }
        if !matches!(message, ToRti::Inquire(_) | ToRti::Stalled(_) | ToRti::Horizon(_)) {
            let record = &mut self.members[from].record;
            (record.active, record.blamed) = (now, false);
        }
        match message {
            ToRti::Hello { .. } | ToRti::Request(_) => {
                return Err(error!(ProtocolViolation, "a member sent a greeting"));
            }
            ToRti::Call(call) => return Ok(self.call(from, call)),
            ToRti::Start { roster, checks_wiring } => {
                self.start(from, roster, checks_wiring, now)?
            }
            ToRti::Achieve { label, success } => self.achieve(from, &label, success)?,
            ToRti::Publish { class, attributes } => self.publish(from, class, attributes)?,
            ToRti::Subscribe { class, attributes } => self.subscribe(from, class, attributes)?,
            ToRti::PublishInteraction { class, on } => self.publish_interaction(from, class, on)?,
            ToRti::SubscribeInteraction { class, on } => {
                self.subscribe_interaction(from, class, on)?;
            }
            ToRti::Register { serial, class } => self.register(from, serial, class, None)?,
            ToRti::Send(message) => self.route(from, message, None, now)?,
            ToRti::SendNoted(message, note) => self.route(from, message, Some(&note), now)?,
            ToRti::RequestUpdate { of, attributes } => {
                self.request_update(from, of, &attributes)?
            }
            ToRti::EnableRegulation { promise } => self.apply_to_regulate(from, promise)?,
            ToRti::DisableRegulation => self.disable_regulation(from),
            ToRti::Constrain(on) => self.constrain(from, on)?,
            ToRti::Progress(progress) => self.progress(from, progress)?,
            ToRti::Refresh => self.refresh(from),
            ToRti::Horizon(horizon) => self.answer_recall(from, horizon),
            ToRti::Consumed(total) => self.members[from].account.consumed(total),
            ToRti::Stalled(stall) => self.members[from].account.stall = stall,
            ToRti::Slack(slack) => self.set_slack(from, slack),
            ToRti::Interval(width) => self.declare_interval(from, width)?,
            ToRti::Order(order) => self.order_causally(from, order)?,
            ToRti::Settled(settled) => self.causality.settle(from, &settled),
            ToRti::Upstream(links) => self.declare_upstream(from, links)?,
            ToRti::Speculate => self.speculate(from)?,
            ToRti::Mode(mode) => {
                rules::check_name(self.model.limits(), "mode", &mode)?;
                self.members[from].record.mode = mode;
            }
            ToRti::Standing(standing) => self.members[from].record.standing = standing,
            ToRti::Inquire(inquiry) => self.inquire(from, inquiry, now),
        }
        Ok(Outcome::Stays)
    }

    fn call(&mut self, from: FederateHandle, call: Call) -> Outcome {
        let done = |()| Answer::Done;
        let reply = match call {
            Call::Register { serial, class, name } => {
                self.register(from, serial, class, Some(name)).map(done)
            }
            Call::RegisterPoint { label, tag, among } => {
                self.register_point(label, tag, among).map(done)
            }
            Call::Absentees => Ok(Answer::Names(self.points.absentees())),
            Call::Resign { delete_objects } => {
                let mut outbox = self.remove(from, delete_objects, None);
                outbox.push(&ToFederate::Reply(Ok(Answer::Done)));
                return Outcome::Resigned(Box::new(outbox));
            }
        };
        self.members.tell(from, &ToFederate::Reply(reply));
        Outcome::Stays
    }

    /// Draws the consequences of a batch of messages: new regulators, bounds and credit.
    pub(crate) fn settle(&mut self) {
        self.admit_regulators();
        if !self.admission.is_recalling() {
            self.issue_bounds();
        }
        self.release_credit();
    }

    /// The next member whose outbox should be written now.
    pub(crate) fn poll_ready(&mut self) -> Option<FederateHandle> {
        self.members.poll_ready()
    }

    pub(crate) fn outbox(&mut self, member: FederateHandle) -> &mut Outbox {
        &mut self.members[member].outbox
    }

    pub(crate) fn count_packets(&mut self, member: FederateHandle, packets: (u64, u64)) {
        self.members[member].record.packets = packets;
    }

    pub(crate) fn member_names(&self) -> impl Iterator<Item = &str> {
        self.members.iter().map(|(_, member)| member.name.as_str())
    }
}
