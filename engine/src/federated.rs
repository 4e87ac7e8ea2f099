//! Running a network's LPs on federates.

use federant_sdk::{Join, SyncMode, Time, blocking::Federate};

use crate::{
    Error, Network, Results, conservative, kernel::Kernel, network::Wiring, port::Port, turn::Site,
    warp,
};

impl Network {
    /// Declares that one federate can send to another, no sooner than `lookahead` or the sending
    /// LP's own. Once any link is declared, a federate waits only for those upstream of it, and a
    /// send outside the links is an error.
    pub fn link(mut self, from: &str, to: &str, lookahead: Time) -> Result<Self, Error> {
        self.links.insert((from.to_owned(), to.to_owned()), self.run.kind.ticks(lookahead)?);
        Ok(self)
    }

    /// Whether an LP on this federate has a [local estimate](crate::Model::estimate).
    #[doc(hidden)]
    pub fn has_estimate(&self, federate: &str) -> bool {
        let lps = self.wirings.iter().zip(&self.processes);
        lps.filter(|(wiring, _)| self.federates[wiring.federate] == federate)
            .any(|(_, it)| it.has_estimate())
    }

    /// Adds to `join` what the federate of this name needs for [`run_federated`](Self::run_federated)
    /// in this mode.
    ///
    /// It regulates only if it has something to send, and is constrained only if something can be
    /// sent to it. So a source runs ahead, until flow control stops it. In a mode without time
    /// constraint it waits only for the end, so that no event is left on its way.
    pub fn join(&self, federate: &str, sync: SyncMode, join: Join) -> Join {
        let (kind, home) = (self.run.kind, self.federates.iter().position(|name| name == federate));
        let is_here = |wiring: &&Wiring| Some(wiring.federate) == home;
        let leads = |wiring: &Wiring, here: bool| {
            wiring.outputs.iter().any(|&it| is_here(&&self.wirings[it as usize]) == here)
        };
        let (here, elsewhere): (Vec<_>, Vec<_>) = self.wirings.iter().partition(is_here);
        let senders = here.into_iter().filter(|it| !it.objects.is_empty() || leads(it, false));
        let lookahead = senders
            .map(|wiring| kind.time(wiring.lookahead))
            .min_by(|a, b| a.as_f64().total_cmp(&b.as_f64()));
        let receives = elsewhere.into_iter().any(|wiring| leads(wiring, true));

        let mut join = join
            .module(self.module())
            .time_kind(kind)
            .sync(sync)
            .until(kind.time(self.run.end.time));
        if !self.links.is_empty() {
            let links = self.links.iter().filter(|((_, to), _)| to == federate);
            join = join.upstream(links.map(|((from, _), &lookahead)| (from, kind.time(lookahead))));
        }
        lookahead.into_iter().fold(join.executor(receives), Join::regulating)
    }

    /// Starts a federate, and runs the LPs that are placed on it to the end.
    pub fn run_federated(self, federate: &mut Federate) -> Result<Results, Error> {
        let name = federate.name().to_owned();
        let home = self.federates.iter().position(|it| *it == name);
        let home = home.ok_or_else(|| Error::lp(&name, "no LP is on this federate"))?;
        let port = Port::open(&self, home, federate)?;
        let largest_event = port.largest_event();
        let kernel =
            Kernel::start(self, Site { home: Some(home), largest_event, ..Site::default() })?;
        if port.federate.traits_of(&name).speculates {
            warp::run(kernel, port)
        } else {
            conservative::run(kernel, port)
        }
    }
}
