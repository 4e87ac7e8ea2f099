//! Flow control: bounding every queue without ever deadlocking on the bound.
//!
//! A receiver has to keep reading its stream to learn its bound, so the transport cannot push back.
//! Instead each sender has credit, which the RTI renews unless someone it has sent to is congested.
//! If that receiver cannot consume until the sender goes on, say because it needs the sender's
//! promise, credit is renewed all the same, up to a hard limit at which the send fails by name.

use std::collections::BTreeSet;

use federant_protocol::{
    FederateHandle, Limit, Result, ensure, error,
    message::{Stall, ToFederate},
    save::Stage,
    tuning,
};

use super::{Federation, members::Member};

/// One federate's totals since it joined, in the units of `Message::cost`.
#[derive(Debug)]
pub(super) struct Account {
    spent: u64,
    credit: u64,
    /// The congested receivers that it has sent to.
    pub held_by: Vec<FederateHandle>,
    delivered: u64,
    consumed: u64,
    pub stall: Option<Stall>,
}

impl Default for Account {
    fn default() -> Self {
        let credit = tuning::CREDIT;
        Self { spent: 0, credit, held_by: Vec::new(), delivered: 0, consumed: 0, stall: None }
    }
}

impl Account {
    fn owe(&mut self, cost: u64) {
        self.delivered += cost;
    }

    pub fn consumed(&mut self, total: u64) {
        self.consumed = total.min(self.delivered);
    }

    pub fn backlog(&self) -> u64 {
        self.delivered - self.consumed
    }

    fn is_congested(&self) -> bool {
        self.backlog() > tuning::CONGESTION
    }

    fn is_running_low(&self) -> bool {
        self.spent + tuning::CREDIT / 2 > self.credit
    }

    pub fn waits_for_credit(&self) -> bool {
        self.stall == Some(Stall::Credit) && self.spent >= self.credit
    }
}

#[derive(Debug, Default)]
pub(super) struct Flow {
    /// The senders that are running low on credit.
    wanting: BTreeSet<FederateHandle>,
}

impl Flow {
    pub fn forget(&mut self, federate: FederateHandle) {
        self.wanting.remove(&federate);
    }
}

impl Federation {
    /// A federate may start a send while it has any credit, and an update can be several messages.
    pub(super) fn spend(&mut self, sender: FederateHandle, cost: u64) -> Result<()> {
        let account = &mut self.members[sender].account;
        let was_low = account.is_running_low();
        account.spent += cost;
        let covered =
            account.spent <= account.credit + tuning::largest_frame(self.model.limits()) as u64;
        ensure!(covered, ProtocolViolation, "messages were sent without credit");
        if !was_low && account.is_running_low() {
            self.flow.wanting.insert(sender);
        }
        Ok(())
    }

    pub(super) fn charge(&mut self, sender: FederateHandle, receiver: FederateHandle, cost: u64) {
        let account = &mut self.members[receiver].account;
        account.owe(cost);
        if cost > 0 && account.is_congested() && sender != FederateHandle::RTI {
            let held_by = &mut self.members[sender].account.held_by;
            if !held_by.contains(&receiver) {
                held_by.push(receiver);
            }
        }
    }

    /// Credit rests on what a member says that it has consumed, and covers only messages. This
    /// bounds what the RTI holds for it whatever it says and does.
    pub(crate) fn check_queue(&self, federate: FederateHandle) -> Result<()> {
        let (member, limits) = (&self.members[federate], self.model.limits());
        let entries = member.clock.unreported() * tuning::MESSAGE_OVERHEAD as usize;
        let held = member.outbox.len().max(entries).max(self.causality.held_for(federate));
        let beyond_one_frame = held.saturating_sub(tuning::largest_frame(limits));
        Ok(limits.check(Limit::Queued, beyond_one_frame, "what it has not read")?)
    }

    pub(super) fn release_credit(&mut self) {
        if self.flow.wanting.is_empty() {
            return;
        }
        for sender in Vec::from_iter(self.flow.wanting.iter().copied()) {
            let congested = |&receiver: &FederateHandle| {
                self.members.get(receiver).is_some_and(|member| member.account.is_congested())
            };
            let held_by = &self.members[sender].account.held_by;
            let held_by: Vec<_> = held_by.iter().copied().filter(congested).collect();
            let deadlocked = self.members[sender].account.waits_for_credit()
                && held_by.iter().all(|&receiver| self.depends_on(receiver, sender));
            let backlog = |receiver: FederateHandle| self.members[receiver].account.backlog();
            let most = self.model.limits().get(Limit::Queued);
            match held_by.iter().find(|&&receiver| backlog(receiver) > most) {
                Some(&full) if deadlocked => self.overflow(sender, full),
                None if deadlocked || held_by.is_empty() => self.renew_credit(sender),
                _ => {}
            }
            self.members[sender].account.held_by = held_by;
        }
    }

    fn renew_credit(&mut self, sender: FederateHandle) {
        let account = &mut self.members[sender].account;
        account.credit = account.spent + tuning::CREDIT;
        let credit = ToFederate::Credit(account.credit);
        self.members.tell(sender, &credit);
        self.flow.wanting.remove(&sender);
    }

    fn overflow(&mut self, sender: FederateHandle, full: FederateHandle) {
        let queue = format!("the queue of {:?}", self.members[full].name);
        let error = error!(
            LimitExceeded,
            "{}, and it cannot consume until this federate advances or reaches a synchronization point",
            self.model.limits().exceeded(Limit::Queued, queue)
        );
        self.members[sender].account.stall = None;
        self.members.tell(sender, &ToFederate::Overflow(error));
    }

    /// Whether `receiver` is blocked, and stays so for as long as `sender` does.
    fn depends_on(&self, receiver: FederateHandle, sender: FederateHandle) -> bool {
        if self.members[receiver].stage != Stage::Active {
            return true;
        }
        if !is_blocked(&self.members[receiver]) {
            return false;
        }
        let (mut reached, mut frontier) = (BTreeSet::from([receiver]), vec![receiver]);
        while let Some(waiter) = frontier.pop() {
            for awaited in self.awaited_by(waiter) {
                if awaited == sender {
                    return true;
                }
                if reached.insert(awaited) {
                    frontier.push(awaited);
                }
            }
        }
        // A federate that waits for a callback could be waiting for anybody. But if it is known to
        // wait for another sender, credit for that one is all it takes.
        let wants_credit = |&it: &FederateHandle| {
            it != receiver && self.members.get(it).is_some_and(|it| it.account.waits_for_credit())
        };
        !reached.iter().any(wants_credit) && self.members.iter().all(|(_, it)| is_blocked(it))
    }

    /// The federates of which every one must act before this one can go on.
    fn awaited_by(&self, federate: FederateHandle) -> Vec<FederateHandle> {
        let Some(member) = self.members.get(federate) else { return Vec::new() };
        let mut awaited: Vec<_> = self.bounds.holding_back(&member.clock).collect();
        if member.account.waits_for_credit() {
            awaited.extend(&member.account.held_by);
        } else if member.account.stall.is_some() {
            awaited.extend(self.points.awaited_by(federate));
        }
        awaited
    }
}

/// Whether a member has said that it is blocked, and nothing that would free it is on its way.
pub(super) fn is_blocked(member: &Member) -> bool {
    match member.account.stall {
        Some(Stall::Credit) => member.account.waits_for_credit(),
        Some(Stall::Callback | Stall::Abandonable | Stall::Timed) => !member.clock.is_answered(),
        None => false,
    }
}
