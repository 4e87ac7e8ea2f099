//! Time management: bounds where not everybody hears everybody alike.
//!
//! With declared links, a federate hears only those upstream of it. With Time Warp, a speculating
//! federate's promise is later to other speculators, which get its messages at once, than to the
//! rest, which get them once they are committed. Either way a federate's bound is the earliest that
//! any chain of messages can reach it: a shortest path, found by Dijkstra's algorithm. That is what
//! null messages would converge to, and between speculators it is GVT. Messages in transit count,
//! since the RTI has them down as their receivers' next events.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BinaryHeap},
};

use federant_protocol::{FederateHandle, Limit, Result, Stamp, Ticks, ensure, error, rules};
use rustc_hash::FxHashMap;

use super::Federation;

#[derive(Debug, Default)]
pub(super) struct Paths {
    /// Whether anybody has ever declared links or speculated. Until then the HLA rule is faster.
    pub in_use: bool,
    /// Whether a promise may have changed since `bounds` were worked out.
    pub stale: bool,
    /// For each receiver that has declared them: its senders by name, with the links' lookaheads.
    upstream: BTreeMap<FederateHandle, BTreeMap<String, Ticks>>,
    /// The same by sender, among those present.
    downstream: FxHashMap<FederateHandle, Vec<(FederateHandle, Ticks)>>,
    /// Each finite bound, and the sender that it is due to.
    bounds: FxHashMap<FederateHandle, (Stamp, FederateHandle)>,
}

/// Whom a message can reach.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reach {
    One(FederateHandle),
    /// All who have declared no links, and speculate or do not.
    Undeclared {
        speculating: bool,
    },
}

type Frontier = BinaryHeap<Reverse<(Stamp, FederateHandle, Reach)>>;

impl Paths {
    pub fn bound(&self, federate: FederateHandle) -> Stamp {
        self.bounds.get(&federate).map_or(Stamp::NEVER, |&(bound, _)| bound)
    }

    /// Whether a federate of this name may send to a receiver.
    pub fn leads(&self, sender: &str, receiver: FederateHandle) -> bool {
        self.upstream.get(&receiver).is_none_or(|links| links.contains_key(sender))
    }

    pub fn renumber(&mut self, new: impl Fn(FederateHandle) -> FederateHandle) {
        let upstream = std::mem::take(&mut self.upstream);
        self.upstream = upstream.into_iter().map(|(it, links)| (new(it), links)).collect();
        self.bounds.clear();
    }

    /// The sender that a federate's bound is due to.
    pub fn binding(&self, federate: FederateHandle) -> Option<FederateHandle> {
        self.bounds.get(&federate).map(|&(_, sender)| sender)
    }
}

impl Federation {
    pub(super) fn declare_upstream(
        &mut self,
        from: FederateHandle,
        links: Vec<(String, Ticks)>,
        takes_only_events: bool,
    ) -> Result<()> {
        let limits = self.model.limits();
        limits.check(Limit::Federates, links.len(), "the number of links")?;
        links.iter().try_for_each(|(name, _)| rules::check_name(limits, "sender's name", name))?;
        let early =
            !self.members[from].clock.constrained && !self.paths.upstream.contains_key(&from);
        let valid =
            early && links.iter().all(|&(_, lookahead)| lookahead <= self.timebase.kind.last());
        ensure!(valid, ProtocolViolation, "links are declared once, before being constrained");
        self.paths.upstream.insert(from, links.into_iter().collect());
        self.members[from].clock.takes_only_events = takes_only_events;
        self.paths.in_use = true;
        self.relink();
        Ok(())
    }

