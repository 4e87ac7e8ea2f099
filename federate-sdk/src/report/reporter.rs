//! Sending reports.

use std::{
    fmt,
    sync::Arc,
    time::{Duration, Instant},
};

use federant_protocol::Result;

use super::{Channel, Collector, SUMMARY, Summary, VIEWS, ViewBatch};
use crate::ambassador::Ambassador;

/// How often views go out although few have changed, so that the analyzer can fold the others'.
const VIEWS_PERIOD: Duration = Duration::from_millis(50);

#[derive(Clone)]
pub(crate) struct ViewSink(pub Arc<dyn Fn(ViewBatch) + Send + Sync>);

impl fmt::Debug for ViewSink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ViewSink").finish_non_exhaustive()
    }
}

/// The sending end of reports.
#[derive(Debug)]
pub(crate) struct Reporter {
    /// Whether views wait for the start, before which the collector may not have subscribed.
    waits_for_start: bool,
    next_views: Instant,
    sink: Option<ViewSink>,
}

impl Reporter {
    pub fn new(
        ambassador: &mut Ambassador,
        waits_for_start: bool,
        sink: Option<ViewSink>,
        now: Instant,
    ) -> Result<Self> {
        let channels = Collector::find(ambassador.model())?;
        ambassador.publish_interaction(channels.views.class, true)?;
        ambassador.publish_interaction(channels.summary.class, true)?;
        Ok(Self { waits_for_start, next_views: now, sink })
    }

    /// Sends views if it is time to. Returns `false` if some must go first and there is no credit.
    pub fn send_views(&mut self, ambassador: &mut Ambassador, now: Instant) -> Result<bool> {
        let full = ambassador.has_full_batch();
        let is_early = self.waits_for_start && !ambassador.has_started();
        if (!full && now < self.next_views) || is_early || !ambassador.may_report() {
            return Ok(true);
        }
        if !ambassador.has_credit() {
            return Ok(!full);
        }
        self.next_views = now + VIEWS_PERIOD;
        while ambassador.has_credit()
            && let Some(batch) = ambassador.poll_views()
        {
            self.send(ambassador, batch)?;
        }
        Ok(true)
    }

    fn send(&self, ambassador: &mut Ambassador, batch: ViewBatch) -> Result<()> {
        let Some(ViewSink(sink)) = &self.sink else {
            return Channel::send(VIEWS, ambassador, &batch);
        };
        sink(batch);
        Ok(())
    }

    /// Sends the last views and the summary.
    pub fn finish(self, ambassador: &mut Ambassador, summary: &Summary) -> Result<()> {
        self.send_last_views(ambassador)?;
        Channel::send(SUMMARY, ambassador, summary)
    }

    /// A sink can have the last views even of a federate that does not resign.
    pub fn abandon(self, ambassador: &mut Ambassador) {
        self.sink.iter().for_each(|_| drop(self.send_last_views(ambassador)));
    }

    fn send_last_views(&self, ambassador: &mut Ambassador) -> Result<()> {
        ambassador.finish_views();
        while let Some(batch) = ambassador.poll_views() {
            self.send(ambassador, batch)?;
        }
        Ok(())
    }
}
