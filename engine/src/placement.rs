//! Placing LPs on federates.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
};

use crate::{Error, Network, kernel::Kernel, turn::Site};

/// A trial run ends after this many events for each LP, or this many in all.
const TRIAL: (usize, usize) = (200, 1_000_000);
/// By how much a part's load may exceed the mean, if that cuts less traffic.
const IMBALANCE: f64 = 1.05;

/// A way to place LPs. They are taken in the order of their names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Placement {
    /// Equal runs of neighbours.
    #[default]
    Blocks,
    /// In turn.
    RoundRobin,
    /// So that the load is balanced and little traffic is cut, as a short sequential run measures them.
    Partition,
}

impl Network {
    /// Places the LPs that have not been put [`on`](crate::Lp::on) a federate, on these.
    ///
    /// # Errors
    ///
    /// If there are fewer such LPs than federates, or none of those; or if the trial run fails.
    pub fn place(mut self, federates: &[String], placement: Placement) -> Result<Self, Error> {
        let free =
            Vec::from_iter((0..self.wirings.len()).filter(|&lp| !self.wirings[lp].is_pinned));
        let (count, parts) = (free.len(), federates.len());
        if !(1..=count).contains(&parts) {
            return Err(Error::Placement(format!(
                "{count} LPs cannot be placed on {parts} federates"
            )));
        }
        let blocks = Vec::from_iter((0..count).map(|index| index * parts / count));
        let chosen = match placement {
            Placement::Blocks => blocks,
            Placement::RoundRobin => (0..count).map(|index| index % parts).collect(),
            Placement::Partition => self.try_out(&free)?.partition(parts, blocks),
        };
        let mut homes =
            Vec::from_iter(self.wirings.iter().map(|it| self.federates[it.federate].clone()));
        free.into_iter().zip(chosen).for_each(|(lp, part)| homes[lp].clone_from(&federates[part]));
        self.settle(&homes);
        Ok(self)
    }

    /// The federate that an LP is on.
    pub fn federate_of(&self, lp: &str) -> Option<&str> {
        let index = self.wirings.binary_search_by(|wiring| wiring.name.as_str().cmp(lp)).ok()?;
        Some(&self.federates[self.wirings[index].federate])
    }

    fn try_out(&self, lps: &[usize]) -> Result<Graph, Error> {
        let unlinked =
            Self { links: BTreeMap::new(), ..self.clone().traced(false).virtual_clock(true) };
        let mut kernel = Kernel::start(unlinked, Site::default())?;
        let mut graph =
            Graph { loads: vec![1; lps.len()], traffic: vec![BTreeMap::new(); lps.len()] };
        for _ in 0..(TRIAL.0 * self.wirings.len()).min(TRIAL.1) {
            let Some(event) = kernel.effects.due.peek() else { break };
            let [from, to] = [event.key.sender, event.key.target]
                .map(|lp| lps.binary_search(&(lp as usize)).ok());
            to.inspect(|&to| graph.loads[to] += 1);
            if let Some((from, to)) = from.zip(to).filter(|(from, to)| from != to) {
                *graph.traffic[from].entry(to).or_default() += 1;
                *graph.traffic[to].entry(from).or_default() += 1;
            }
            kernel.effects.publications.clear();
            kernel.handle_next()?;
        }
        Ok(graph)
    }
}

struct Graph {
    loads: Vec<u64>,
    traffic: Vec<BTreeMap<usize, u64>>,
}

impl Graph {
    /// The better of two partitions after refining: one that is grown, and a given one.
    fn partition(&self, parts: usize, given: Vec<usize>) -> Vec<usize> {
        let mean = self.loads.iter().sum::<u64>() as f64 / parts as f64;
        let most = (mean * IMBALANCE) as u64;
        let badness = |homes: &Vec<usize>| {
            let edges = self
                .traffic
                .iter()
                .enumerate()
                .flat_map(|(lp, it)| it.iter().map(move |edge| (lp, edge)));
            let cut =
                edges.filter(|&(lp, (&other, _))| homes[lp] != homes[other]).map(|(_, (_, it))| it);
            (self.part_loads(homes, parts).into_iter().fold(most, u64::max), cut.sum::<u64>())
        };
        let candidates = [given, self.grow(parts)].map(|homes| self.refine(homes, parts, most));
        candidates.into_iter().min_by_key(badness).unwrap_or_default()
    }

    fn part_loads(&self, homes: &[usize], parts: usize) -> Vec<u64> {
        let mut loads = vec![0; parts];
        homes.iter().zip(&self.loads).for_each(|(&part, load)| loads[part] += load);
        loads
    }

    /// Fills one part after another, always with the LP that has the most traffic with it.
    fn grow(&self, parts: usize) -> Vec<usize> {
        let (mut homes, mut left) =
            (vec![parts - 1; self.loads.len()], self.loads.iter().sum::<u64>());
        let mut free = BTreeMap::from_iter((0..self.loads.len()).map(|lp| (lp, 0u64)));
        for part in 0..parts - 1 {
            let (share, mut load) = (left / (parts - part) as u64, 0);
            let mut ranking = BTreeSet::from_iter(free.keys().map(|&lp| (0, Reverse(lp))));
            free.values_mut().for_each(|pull| *pull = 0);
            while free.len() >= parts - part
                && let Some((_, Reverse(lp))) = ranking.pop_last()
                && (load == 0 || load + self.loads[lp] / 2 <= share)
            {
                (homes[lp], load) = (part, load + self.loads[lp]);
                free.remove(&lp);
                for (&other, &traffic) in &self.traffic[lp] {
                    if let Some(pull) = free.get_mut(&other) {
                        ranking.remove(&(*pull, Reverse(other)));
                        *pull += traffic;
                        ranking.insert((*pull, Reverse(other)));
                    }
                }
            }
            left -= load;
        }
        homes
    }

    /// Moves single LPs, while that relieves an overloaded part or cuts less traffic.
    fn refine(&self, mut homes: Vec<usize>, parts: usize, most: u64) -> Vec<usize> {
        let (mut loads, mut moved) = (self.part_loads(&homes, parts), true);
        while std::mem::take(&mut moved) {
            for (lp, &load) in self.loads.iter().enumerate() {
                let (home, mut pulls) = (homes[lp], vec![0; parts]);
                self.traffic[lp]
                    .iter()
                    .for_each(|(&other, traffic)| pulls[homes[other]] += traffic);
                let relieves = |part: usize| loads[home] > most && loads[part] + load < loads[home];
                let attracts =
                    |part: usize| pulls[part] > pulls[home] && loads[part] + load <= most;
                let better =
                    (0..parts).filter(|&it| loads[home] > load && (relieves(it) || attracts(it)));
                if let Some(part) = better.max_by_key(|&part| pulls[part]) {
                    (loads[home], loads[part]) = (loads[home] - load, loads[part] + load);
                    (homes[lp], moved) = (part, true);
                }
            }
        }
        homes
    }
}
