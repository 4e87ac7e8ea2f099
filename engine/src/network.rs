//! LPs, wired together and placed on federates.

use std::{
    any::{TypeId, type_name},
    collections::{BTreeMap, BTreeSet, btree_map::Entry},
    fmt,
    marker::PhantomData,
    sync::Arc,
};

use federant_sdk::{
    Time, TimeKind,
    executor::{Stamp, Ticks},
    fom::suggestion,
};

use crate::{
    Context, Error, Metrics, Model, Object, Optimism, Random,
    observations::{self, Measure},
    turn::Turn,
};

/// What a model is asked to do. Events are encoded.
pub(crate) enum Call<'a> {
    Start,
    Handle(&'a [u8]),
    Estimate(&'a [u8]),
}

/// A model of any type.
pub(crate) trait Process: Send + Sync {
    fn duplicate(&self) -> Box<dyn Process>;
    /// About how much memory a duplicate takes.
    fn bytes(&self) -> usize;
    fn has_estimate(&self) -> bool;
    fn promise(&self, now: Time, random: &Random) -> Option<Time>;
    fn save(&self) -> postcard::Result<Vec<u8>>;
    /// A model of the same type, in a state that has been saved.
    fn load(&self, state: &[u8]) -> postcard::Result<Box<dyn Process>>;
    fn run<'a>(&mut self, call: Call<'_>, turn: &'a mut Turn<'a>);
    fn report(&self, metrics: &mut Metrics<'_>);
}

impl<M: Model> Process for M {
    fn duplicate(&self) -> Box<dyn Process> {
        Box::new(self.clone())
    }

    fn bytes(&self) -> usize {
        let size = postcard::serialize_with_flavor(self, postcard::ser_flavors::Size::default());
        size_of::<M>() + size.unwrap_or(0)
    }

    fn has_estimate(&self) -> bool {
        M::estimate().is_some()
    }

    fn promise(&self, now: Time, random: &Random) -> Option<Time> {
        self.earliest_send(now, random.clone())
    }

    fn save(&self) -> postcard::Result<Vec<u8>> {
        // Some types can be written and not read, which must not wait for a restore to show.
        postcard::to_stdvec(self).and_then(|state| self.load(&state).map(|_| state))
    }

    fn load(&self, state: &[u8]) -> postcard::Result<Box<dyn Process>> {
        match postcard::take_from_bytes::<M>(state)? {
            (model, []) => Ok(Box::new(model)),
            _ => Err(postcard::Error::DeserializeBadEncoding),
        }
    }

    fn run<'a>(&mut self, call: Call<'_>, turn: &'a mut Turn<'a>) {
        let mut context = Context { turn, event: PhantomData };
        let (event, estimate) = match call {
            Call::Start => return self.start(&mut context),
            Call::Handle(event) => (event, None),
            Call::Estimate(event) => (event, M::estimate()),
        };
        match (postcard::from_bytes(event), estimate) {
            (Ok(event), None) => self.handle(event, &mut context),
            (Ok(event), Some(estimate)) => estimate(self, event, &mut context),
            (Err(cause), _) => {
                context.turn.attempt(|_| Err(format!("postcard cannot read its event: {cause}")))
            }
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
    federate: Option<String>,
    outputs: Addresses,
    event: (TypeId, &'static str),
    send_lookahead: Time,
    publish_lookahead: Time,
    objects: Vec<Object>,
    measures: Vec<String>,
    process: Box<dyn Process>,
}

/// The names of LPs, to which any number of others can be wired at the cost of one.
#[derive(Clone, Debug, Default)]
pub struct Addresses(Arc<[String]>);

impl Lp {
    /// An LP without outputs, on a federate of its own name unless it is [placed](Network::place).
    pub fn new<M: Model>(name: impl Into<String>, model: M) -> Self {
        Self {
            name: name.into(),
            federate: None,
            outputs: Addresses::default(),
            event: (TypeId::of::<M::Event>(), type_name::<M::Event>()),
            send_lookahead: model.send_lookahead(),
            publish_lookahead: model.publish_lookahead(),
            objects: model.objects(),
            measures: model.measures(),
            process: Box::new(model),
        }
    }

    /// Wires its outputs to these LPs.
    pub fn outputs(self, outputs: impl IntoIterator<Item: Into<String>>) -> Self {
        self.outputs_to(&Self::addresses(outputs))
    }

    /// These names, for [`outputs_to`](Self::outputs_to).
    pub fn addresses(names: impl IntoIterator<Item: Into<String>>) -> Addresses {
        Addresses(names.into_iter().map(Into::into).collect())
    }

    /// Wires its outputs to LPs that many others are wired to as well.
    pub fn outputs_to(self, outputs: &Addresses) -> Self {
        Self { outputs: outputs.clone(), ..self }
    }

    /// Places it on a federate, which may host any number of LPs.
    pub fn on(self, federate: impl Into<String>) -> Self {
        Self { federate: Some(federate.into()), ..self }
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
    /// Whether it was put there by hand.
    pub is_pinned: bool,
    pub outputs: Arc<[u32]>,
    pub send_lookahead: Ticks,
    pub publish_lookahead: Ticks,
    pub objects: Vec<Object>,
    pub measures: Vec<Measure>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    pub kind: TimeKind,
    pub seed: u64,
    /// The first stamp that is not handled.
    pub end: Stamp,
    pub traced: bool,
    pub outlives_losses: bool,
    /// Whether the models' work is only counted, and not done.
    pub has_virtual_clock: bool,
    /// Whether the federation may have regulators that are not the network's.
    pub has_other_regulators: bool,
}

/// One run of some LPs, ready for any executor.
pub struct Network {
    pub(crate) run: Run,
    pub(crate) federates: Vec<String>,
    pub(crate) optimism: Optimism,
    /// The declared links, by the federates that they lead from and to.
    pub(crate) links: BTreeMap<(String, String), Ticks>,
    pub(crate) wirings: Vec<Wiring>,
    /// Where each LP's random stream starts.
    pub(crate) streams: Vec<Random>,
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
            has_virtual_clock: false,
            has_other_regulators: false,
        };
        lps.sort_by(|a, b| a.name.cmp(&b.name));
        if let Some(twins) = lps.windows(2).find(|pair| pair[0].name == pair[1].name) {
            return Err(Error::lp(&twins[0].name, "two LPs have this name"));
        }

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
        let ticks = |lookahead| kind.ticks(lookahead).map_err(|e| format!("its lookahead {e}"));
        let mut resolved = BTreeMap::<_, Arc<[u32]>>::new();
        let mut wire = |lp: &Lp| {
            let mut names = BTreeSet::new();
            for Object { name, attributes, .. } in &lp.objects {
                if attributes.is_empty() || !names.insert(name) {
                    return Err(format!(
                        "its object `{name}` needs a name of its own, and an attribute"
                    ));
                }
            }
            let qualified =
                |it: &Object| Object { name: format!("{}.{}", lp.name, it.name), ..it.clone() };
            let outputs = match resolved.entry((lp.outputs.0.as_ptr(), lp.event.0)) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => new.insert(
                    lp.outputs.0.iter().map(|name| output(lp, name)).collect::<Result<_, _>>()?,
                ),
            };
            Ok::<_, String>(Wiring {
                name: lp.name.clone(),
                federate: 0,
                is_pinned: lp.federate.is_some(),
                outputs: outputs.clone(),
                send_lookahead: ticks(lp.send_lookahead)?,
                publish_lookahead: ticks(lp.publish_lookahead)?,
                objects: lp.objects.iter().map(qualified).collect(),
                measures: lp
                    .measures
                    .iter()
                    .map(|name| Measure { name: name.clone(), title: String::new(), number: 0 })
                    .collect(),
            })
        };
        let wirings = lps.iter().map(|lp| wire(lp).map_err(|cause| Error::lp(&lp.name, cause)));
        let mut wirings = wirings.collect::<Result<Vec<_>, _>>()?;
        observations::entitle(&mut wirings);
        let streams = lps.iter().map(|lp| Random::new(seed, lp.name.as_bytes())).collect();
        let (homes, processes): (Vec<_>, _) =
            lps.into_iter().map(|lp| (lp.federate.unwrap_or(lp.name), lp.process)).unzip();
        let (federates, optimism, links) = Default::default();
        let mut network = Self { run, federates, optimism, links, wirings, streams, processes };
        network.settle(&homes);
        Ok(network)
    }

    /// Puts each LP on the federate of that name.
    pub(crate) fn settle(&mut self, homes: &[String]) {
        self.federates = BTreeSet::from_iter(homes).into_iter().cloned().collect();
        for (wiring, home) in self.wirings.iter_mut().zip(homes) {
            wiring.federate = self.federates.partition_point(|federate| federate < home);
        }
    }

    /// Sets the controls of the modes `optimistic` and `statistical`.
    #[must_use]
    pub fn optimism(self, optimism: Optimism) -> Self {
        Self { optimism, ..self }
    }

    /// Sets whether the LPs go on when another federate is lost, and its events with it. By default
    /// that is an error.
    #[must_use]
    #[doc(hidden)]
    pub fn outlive_losses(mut self, outlives: bool) -> Self {
        self.run.outlives_losses = outlives;
        self
    }

    /// Sets whether the models' [work](Context::compute) is only added up in the results, and not done.
    #[must_use]
    #[doc(hidden)]
    pub fn virtual_clock(mut self, is_virtual: bool) -> Self {
        self.run.has_virtual_clock = is_virtual;
        self
    }

    /// Says whether programs share the federation. They send no events, so no LP need wait for them.
    #[must_use]
    #[doc(hidden)]
    pub fn beside_programs(mut self, has_programs: bool) -> Self {
        self.run.has_other_regulators = has_programs;
        self
    }

    /// Sets whether the results also show how each metric has come about over time.
    #[must_use]
    #[doc(hidden)]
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
            optimism: self.optimism,
            links: self.links.clone(),
            wirings: self.wirings.clone(),
            streams: self.streams.clone(),
            processes: self.processes.iter().map(|process| process.duplicate()).collect(),
        }
    }
}

impl fmt::Debug for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Network").field("lps", &self.wirings).finish_non_exhaustive()
    }
}
