//! Ending a blocking wait from outside, as an interpreter must on Ctrl-C.

use std::time::{Duration, Instant};

use federant_protocol::Result;

use crate::handle::Pause;

/// Soon enough for a person, and rare enough to cost a step nothing.
const PERIOD: Duration = Duration::from_millis(50);

/// Asks now and then whether a wait may go on. By default every wait may.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Interrupter {
    check: Option<fn() -> Result<()>>,
    next: Option<Instant>,
}

impl Interrupter {
    pub fn new(check: fn() -> Result<()>) -> Self {
        Self { check: Some(check), next: None }
    }

    /// Asks, if that is due.
    pub fn check(&mut self) -> Result<()> {
        let Some(check) = self.check else { return Ok(()) };
        let now = Instant::now();
        if self.next.is_some_and(|next| now < next) {
            return Ok(());
        }
        self.next = Some(now + PERIOD);
        check()
    }

    /// The same, and ends a pause in time for the next question.
    pub fn limit(&mut self, pause: Pause) -> Result<Pause> {
        self.check().map(|()| pause.at_most(self.next))
    }
}
