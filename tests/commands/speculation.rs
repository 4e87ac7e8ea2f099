//! Time Warp, statistical execution, declared links and the studies.

use serde_json::Value;

use crate::{command, file, json, json_of, number};

const UNPACED: [&str; 5] = [
    "atm-single --until 600",
    "atm-onoff --until 600",
    "atm-ring --until 200",
    "phold --until 20 --set lps=24 --set federates=3 --set population=4 --set lookahead=0",
    "torus --until 100 --set work=0 --set population=2",
];

fn total(result: &Value, counter: &str) -> f64 {
    result["federates"].as_array().unwrap().iter().map(|it| number(&it[counter])).sum()
}

#[test]
fn time_warp_commits_the_sequential_run_of_every_scenario_under_every_control() {
    for scenario in UNPACED {
        let sequential = json(&format!("run {scenario} --sync sequential"));
        let mut rollbacks = 0.0;
        for options in [
            "--sync optimistic --transport quic",
            "--sync statistical:0 --transport local --optimism window=30",
            "--sync optimistic --transport simulated --optimism window=none --optimism memory=8KiB",
            "--sync optimistic --transport simulated --optimism window=30 --optimism checkpoint=5 \
             --optimism cancellation=lazy --optimism risk=adaptive",
        ] {
            let result = json(&format!("run {scenario} {options} --reference"));
            for key in ["digest", "events", "metrics"] {
                assert_eq!(result[key], sequential[key], "{scenario} {options}");
            }
            let views = result["bias"]["reference"].as_array().unwrap();
            assert!(views.iter().all(|it| it["max"] == 0.0), "{scenario} {options}");
            rollbacks += number(&result["rollbacks"]);
        }
        assert!(rollbacks > 0.0, "{scenario}");
    }
}

#[test]
fn a_model_that_talks_to_nobody_gives_its_sequential_run_too() {
    for scenario in ["mm1 --until 2000", "dqdb --until 2000"] {
        let [sequential, optimistic] =
            ["sequential", "optimistic"].map(|it| json(&format!("run {scenario} --sync {it}")));
        assert_eq!(
            (&optimistic["digest"], &optimistic["metrics"]),
            (&sequential["digest"], &sequential["metrics"])
        );
    }
}

#[test]
fn a_conservative_monitor_sees_only_what_is_committed() {
    let result = json("run atm-mixed --sync optimistic --transport simulated --until 500");
    assert_eq!(crate::pair(&result, "monitor", "switch1")["max"], 0.0);
}

#[test]
fn history_does_not_grow_with_the_length_of_a_run() {
    let [short, long] = [100, 1000].map(|until| {
        let options = "--sync optimistic --transport simulated --set lps=16 --set population=4";
        total(&json(&format!("run phold {options} --until {until}")), "peak_history_bytes")
    });
    assert!(short > 0.0 && long < 1.3 * short, "{short} {long}");
}

#[test]
fn phold_and_the_torus_agree_with_their_formulas() {
    // Each of the 400 events is followed after a mean of 1.
    let phold = json("run phold --sync sequential --set lps=100 --set population=4");
    assert!((number(&phold["events"]) / (400.0 * 500.0) - 1.0).abs() < 0.01);
    // With exponential service, M queues and N jobs, a queue is busy for N / (N + M - 1) of the time.
    let torus =
        json("run torus --sync sequential --set work=0 --set lookahead_ratio=1e9 --until 20000");
    assert!((number(&torus["events"]) / (16.0 * 20_000.0) - 128.0 / 143.0).abs() < 0.01);
}

#[test]
fn the_estimate_of_a_lone_switch_is_exact_and_handling_now_is_not() {
    let run = |mode: &str| {
        let options = "--transport simulated --reference --until 300";
        let result = json(&format!("run atm-single --set mean=1.8 --sync {mode} {options}"));
        assert!(
            total(&result, "first_time_errors") + total(&result, "secondary_time_errors") > 10.0
        );
        (number(&result["correctness"]["switch1.buffer1"]), result["cost"].is_number())
    };
    assert_eq!(run("statistical --optimism window=none"), (1.0, true));
    assert!(run("tolerant:100").0 < 1.0);
}

#[test]
fn estimates_stay_exact_among_rollbacks_and_within_the_budget() {
    let folder = tempfile::tempdir().unwrap();
    let slow = "[[impairments]]\nfrom = \"source1\"\ndelay_ms = 1\n";
    let scenario =
        file(&folder, "s.toml", include_str!("../../examples/atm-single.toml").to_owned() + slow);
    let mut both = 0;
    for seed in 30..40 {
        let run = |options: &str| {
            json_of(
                &command(&format!("run --json --until 600 --seed {seed} {options}"))
                    .arg(&scenario)
                    .output()
                    .unwrap(),
            )
        };
        let sequential = run("--sync sequential");
        for (mode, memory) in [("statistical:40", 1 << 20), ("statistical", 4096)] {
            let result = run(&format!(
                "--transport simulated --sync {mode} --optimism window=none --optimism memory={memory}"
            ));
            assert_eq!(result["metrics"], sequential["metrics"], "{mode}, seed {seed}");
            assert!(number(&result["federates"][3]["peak_history_bytes"]) <= f64::from(memory));
            both +=
                u32::from(total(&result, "rollbacks") * total(&result, "first_time_errors") > 0.0);
        }
    }
    assert!(both > 3);
}

#[test]
fn derived_links_are_as_good_as_declared_ones() {
    let folder = tempfile::tempdir().unwrap();
    let links = (1..=5).flat_map(|it| {
        let to_switch = |to: i32| (format!("switch{it}"), to, 4);
        [(format!("source{it}"), it, 1), to_switch(it % 5 + 1), to_switch((it + 3) % 5 + 1)]
    });
    let links = links.map(|(from, to, lookahead)| {
        format!("[[links]]\nfrom = \"{from}\"\nto = \"switch{to}\"\nlookahead = {lookahead}\n")
    });
    let [plain, linked] = [String::new(), links.collect()].map(|links| {
        let scenario = file(
            &folder,
            "ring.toml",
            include_str!("../../examples/atm-ring.toml").to_owned() + &links,
        );
        json_of(
            &command("run --json --transport simulated --until 300")
                .arg(scenario)
                .output()
                .unwrap(),
        )
    });
    assert_eq!(plain["digest"], linked["digest"]);
    // The clock is virtual, so this counts rounds.
    assert!(number(&plain["run_seconds"]) <= 1.01 * number(&linked["run_seconds"]));
}

#[test]
fn on_the_torus_service_times_drawn_in_advance_keep_conservative_execution_parallel() {
    let study =
        json("study torus --ratios 1.5,50 --populations 8 --until 100 --seeds 1 --work 100");
    let speedup =
        |case: usize, method: usize| number(&study["cases"][case]["methods"][method]["speedup"]);
    // Four federates cannot be more than four times as fast.
    for (case, method) in [0, 1].into_iter().flat_map(|case| [0, 1, 2].map(|it| (case, it))) {
        assert!((1.5..4.0).contains(&speedup(case, method)), "{study}");
    }
    assert!(speedup(1, 0) < speedup(0, 0), "{study}");
}
