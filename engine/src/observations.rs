//! A sequential run as a stream of what its models observe.

use std::{collections::BTreeMap, fmt};

use crate::{Error, Network, kernel::Kernel, network::Wiring, turn::Site};

/// One of a model's [measures](crate::Model::measures).
#[derive(Clone, Debug)]
pub(crate) struct Measure {
    pub name: String,
    /// What the run calls it, and its number there.
    pub title: String,
    pub number: usize,
}

/// Numbers the measures, and puts the LP's name before those that several LPs have.
pub(crate) fn entitle(wirings: &mut [Wiring]) {
    let mut counts = BTreeMap::<String, usize>::new();
    for measure in wirings.iter().flat_map(|wiring| &wiring.measures) {
        *counts.entry(measure.name.clone()).or_default() += 1;
    }
    let mut numbers = 0..;
    for Wiring { name: lp, measures, .. } in wirings {
        for (Measure { name, title, number }, next) in measures.iter_mut().zip(&mut numbers) {
            (*title, *number) =
                (if counts[name] > 1 { format!("{lp}.{name}") } else { name.clone() }, next);
        }
    }
}

/// Each item is an index into [`Network::measures`], and a value.
pub struct Observations {
    kernel: Kernel,
    taken: usize,
}

impl Network {
    /// The names of all that the LPs [observe](crate::Context::observe).
    pub fn measures(&self) -> Vec<&str> {
        self.wirings.iter().flat_map(|it| &it.measures).map(|it| it.title.as_str()).collect()
    }

    /// Runs every LP in this thread, as far as observations are asked for.
    pub fn observations(self) -> Result<Observations, Error> {
        Ok(Observations {
            kernel: Kernel::start(self, Site { observes: true, ..Site::default() })?,
            taken: 0,
        })
    }

    /// Gives each LP a random stream that is disjoint from those of every other engine. That
    /// takes time in proportion to the number.
    #[must_use]
    #[doc(hidden)]
    pub fn for_engine(mut self, number: u32) -> Self {
        self.streams.iter_mut().for_each(|stream| (0..number).for_each(|_| stream.long_jump()));
        self
    }

    /// Moves each LP on to a random stream that is disjoint from its earlier ones, and sets what
    /// [`Context::seed`](crate::Context::seed) returns.
    #[doc(hidden)]
    pub fn next_replication(&mut self, seed: u64) {
        self.streams.iter_mut().for_each(crate::Random::jump);
        self.run.seed = seed;
    }
}

impl Iterator for Observations {
    type Item = Result<(usize, f64), Error>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let Self { kernel, taken } = self;
        while *taken == kernel.effects.observations.len() {
            *taken = 0;
            kernel.effects.observations.clear();
            kernel.effects.publications.clear();
            kernel.effects.due.peek()?;
            if let Err(error) = kernel.handle_next() {
                return Some(Err(error));
            }
        }
        *taken += 1;
        Some(Ok(kernel.effects.observations[*taken - 1]))
    }
}

impl fmt::Debug for Observations {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Observations")
            .field("network", &self.kernel.network)
            .finish_non_exhaustive()
    }
}
