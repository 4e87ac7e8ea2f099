//! Declared links.

use super::*;

/// Sends to its output once at each time, if it has one.
#[derive(Clone, Serialize, Deserialize)]
struct Ticker {
    delay: i64,
}

impl Model for Ticker {
    type Event = bool;

    fn lookahead(&self) -> Time {
        1.into()
    }

    fn start(&mut self, context: &mut Context<'_, bool>) {
        context.schedule(0, &true);
    }

    fn handle(&mut self, own: bool, context: &mut Context<'_, bool>) {
        if own {
            context.schedule(1, &true);
            context.send(0, self.delay, &false);
        }
    }
}

fn ring(delay: i64, links: &[(&str, &str, i64)]) -> Network {
    let lps = [("f0", "f1"), ("f1", "f2"), ("f2", "f0")];
    let lps = lps.map(|(name, next)| Lp::new(name, Ticker { delay }).outputs([next]));
    let network = Network::new(lps.into(), TimeKind::Integer, 1, 200.into());
    links
        .iter()
        .fold(network.unwrap(), |it, &(from, to, least)| it.link(from, to, least.into()).unwrap())
}

#[test]
fn a_send_outside_the_links_or_below_their_lookahead_is_an_error() {
    for (last, expected) in [
        (("f2", "f1", 5), "it sent to `f0`, but no link is declared to there"),
        (("f2", "f0", 6), "the delay 5 is below the lookahead of 6 on the link to `f0`"),
    ] {
        let network = ring(5, &[("f0", "f1", 5), ("f1", "f2", 5), last]);
        assert!(network.clone().run_sequential().unwrap_err().to_string().ends_with(expected));
        for mode in [SyncMode::Timestamp, SyncMode::Optimistic] {
            let mut ends = run_each(&network, &[mode; 3], simulated(SimulatedConfig::new(1), 3));
            let failure = ends.remove(2).unwrap_err().to_string();
            assert_eq!(failure, format!("LP `f2`: at time 0, {expected}"));
        }
    }
}

/// A ticker that promises more than it keeps.
#[derive(Clone, Serialize, Deserialize)]
struct Boaster(Ticker);

impl Model for Boaster {
    type Event = bool;

    fn lookahead(&self) -> Time {
        self.0.lookahead()
    }

    fn earliest_send(&self, now: Time, _: Random) -> Option<Time> {
        Some((now.as_f64() + 9.0).into())
    }

    fn start(&mut self, context: &mut Context<'_, bool>) {
        self.0.start(context);
    }

    fn handle(&mut self, own: bool, context: &mut Context<'_, bool>) {
        self.0.handle(own, context);
    }
}

#[test]
fn a_broken_promise_names_its_lp() {
    let lps = [("f0", "f1"), ("f1", "f0")];
    let lps = lps.map(|(name, next)| Lp::new(name, Boaster(Ticker { delay: 5 })).outputs([next]));
    let network = Network::new(lps.into(), TimeKind::Integer, 1, 200.into()).unwrap();
    let ends = run_each(&network, &[SyncMode::Timestamp; 2], simulated(SimulatedConfig::new(1), 2));
    let failure = ends[0].as_ref().unwrap_err().to_string();
    assert_eq!(failure, "LP `f0`: it sent an event for 5, but its `earliest_send` was 9 or later");
}
