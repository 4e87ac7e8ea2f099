//! LPs, wired together and placed on federates.

use std::{
    any::{TypeId, type_name},
    fmt,
    marker::PhantomData,
};

use federant_sdk::{
    Time, TimeKind,
    executor::{Stamp, Ticks},
    fom::suggestion,
};

use crate::{Context, Error, Metrics, Model, Object, kernel::Turn};

/// A model of any type.
pub(crate) trait Process: Send + Sync {
    fn duplicate(&self) -> Box<dyn Process>;
    /// Handles an encoded event or, without one, starts.
    fn run(&mut self, event: Option<&[u8]>, turn: Turn<'_>);
    fn report(&self, metrics: &mut Metrics<'_>);
}

impl<M: Model> Process for M {
    fn duplicate(&self) -> Box<dyn Process> {
        Box::new(self.clone())
    }

    fn run(&mut self, event: Option<&[u8]>, turn: Turn<'_>) {
        let mut context = Context { turn, event: PhantomData };
        match event.map(postcard::from_bytes) {
            None => self.start(&mut context),
            Some(Ok(event)) => self.handle(event, &mut context),
            Some(Err(cause)) => context.turn.attempt(|_| Err(format!("a bad event came: {cause}"))),
        }
    }

    fn report(&self, metrics: &mut Metrics<'_>) {
        self.finish(metrics);
    }
}

/// A logical process: a model's first state, with a name, outputs and a federate to run on.
#[must_use]
pub struct Lp {
    name: String,
    federate: String,
    outputs: Vec<String>,
    event: (TypeId, &'static str),
    lookahead: Time,
    objects: Vec<Object>,
    process: Box<dyn Process>,
}

impl Lp {
    /// An LP without outputs, on a federate of its own name.
    pub fn new<M: Model>(name: impl Into<String>, model: M) -> Self {
        let name = name.into();
        Self {
            federate: name.clone(),
            name,
            outputs: Vec::new(),
            event: (TypeId::of::<M::Event>(), type_name::<M::Event>()),
            lookahead: model.lookahead(),
            objects: model.objects(),
            process: Box::new(model),
        }
    }

    /// Wires its outputs to these LPs.
    pub fn outputs(self, outputs: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { outputs: outputs.into_iter().map(Into::into).collect(), ..self }
    }

    /// Places it on a federate, which may host any number of LPs.
    pub fn on(self, federate: impl Into<String>) -> Self {
        Self { federate: federate.into(), ..self }
    }
}

impl fmt::Debug for Lp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Lp").field("name", &self.name).finish_non_exhaustive()
    }
}

/// What does not change about an LP. LPs are numbered in the order of their names.
#[derive(Clone, Debug)]
pub(crate) struct Wiring {
    pub name: String,
    pub federate: usize,
    pub outputs: Vec<u32>,
    pub lookahead: Ticks,
    pub objects: Vec<Object>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    pub kind: TimeKind,
    pub seed: u64,
    /// The first stamp that is not handled.
    pub end: Stamp,
    pub traced: bool,
    pub outlives_losses: bool,
}

/// One run of some LPs, ready for any executor.
pub struct Network {
    pub(crate) run: Run,
    pub(crate) federates: Vec<String>,
    pub(crate) wirings: Vec<Wiring>,
    pub(crate) processes: Vec<Box<dyn Process>>,
}

impl Network {
    /// A run that handles the events before `until`.
    ///
    /// # Errors
    ///
    /// If two LPs share a name, or an output leads to no LP or to one with another type of event.
    pub fn new(mut lps: Vec<Lp>, kind: TimeKind, seed: u64, until: Time) -> Result<Self, Error> {
        let run = Run {
            kind,
            seed,
            end: Stamp::at(kind.ticks(until)?),
            traced: false,
            outlives_losses: false,
        };
        lps.sort_by(|a, b| a.name.cmp(&b.name));
        if let Some(twins) = lps.windows(2).find(|pair| pair[0].name == pair[1].name) {
            return Err(Error::lp(&twins[0].name, "two LPs have this name"));
        }
        let mut federates = Vec::from_iter(lps.iter().map(|lp| lp.federate.clone()));
        federates.sort_unstable();
        federates.dedup();

        let output = |lp: &Lp, name: &String| match lps.binary_search_by(|it| it.name.cmp(name)) {
            Ok(index) if lps[index].event.0 == lp.event.0 => Ok(index as u32),
            Ok(index) => {
                Err(format!("it sends {}, but `{name}` takes {}", lp.event.1, lps[index].event.1))
            }
            Err(_) => {
                let names = lps.iter().map(|lp| lp.name.as_str());
                Err(format!("its output `{name}` is no LP{}", suggestion(name, names)))
            }
        };
        let wire = |lp: &Lp| {
            let qualified =
                |it: &Object| Object { name: format!("{}.{}", lp.name, it.name), ..it.clone() };
            Ok::<_, String>(Wiring {
                name: lp.name.clone(),
                federate: federates.partition_point(|federate| *federate < lp.federate),
                outputs: lp
                    .outputs
                    .iter()
                    .map(|name| output(lp, name))
                    .collect::<Result<_, _>>()?,
                lookahead: kind.ticks(lp.lookahead).map_err(|e| format!("its lookahead {e}"))?,
                objects: lp.objects.iter().map(qualified).collect(),
            })
        };
        let wirings = lps.iter().map(|lp| wire(lp).map_err(|cause| Error::lp(&lp.name, cause)));
        let wirings = wirings.collect::<Result<_, _>>()?;
        Ok(Self {
            run,
            federates,
            wirings,
            processes: lps.into_iter().map(|lp| lp.process).collect(),
        })
    }

    /// Sets whether the LPs go on when another federate is lost, and its events with it. By default
    /// that is an error.
    #[must_use]
    pub fn outlive_losses(mut self, outlives: bool) -> Self {
        self.run.outlives_losses = outlives;
        self
    }

    /// Sets whether the results also show how each metric has come about over time.
    #[must_use]
    pub fn traced(mut self, traced: bool) -> Self {
        self.run.traced = traced;
        self
    }
}

impl Clone for Network {
    fn clone(&self) -> Self {
        Self {
            run: self.run,
            federates: self.federates.clone(),
            wirings: self.wirings.clone(),
            processes: self.processes.iter().map(|process| process.duplicate()).collect(),
        }
    }
}

impl fmt::Debug for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Network").field("lps", &self.wirings).finish_non_exhaustive()
    }
}
