//! Noticing that a wait has grown long, whether the caller blocks in it or polls.

use std::time::{Duration, Instant};

use federant_protocol::{Limit, message::Inquiry};

use crate::ambassador::{Ambassador, Want};

/// How often the RTI is told where the federate stands.
const PERIOD: Duration = Duration::from_millis(100);
/// How often a blocked federate that would fail on a deadlock asks whether there is one.
const SUSPICION: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(super) struct Vigil {
    next: Instant,
    /// The current wait, and when to ask about it.
    want: Option<(Want, Instant)>,
    /// When it last asked about a deadlock, if it is to.
    suspected: Option<Instant>,
}

impl Vigil {
    pub fn new(fails_on_deadlock: bool, now: Instant) -> Self {
        Self { next: now, want: None, suspected: fails_on_deadlock.then_some(now) }
    }

    #[inline]
    pub fn keep(&mut self, ambassador: &mut Ambassador, blocked: Option<Instant>, now: Instant) {
        if now >= self.next {
            self.next = now + PERIOD;
            self.review(ambassador, blocked, now);
        }
    }

    fn review(&mut self, ambassador: &mut Ambassador, blocked: Option<Instant>, now: Instant) {
        ambassador.report_standing();
        let due = now + ambassador.model().limits().duration(Limit::Patience);
        self.want = match (ambassador.want(), self.want) {
            (Some(want), Some((old, at))) if want == old && now < at => Some((want, at)),
            (Some(want), Some((old, _))) if want == old => {
                ambassador.inquire(Inquiry::Wait);
                Some((want, due))
            }
            (want, _) => want.map(|want| (want, due)),
        };
        if let Some((blocked, suspected)) = blocked.zip(self.suspected.as_mut())
            && blocked.max(*suspected) + SUSPICION <= now
        {
            *suspected = now;
            ambassador.inquire(Inquiry::Deadlock);
        }
    }
}