    /// Resolves the links' names, after somebody has joined or left.
    pub(super) fn relink(&mut self) {
        let Paths { upstream, downstream, stale, .. } = &mut self.paths;
        upstream.retain(|&receiver, _| self.members.get(receiver).is_some());
        (*downstream, *stale) = (FxHashMap::default(), true);
        if upstream.is_empty() {
            return;
        }
        let handles =
            FxHashMap::from_iter(self.members.iter().map(|(handle, it)| (&it.name, handle)));
        for (&receiver, links) in upstream.iter() {
            for (sender, &lookahead) in
                links.iter().filter_map(|(name, it)| Some((handles.get(name)?, it)))
            {
                downstream.entry(*sender).or_default().push((receiver, lookahead));
            }
        }
    }

    /// Checks a message against the link to each of the receivers that have been found for it.
    pub(super) fn check_links(&self, from: FederateHandle, stamp: Option<Stamp>) -> Result<()> {
        let (sender, kind) = (&self.members[from], self.timebase.kind);
        for &to in &self.receivers {
            let (receiver, links) = (&self.members[to], self.paths.upstream.get(&to));
            let lookahead = links.map_or(Some(&Ticks::ZERO), |links| links.get(&sender.name));
            let &lookahead = lookahead.ok_or_else(|| {
                error!(
                    LinkNotDeclared,
                    "no link is declared from {:?} to {:?}", sender.name, receiver.name
                )
            })?;
            let promise =
                sender.clock.promise_on(lookahead, receiver.clock.speculates, Stamp::NEVER, kind);
            let promise = promise.max(receiver.clock.lease);
            if let Some(stamp) = stamp.filter(|&stamp| stamp < promise) {
                let (stamp, promise, name) =
                    (kind.time(stamp.time), kind.time(promise.time), &receiver.name);
                return Err(error!(
                    InvalidLogicalTime,
                    "a message stamped {stamp} breaks the promise of {promise} on the link to {name:?}"
                ));
            }
        }
        Ok(())
    }

    pub(super) fn find_paths(&mut self) {
        let (mut bounds, mut frontier) = (std::mem::take(&mut self.paths.bounds), Frontier::new());
        bounds.clear();
        let mut undeclared = [Vec::new(), Vec::new()];
        for (handle, member) in self.members.iter() {
            self.radiate(handle, Stamp::NEVER, &mut frontier);
            if !self.paths.upstream.contains_key(&handle) {
                undeclared[usize::from(member.clock.speculates)].push(handle);
            }
        }
        while let Some(Reverse((stamp, sender, reach))) = frontier.pop() {
            let mut settle = |receiver: FederateHandle| {
                if receiver != sender && !bounds.contains_key(&receiver) {
                    bounds.insert(receiver, (stamp, sender));
                    if self.members[receiver].clock.is_woken_by(stamp) {
                        self.radiate(receiver, stamp, &mut frontier);
                    }
                }
                receiver == sender
            };
            match reach {
                Reach::One(receiver) => _ = settle(receiver),
                Reach::Undeclared { speculating } => {
                    undeclared[usize::from(speculating)].retain(|&it| settle(it))
                }
            }
        }
        self.paths.bounds = bounds;
    }

    /// Adds the earliest that a federate can send on each link if it is woken at `woken`.
    fn radiate(&self, sender: FederateHandle, woken: Stamp, frontier: &mut Frontier) {
        let clock = &self.members[sender].clock;
        let declared = self.paths.downstream.get(&sender).into_iter().flatten();
        let declared = declared
            .map(|&(to, lookahead)| (Reach::One(to), lookahead, self.members[to].clock.speculates));
        let others = [false, true]
            .map(|speculating| (Reach::Undeclared { speculating }, Ticks::ZERO, speculating));
        for (reach, lookahead, speculating) in declared.chain(others).filter(|_| clock.regulating) {
            let mut promise = clock.promise_on(lookahead, speculating, woken, self.timebase.kind);
            if let (Reach::One(to), Some(earliest)) = (reach, clock.progress.earliest_event)
                && self.members[to].clock.takes_only_events
            {
                promise = promise.max(earliest);
            }
            frontier.push(Reverse((promise, sender, reach)));
        }
    }
}
