//! Support services: switches, and the automatic resign directive.

use federant_fom::Switch;
use federant_protocol::{Result, ensure, error, message::ToRti, settings::ResignAction};

use super::{Ambassador, management::Group};

const GROUP: Group = Group::Support;

impl Ambassador {
    /// Whether a switch is on.
    pub fn switch(&self, switch: Switch) -> bool {
        self.federation_switch(switch).unwrap_or_else(|| self.settings.has(switch))
    }

    /// The same, if it is one for the whole federation.
    fn federation_switch(&self, switch: Switch) -> Option<bool> {
        Some(match switch {
            Switch::AutoProvide => self.managed.auto_provide.unwrap_or(self.model.switch(switch)),
            // Without that, the last federate could never reach the end of a run.
            Switch::NonRegulatedGrant => true,
            Switch::DelaySubscriptionEvaluation
            | Switch::AllowRelaxedDdm
            | Switch::AdvisoriesUseKnownClass => self.model.switch(switch),
            _ => return None,
        })
    }

    /// Sets one of this federate's own switches.
    pub fn set_switch(&mut self, switch: Switch, on: bool) -> Result<()> {
        service!(self, "setSwitch", switch, on);
        let is_own = self.federation_switch(switch).is_none();
        ensure!(
            is_own,
            InvalidSetting,
            "{switch:?} is for the whole federation; its object model sets it"
        );
        if on
            && matches!(switch, Switch::ServiceReporting | Switch::ExceptionReporting)
            && self.management.is_none()
        {
            return Err(error!(InvalidSetting, "{switch:?} needs the management object model"));
        }
        ensure!(
            !(on && switch == Switch::ServiceReporting && self.hears_services()),
            ReportServiceInvocationsAreSubscribed,
            "a federate that subscribes to reports of services cannot have its own reported"
        );
        let switches = &mut self.settings.switches;
        let has_changed = if on { switches.insert(switch) } else { switches.remove(&switch) };
        if has_changed {
            self.outbox.push(&ToRti::Settings(self.settings.clone()));
        }
        Ok(())
    }

    /// What is done for this federate if it is lost.
    pub fn automatic_resign_directive(&self) -> ResignAction {
        self.settings.on_loss
    }

    /// Sets what is done for this federate if it is lost.
    pub fn set_automatic_resign_directive(&mut self, action: ResignAction) -> Result<()> {
        service!(self, "setAutomaticResignDirective", action);
        self.settings.on_loss = action;
        self.outbox.push(&ToRti::Settings(self.settings.clone()));
        Ok(())
    }
}
