//! Random federations: every mode, role and service, zero lookahead, joins, resignations and delays.
//!
//! `FEDERANT_SEEDS` sets how many are run.

use federant_sdk::{Advance, ResignAction, SyncMode, Time, TimeKind};
use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{checker::Checker, network::Network};

const ADVANCES: [Advance; 5] = [
    Advance::To,
    Advance::ToAvailable,
    Advance::NextMessage,
    Advance::NextMessageAvailable,
    Advance::FlushQueue,
];

struct World {
    random: Xoshiro256PlusPlus,
    kind: TimeKind,
    network: Network,
    /// `None` for those who have resigned.
    checkers: Vec<Option<Checker>>,
    /// For each message, whether its sender was regulating.
    sent: Vec<bool>,
}

impl World {
    fn interval(&mut self, most: u32) -> f64 {
        let step = if self.kind == TimeKind::Float { 0.1 } else { 1.0 };
        f64::from(self.random.random_range(0..=most)) * step
    }

    fn join(&mut self) {
        let name = format!("{}-{}", self.random.random_range(0..9), self.checkers.len());
        let window = self.interval(4);
        let (mode, slack) = match self.random.random_range(0..10) {
            0 | 1 => (SyncMode::Tolerant(window.into()), window),
            2 => (SyncMode::Approximate(window.into()), window),
            // An event can be put back by a width, and be late by another.
            3 => (SyncMode::ApproximateCausal(window.into()), 2.0 * window),
            4 => (SyncMode::Causal, 0.0),
            5 => (SyncMode::CriticalCausal, 0.0),
            _ => (SyncMode::Timestamp, 0.0),
        };
        self.network.join_in(&name, mode);
        self.checkers.push(Some(Checker::with_slack(slack)));
    }

    fn take_callback(&mut self, who: usize) -> bool {
        let Some(checker) = &mut self.checkers[who] else { return false };
        let callback = self.network.federates[who].ambassador.poll_callback();
        callback.inspect(|it| checker.observe(it, |number| self.sent[number as usize])).is_some()
    }

    fn request(&mut self, who: usize, advance: Advance, time: Time) {
        let accepted =
            self.network.federates[who].ambassador.request_advance(advance, time).is_ok();
        if let Some(checker) = self.checkers[who].as_mut().filter(|_| accepted) {
            assert_eq!(checker.request.replace((advance, time.as_f64())), None);
        }
    }

    fn send(&mut self, who: usize, offset: f64) {
        let (number, federate) = (self.sent.len() as u64, &mut self.network.federates[who]);
        let earliest = federate.ambassador.earliest_time().unwrap_or(federate.ambassador.time());
        federate.send(number, (earliest.as_f64() + offset).into()).unwrap();
        self.sent.push(self.checkers[who].as_ref().is_some_and(|it| it.regulating));
        for (_, checker) in self.checkers.iter_mut().enumerate().filter(|&(other, _)| other != who)
        {
            checker.iter_mut().for_each(|checker| checker.owed.extend([number]));
        }
    }

    /// One random step. Services are tried in any state; a refusal must leave no trace.
    fn step(&mut self) {
        let who = self.random.random_range(0..self.checkers.len());
        let (bytes, short, long) =
            (self.random.random_range(1..120), self.interval(2), self.interval(8));
        let (action, advance) =
            (self.random.random_range(0..1000), *ADVANCES.choose(&mut self.random).unwrap());
        let ambassador = &mut self.network.federates[who].ambassador;
        match (action, &mut self.checkers[who]) {
            (0..150, _) => self.network.write(who),
            (150..320, _) => _ = self.network.carry_up(who, bytes),
            (320..500, _) => _ = self.network.carry_down(who, bytes),
            (500..504, _) => self.join(),
            (_, None) => {}
            (504..506, checker) => {
                ambassador.resign(ResignAction::default());
                *checker = None;
            }
            (506..535, _) => _ = ambassador.enable_regulation(short.into()),
            (535..565, _) => _ = ambassador.enable_constraint(),
            (565..569, Some(checker)) => {
                checker.regulating &= ambassador.disable_regulation().is_err()
            }
            (569..573, Some(checker)) if ambassador.disable_constraint().is_ok() => {
                checker.unconstrain()
            }
            (573..590, _) => _ = ambassador.modify_lookahead(short.into()),
            (590..595, _) => _ = ambassador.set_asynchronous_delivery(bytes % 2 == 0),
            (595..600, _) => ambassador.refresh(),
            (600..660, _) => self.send(who, short),
            (660..760, Some(checker)) => {
                let time = checker.time + long;
                self.request(who, advance, time.into());
            }
            _ => _ = self.take_callback(who),
        }
    }

    /// Has everyone run to the end of time, which they must reach with every message.
    fn finish(&mut self) {
        let (end, mut active) = (self.kind.final_time(), true);
        while std::mem::take(&mut active) {
            for who in 0..self.checkers.len() {
                let idle = !self.network.federates[who].ambassador.awaits_grant();
                if idle && self.checkers[who].as_ref().is_some_and(|it| it.time < end.as_f64()) {
                    self.request(who, [Advance::NextMessage, Advance::To][who % 3 / 2], end);
                    active = true;
                }
                active |= self.take_callback(who);
            }
            active |= self.network.round(None);
        }
        for who in 0..self.checkers.len() {
            let _ = self.network.federates[who].ambassador.set_asynchronous_delivery(true);
            while self.take_callback(who) {}
            let Some(checker) = &self.checkers[who] else { continue };
            assert_eq!(checker.time, end.as_f64(), "federate {who} is deadlocked");
            assert!(checker.owed.is_empty(), "federate {who} lost {:?}", checker.owed);
        }
    }
}

#[test]
fn nothing_arrives_in_the_past_nothing_is_lost_or_doubled_and_nothing_deadlocks() {
    let seeds = std::env::var("FEDERANT_SEEDS").map_or(600, |seeds| seeds.parse().unwrap());
    let mut ordered = 0;
    for seed in 0..seeds {
        let run = std::panic::catch_unwind(|| {
            let kind = [TimeKind::Integer, TimeKind::Float][seed as usize % 2];
            let (random, network) = (Xoshiro256PlusPlus::seed_from_u64(seed), Network::new(kind));
            let mut world = World { random, kind, network, checkers: Vec::new(), sent: Vec::new() };
            (0..2 + seed % 3).for_each(|_| world.join());
            (0..1500).for_each(|_| world.step());
            world.finish();
            world.checkers.iter().flatten().map(|checker| checker.ordered as u64).sum::<u64>()
        });
        ordered += run.unwrap_or_else(|_| panic!("seed {seed} fails"));
    }
    assert!(ordered > 10 * seeds, "the runs must exercise timestamp order");
}
