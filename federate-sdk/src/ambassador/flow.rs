//! Flow control: the credit that this federate has as a sender, and returns as a receiver.

use federant_protocol::{
    Error, Result,
    message::{Delivery, Message, Stall, ToRti},
    notice::Notice,
    tuning,
};

use super::{Ambassador, queue::Letter};

/// Totals since joining, in the units of `Message::cost`.
#[derive(Debug)]
pub(super) struct Account {
    spent: u64,
    pub credit: u64,
    overflow: Option<Error>,
    received: u64,
    consumed: u64,
    reported: u64,
    /// How much of that came with a restore, and so was never counted by the RTI.
    restored: u64,
    /// Whether the outbox holds a report of consumption, which a sender may be waiting for.
    pub owes_report: bool,
    /// The bytes of best-effort messages queued, which no credit bounds.
    best_effort: u64,
    stall: Option<Stall>,
}

impl Default for Account {
    fn default() -> Self {
        Self {
            spent: 0,
            credit: tuning::CREDIT,
            overflow: None,
            received: 0,
            consumed: 0,
            reported: 0,
            restored: 0,
            owes_report: false,
            best_effort: 0,
            stall: None,
        }
    }
}

impl Account {
    /// The account of a federate that is restored with these in its queues.
    pub fn holding<'a>(
        letters: impl Iterator<Item = &'a Letter>,
        notices: impl Iterator<Item = &'a Notice>,
    ) -> Self {
        let mut account = Self { received: notices.map(Notice::cost).sum(), ..Self::default() };
        for letter in letters {
            account.best_effort += best_effort_size(&letter.message());
            account.received += letter.message().cost();
        }
        Self { restored: account.received, ..account }
    }

    /// How much has been spent beyond the credit.
    pub fn overdraft(&self) -> u64 {
        self.spent.saturating_sub(self.credit)
    }

    pub fn spend(&mut self, cost: u64) {
        self.spent += cost;
    }

    pub fn receive(&mut self, cost: u64) {
        self.received += cost;
    }

    /// Counts a message in, or returns `false` if it is best-effort and there is no room for it.
    pub fn admit(&mut self, message: &Message<'_>) -> bool {
        if best_effort_size(message) > 0 && self.best_effort > tuning::BEST_EFFORT_BACKLOG {
            return false;
        }
        self.best_effort += best_effort_size(message);
        self.receive(message.cost());
        true
    }

    /// What has been spent, if the caller is waiting for more credit.
    pub fn exhausted_at(&self) -> Option<u64> {
        (self.stall == Some(Stall::Credit)).then_some(self.spent)
    }

    pub fn is_stalled(&self) -> bool {
        self.stall.is_some_and(|stall| stall != Stall::Timed)
    }

    pub fn overflow(&mut self, error: Error) {
        (self.overflow, self.stall) = (Some(error), None);
    }
}

fn best_effort_size(message: &Message<'_>) -> u64 {
    match message.delivery {
        Delivery::BestEffort(_) => tuning::cost(message.payload.0),
        _ => 0,
    }
}

impl Ambassador {
    /// Whether a send may start. The services that send leave it to their caller to ask.
    ///
    /// # Errors
    ///
    /// If no credit will come for as long as this federate only sends.
    pub fn poll_credit(&mut self) -> Result<bool> {
        match self.account.overflow.take() {
            Some(error) if !self.has_credit() => Err(error),
            _ => Ok(self.has_credit()),
        }
    }

    pub(crate) fn has_credit(&self) -> bool {
        self.account.spent < self.account.credit
    }

    /// Counts a message out.
    #[inline]
    pub(super) fn settle(&mut self, letter: &Letter) {
        if letter.trace.as_ref().is_none_or(|trace| !trace.is_copy) {
            self.account.best_effort -= best_effort_size(&letter.message());
            self.consume(letter.message().cost());
        }
    }

    pub(super) fn consume(&mut self, cost: u64) {
        self.account.consumed += cost;
        if self.account.consumed - self.account.reported >= tuning::CONSUMPTION_STEP {
            self.report_consumption();
        }
    }

    fn report_consumption(&mut self) {
        (self.account.reported, self.account.owes_report) = (self.account.consumed, true);
        self.outbox
            .push(&ToRti::Consumed(self.account.consumed.saturating_sub(self.account.restored)));
    }

    /// Notes that the caller is blocked, and whether it has been for long.
    ///
    /// The RTI needs that to tell a deadlock from a slow receiver. The brief wait of an ordinary
    /// step is not worth a message, and a wait that the clock will end is no stall.
    pub fn block(&mut self, stall: Stall, for_long: bool) {
        let backlogged = self.account.received - self.account.consumed >= tuning::CONSUMPTION_STEP;
        if stall != Stall::Credit && self.deadline().is_some() {
            self.report_stall(None);
        } else if stall == Stall::Credit || for_long || backlogged {
            if for_long && self.account.reported < self.account.consumed {
                self.report_consumption();
            }
            self.report_standing();
            self.report_stall(Some(stall));
        }
    }

    /// Notes that the caller is running.
    pub fn unblock(&mut self) {
        self.report_stall(None);
    }

    fn report_stall(&mut self, stall: Option<Stall>) {
        if std::mem::replace(&mut self.account.stall, stall) != stall {
            self.outbox.push(&ToRti::Stalled(stall));
        }
    }
}
