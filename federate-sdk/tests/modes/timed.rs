//! From the strictest to the weakest: `timestamp`, `approximate-causal`, `approximate` and
//! `tolerant`, `receive`.

use crate::{Heard, Log, Sent, Setting, mode, run, settings};

const WIDTH: i64 = 12;

fn timed(talkers: &str) -> impl Iterator<Item = Setting> {
    let timed = Some((mode(talkers), WIDTH));
    settings().map(move |setting| Setting { timed, ..setting })
}

fn most_late(log: &Log, talk: &[Sent]) -> i64 {
    log.heard.iter().map(|it| it.granted - talk[it.message].time).max().unwrap()
}

/// Whether a message came after one that starts after its end.
fn breaks_intervals(log: &Log, talk: &[Sent], width: impl Fn(&Sent) -> i64) -> bool {
    let mut latest_start = 0;
    log.heard.iter().map(|it| &talk[it.message]).any(|sent| {
        latest_start = latest_start.max(sent.time);
        sent.time + width(sent) < latest_start
    })
}

#[test]
fn lateness_stays_within_the_tolerance_and_a_strict_federate_has_none() {
    for setting in timed("tolerant:12") {
        let modes = ["timestamp", "tolerant:0", "tolerant:12", "receive"];
        let (talk, [strict, zero, tolerant, receive]) = run(setting, modes);
        assert!([&strict, &zero, &tolerant].iter().all(|log| log.has_all(&talk)));
        assert!(most_late(&strict, &talk) < 0 && !breaks_intervals(&strict, &talk, |_| 0));
        assert!(
            strict.heard.iter().map(|it| it.message).eq(zero.heard.iter().map(|it| it.message))
        );
        assert_eq!(strict.counters, Default::default());

        assert!((1..=WIDTH).contains(&most_late(&tolerant, &talk)), "seed {}", setting.seed);
        assert!(most_late(&receive, &talk) > WIDTH);
        for heard in &tolerant.heard {
            let behind = (heard.granted - talk[heard.message].time) as f64;
            assert!((behind.max(0.0)..=WIDTH as f64).contains(&heard.lateness));
        }
        let is_late = |it: &&Heard| it.lateness > 0.0 || talk[it.message].time == it.granted;
        let late = tolerant.heard.iter().filter(is_late).count() as u64;
        let counters = tolerant.counters;
        assert_eq!(counters.first_time_errors + counters.secondary_time_errors, late);
    }
}

#[test]
fn approximate_order_keeps_disjoint_intervals_apart_and_its_causal_form_happened_before_too() {
    let mut broken = [0; 3];
    for setting in timed("approximate:12") {
        let modes = ["approximate-causal:12", "approximate:12", "receive"];
        let (talk, [causal, approximate, receive]) = run(setting, modes);
        for log in [&causal, &approximate] {
            assert!(log.has_all(&talk) && !breaks_intervals(log, &talk, |_| WIDTH));
        }
        assert!(causal.overtaken(&talk).is_empty(), "seed {}", setting.seed);
        broken[0] += u64::from(breaks_intervals(&causal, &talk, |_| 0));
        broken[1] += u64::from(!approximate.overtaken(&talk).is_empty());
        broken[2] += u64::from(breaks_intervals(&receive, &talk, |_| WIDTH));
    }
    assert!(broken.iter().all(|&seeds| seeds > crate::SEEDS / 2), "{broken:?}");
}

#[test]
fn a_senders_own_interval_counts() {
    let width = |sent: &Sent| if sent.sender == 0 { 1 } else { WIDTH };
    let mut broken = 0;
    for setting in timed("tolerant:12") {
        let modes = ["approximate:12", "approximate-causal:12", "tolerant:12"];
        let (talk, [approximate, causal, tolerant]) =
            run(Setting { interval: Some(1), ..setting }, modes);
        assert!(
            !breaks_intervals(&approximate, &talk, width)
                && !breaks_intervals(&causal, &talk, width)
        );
        broken += u64::from(breaks_intervals(&tolerant, &talk, width));
    }
    assert!(broken > 0);
}

#[test]
fn under_approximate_causal_order_a_message_in_receive_order_waits_for_its_predecessors_too() {
    for setting in timed("approximate:12") {
        let (talk, [causal]) =
            run(Setting { irregular: Some(1), ..setting }, ["approximate-causal:500"]);
        assert!(
            causal.has_all(&talk) && causal.overtaken(&talk).is_empty(),
            "seed {}",
            setting.seed
        );
    }
}
