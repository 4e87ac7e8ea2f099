//! A first-come-first-served queue that passes each job on to a random output.

use std::time::{Duration, Instant};

use federant_engine::{Context, Metrics, Model, Time};
use serde::{Deserialize, Serialize};

/// The parameters of a [`Queue`]. The mean service time is 1.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Parameters {
    /// How many jobs it starts with.
    population: u32,
    /// The mean service time over the least.
    lookahead_ratio: f64,
    /// The microseconds of computing that each event stands for.
    work: f64,
}

/// A job's departure is known as it arrives, so it is sent on then: one event for each job.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Queue {
    population: u32,
    least_service: f64,
    work: Duration,
    /// When its last job leaves.
    busy_until: f64,
    jobs: u64,
    /// The sum of those jobs' times in the queue and in service.
    sojourns: f64,
}

impl Queue {
    /// A queue, or why the parameters make none.
    pub fn new(
        Parameters { population, lookahead_ratio, work }: Parameters,
    ) -> Result<Self, String> {
        if !(1.0..).contains(&lookahead_ratio) {
            return Err(format!("`lookahead_ratio` is from 1 up, not {lookahead_ratio}"));
        }
        let work = Duration::try_from_secs_f64(work / 1e6)
            .map_err(|_| format!("`work` is from 0 up, not {work}"))?;
        Ok(Self {
            population,
            least_service: 1.0 / lookahead_ratio,
            work,
            busy_until: 0.0,
            jobs: 0,
            sojourns: 0.0,
        })
    }

    fn admit(&mut self, context: &mut Context<'_, ()>) {
        let (now, outputs) = (context.now().as_f64(), context.outputs());
        let service = self.least_service + context.random().exponential(1.0 - self.least_service);
        let (sojourn, output) =
            ((self.busy_until - now).max(0.0) + service, context.random().below(outputs));
        (self.busy_until, self.jobs, self.sojourns) =
            (now + sojourn, self.jobs + 1, self.sojourns + sojourn);
        context.send(output, sojourn, &());
    }
}

impl Model for Queue {
    type Event = ();

    fn lookahead(&self) -> Time {
        self.least_service.into()
    }

    fn start(&mut self, context: &mut Context<'_, ()>) {
        (0..self.population).for_each(|_| self.admit(context));
    }

    fn handle(&mut self, (): (), context: &mut Context<'_, ()>) {
        if !self.work.is_zero() {
            let began = Instant::now();
            while began.elapsed() < self.work {}
        }
        self.admit(context);
    }

    fn finish(&self, metrics: &mut Metrics<'_>) {
        metrics.report("sojourn", self.sojourns / self.jobs.max(1) as f64);
    }
}
