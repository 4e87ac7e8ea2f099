//! The links between federates, and their lookaheads, as the LPs' outputs imply them.

use std::collections::{BTreeMap, BTreeSet};

use federant_sdk::executor::Ticks;

use crate::Network;

/// What each federate of a network sends. Federates go by their positions in the network.
#[derive(Debug)]
pub(crate) struct Links {
    /// By sender and receiver: the least lookahead of the LPs with an output from one to the other.
    events: BTreeMap<(usize, usize), Ticks>,
    /// By federate: the least lookahead of all that leaves it, if anything does.
    own: Vec<Option<Ticks>>,
}

impl Links {
    pub fn of(network: &Network) -> Self {
        let mut links = Self { events: BTreeMap::new(), own: vec![None; network.federates.len()] };
        let mut destinations = Destinations::default();
        for wiring in &network.wirings {
            let from = wiring.federate;
            let mut leaves = |lookahead: Ticks| {
                links.own[from] = Some(links.own[from].map_or(lookahead, |own| own.min(lookahead)));
            };
            if !wiring.objects.is_empty() {
                leaves(wiring.publish_lookahead);
            }
            for &to in destinations.of(network, &wiring.outputs).iter().filter(|&&to| to != from) {
                leaves(wiring.send_lookahead);
                let link = links.events.entry((from, to)).or_insert(wiring.send_lookahead);
                *link = wiring.send_lookahead.min(*link);
            }
        }
        links
    }

    /// The lookahead that a federate regulates with, unless nothing leaves it.
    pub fn lookahead(&self, federate: usize) -> Option<Ticks> {
        self.own[federate]
    }

    /// Those who can send events to a federate, each with its link's lookahead.
    pub fn upstream(&self, federate: usize) -> BTreeMap<usize, Ticks> {
        let links = self.events.iter().filter(|&(&(_, to), _)| to == federate);
        links.map(|(&(from, _), &lookahead)| (from, lookahead)).collect()
    }

    /// Whether a federate hears every other regulator, and each with no more than its own lookahead.
    /// Its links then say nothing that HLA's rule, which is cheaper to apply, does not.
    pub fn are_plain(&self, federate: usize) -> bool {
        let mut others = self.own.iter().enumerate().filter(|&(other, _)| other != federate);
        others.all(|(other, &own)| self.events.get(&(other, federate)).copied() == own)
    }
}

/// The federates that lists of outputs lead to. Thousands of LPs may share one list.
#[derive(Default)]
struct Destinations(BTreeMap<*const u32, BTreeSet<usize>>);

impl Destinations {
    fn of(&mut self, network: &Network, outputs: &[u32]) -> &BTreeSet<usize> {
        self.0.entry(outputs.as_ptr()).or_insert_with(|| {
            outputs.iter().map(|&output| network.wirings[output as usize].federate).collect()
        })
    }
}

impl Network {
    /// The LPs of a federate that have an output to another federate.
    pub(crate) fn border(&self, federate: usize) -> Vec<usize> {
        let mut destinations = Destinations::default();
        let hosted = self.wirings.iter().enumerate().filter(|(_, it)| it.federate == federate);
        let border = hosted.filter(|(_, wiring)| {
            destinations.of(self, &wiring.outputs).iter().any(|&to| to != federate)
        });
        border.map(|(lp, _)| lp).collect()
    }
}
