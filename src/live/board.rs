//! What there is to show.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use federant_analysis::sequential::Estimate;
use federant_sdk::{Federate, Rti, status::FederationStatus};
use serde::Serialize;

use crate::scenario::LAUNCHER;

/// Where a command puts what is to be shown. Clones are the same board.
#[derive(Clone, Debug, Default)]
pub(crate) struct Board(Arc<Mutex<Sources>>);

#[derive(Clone, Debug, Default)]
struct Sources {
    rti: Option<Rti>,
    replications: Option<Arc<Replications>>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Replications {
    pub engines: usize,
    pub measures: Vec<Convergence>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Convergence {
    pub name: String,
    #[serde(flatten)]
    pub estimate: Estimate,
    /// About what share of its observations it has.
    pub done: f64,
    /// Observations, mean and half-width.
    pub history: Vec<(f64, f64, f64)>,
}

/// The board at one moment.
#[derive(Debug, Serialize)]
pub(super) struct Snapshot {
    pub title: String,
    /// Since the page was opened, for rates.
    pub seconds: f64,
    pub federations: Vec<FederationStatus>,
    pub replications: Option<Arc<Replications>>,
}

impl Board {
    fn sources(&self) -> MutexGuard<'_, Sources> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Shows this RTI's federations.
    pub fn watch(&self, rti: &Rti) {
        self.sources().rti = Some(rti.clone().connect_timeout(Duration::from_secs(1)));
    }

    pub fn show(&self, replications: Replications) {
        self.sources().replications = Some(replications.into());
    }

    pub(super) async fn snapshot(
        &self,
        title: &str,
        seconds: f64,
    ) -> federant_sdk::Result<Snapshot> {
        let Sources { rti, replications } = self.sources().clone();
        let mut federations = match rti {
            Some(rti) => Federate::status(&rti).await?,
            None => Vec::new(),
        };
        // A launcher only waits, and would stay behind at time 0.
        federations.iter_mut().for_each(|it| it.federates.retain(|it| it.name != LAUNCHER));
        Ok(Snapshot { title: title.to_owned(), seconds, federations, replications })
    }
}
