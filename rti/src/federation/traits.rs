//! What a member's way of receiving and sending means for the others, who are all told of it.

use federant_protocol::{
    FederateHandle, Result, Slack, Ticks, ensure,
    message::{ToFederate, Traits},
};

use super::{Federation, members::Member};

fn traits(Member { clock, .. }: &Member) -> Traits {
    Traits {
        interval: clock.interval,
        relaxed: clock.slack != Slack::NONE,
        speculates: clock.speculates,
    }
}

impl Federation {
    pub(super) fn declare_interval(&mut self, from: FederateHandle, width: Ticks) -> Result<()> {
        let clock = &self.members[from].clock;
        let valid =
            !clock.regulating && clock.interval.is_none() && width <= self.timebase.kind.last();
        ensure!(valid, ProtocolViolation, "an interval is declared once, before regulating");
        self.admission.narrowed = true;
        self.change_traits(from, |member| member.clock.interval = Some(width));
        Ok(())
    }

    pub(super) fn set_slack(&mut self, from: FederateHandle, slack: Slack) {
        let slack = Slack(slack.0.min(self.timebase.kind.last()));
        self.change_traits(from, |member| member.clock.slack = slack);
    }

    pub(super) fn speculate(&mut self, from: FederateHandle) -> Result<()> {
        let early = !self.members[from].clock.constrained;
        ensure!(early, ProtocolViolation, "speculation is declared before being constrained");
        self.paths.in_use = true;
        self.change_traits(from, |member| member.clock.speculates = true);
        Ok(())
    }

    fn change_traits(&mut self, federate: FederateHandle, change: impl FnOnce(&mut Member)) {
        let before = traits(&self.members[federate]);
        change(&mut self.members[federate]);
        self.rerank(federate);
        let traits = traits(&self.members[federate]);
        if traits != before {
            self.members.broadcast(&ToFederate::Traits { federate, traits });
        }
    }

    pub(super) fn unusual_traits(&self) -> Vec<(FederateHandle, Traits)> {
        let members = self.members.select(|member| traits(member) != Traits::default());
        members.into_iter().map(|federate| (federate, traits(&self.members[federate]))).collect()
    }

    pub(super) fn announce_traits(&mut self, joiner: FederateHandle) {
        for (federate, traits) in self.unusual_traits() {
            self.members.tell(joiner, &ToFederate::Traits { federate, traits });
        }
    }
}
