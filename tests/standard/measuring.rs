//! The bias of federates that know nothing of it.

use std::{fs, process::Output, thread};

use serde_json::Value;

use crate::{
    FOM, Served, Tank, await_that,
    client::{Client, time},
    federant, message,
};

const STEPS: i64 = 20;

fn json(output: Output) -> Value {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

fn advance(client: &mut Client, to: i64) {
    client.call(93, message![&time(to)]);
    while client.callback().0 != 61 {}
}

fn subscribe(client: &mut Client) -> Tank {
    client.take_roles();
    let tank = Tank::published_by(client);
    client.call(43, message![&tank.class, &tank.levels]);
    client.call(100, message![]);
    tank
}

/// A tank's level is the time. Its owner moves only once `ahead` has made two more steps.
#[test]
fn a_server_gives_a_mode_by_name_and_records_views() {
    let served = Served::open("--fedpro-sync ahead=tolerant:3 --fedpro-views views");
    let [mut owner, mut strict, mut ahead] =
        ["owner", "strict", "ahead"].map(|name| served.join("a/b", name));
    let [tank, ..] = [&mut owner, &mut strict, &mut ahead].map(subscribe);
    let object = owner.call(60, message![&tank.class]);
    advance(&mut ahead, 2);
    for step in 1..=STEPS {
        tank.fill(&mut owner, &object, step as f64, step);
        owner.call(93, message![&time(step)]);
        advance(&mut strict, step);
        owner.expect(61);
        advance(&mut ahead, step + 2);
    }
    [ahead, strict, owner].iter_mut().for_each(|client| drop(client.leave()));

    await_that("the file", || served.folder.path().join("views/a_b.csv").exists());
    let bias = json(federant(&served.folder, "bias views/a_b.csv --json").output().unwrap());
    let largest = |a: &str, b: &str| {
        let pairs = bias["pairs"].as_array().unwrap();
        pairs.iter().find(|it| it["a"] == a && it["b"] == b).unwrap()["max"].as_f64().unwrap()
    };
    assert_eq!(largest("owner", "strict"), 0.0, "{bias}");
    assert!((1.0..=2.0).contains(&largest("ahead", "owner")), "{bias}");
}

/// The commands only say where their gateways are, and stay until the clients here are done.
#[test]
fn a_scenario_lists_standard_federates_as_commands() {
    let folder = tempfile::tempdir().unwrap();
    let federate = |name: &str| {
        let script = format!(
            "echo $FEDPRO_CLIENT_OVERRIDES > new.{name}; mv new.{name} {name}; until [ -e done ]; do sleep 0.01; done"
        );
        format!(
            "[[federates]]\nname = {name:?}\nstandard = true\ncommand = ['sh', '-c', {script:?}]\n"
        )
    };
    let scenario = format!("until = {STEPS}\n{}{}", federate("owner"), federate("replica"));
    fs::write(folder.path().join("standard.toml"), scenario).unwrap();
    let play = |name: &str| {
        let path = folder.path().join(name);
        await_that("the settings", || path.exists());
        let settings = fs::read_to_string(path).unwrap();
        let port = settings.split(',').find_map(|it| it.strip_prefix("connect.port=")).unwrap();
        let client = Client::new(([127, 0, 0, 1], port.parse().unwrap()).into());
        let client = &mut client.joined("whatever", "it calls itself", FOM);
        let tank = subscribe(client);
        let object = (name == "owner").then(|| client.call(60, message![&tank.class]));
        for step in 1..=STEPS {
            object.iter().for_each(|object| tank.fill(client, object, step as f64, step));
            advance(client, step);
        }
        client.leave();
    };
    let result = thread::scope(|threads| {
        let run = threads.spawn(|| {
            federant(&folder, "run standard.toml --json --limit readiness=60s").output().unwrap()
        });
        let played =
            ["owner", "replica"].map(|name| threads.spawn(move || play(name))).map(|it| it.join());
        fs::write(folder.path().join("done"), "").unwrap();
        let result = json(run.join().unwrap());
        assert!(played.iter().all(Result::is_ok));
        result
    });
    let pair = &result["bias"]["pairs"][0];
    assert!(pair["a"] == "owner" && pair["b"] == "replica" && pair["max"] == 0.0, "{result}");
    assert!(
        pair["known"].as_f64().unwrap() > 0.9 && result["federates"][1]["constrained"] == true,
        "{result}"
    );
}

#[test]
fn the_views_of_a_federate_that_is_cut_off_are_whole() {
    let served = Served::open("--fedpro-views views");
    let mut owner = served.join("F", "owner");
    let tank = subscribe(&mut owner);
    let object = owner.call(60, message![&tank.class]);
    for step in 1..=STEPS {
        tank.fill(&mut owner, &object, step as f64, step);
        advance(&mut owner, step);
    }
    owner.send(99, Vec::new());
    let path = served.folder.path().join("views/F.csv");
    await_that("the file", || path.exists());
    let views = fs::read_to_string(path).unwrap();
    assert!(views.lines().any(|it| it.starts_with("19,") && it.ends_with(",19")), "{views}");
}

#[test]
fn a_federate_that_only_seems_constrained_is_not_sent_to_the_end_of_time() {
    let served = Served::open("--fedpro-sync standard=receive");
    let mut client = served.join("F", "a");
    client.take_roles();
    assert!(client.attempt(95, message![&time(i64::MAX)]).unwrap_err().contains("`receive`"));
    advance(&mut client, 5);
}

/// The gateway passes a message on at once, but this client reads only while it advances.
#[test]
fn a_callback_that_a_client_has_not_handled_counts_from_its_next_grant() {
    let served = Served::open("--fedpro-sync late=receive --fedpro-views views");
    let [mut owner, mut late] = ["owner", "late"].map(|name| served.join("F", name));
    let [tank, _] = [&mut owner, &mut late].map(subscribe);
    late.call(90, message![]);
    let object = owner.call(60, message![&tank.class]);
    // The level that it holds at each grant, which is the number of updates that it has had.
    let mut held = vec![0];
    for step in 1..=STEPS {
        late.call(93, message![&time(step)]);
        let callbacks = std::iter::repeat_with(|| late.callback().0).take_while(|&it| it != 61);
        held.push(held[held.len() - 1] + callbacks.filter(|&it| it == 32).count() as i64);
        tank.fill(&mut owner, &object, step as f64, step);
        advance(&mut owner, step);
        owner.call(100, message![]);
    }
    [late, owner].iter_mut().for_each(|client| drop(client.leave()));

    await_that("the file", || served.folder.path().join("views/F.csv").exists());
    let bias = json(federant(&served.folder, "bias views/F.csv --json").output().unwrap());
    let known = (1..STEPS).filter(|&step| held[step as usize] > 0);
    let error: i64 = known.map(|step| step - held[step as usize]).sum();
    let reported = bias["model"].as_f64().unwrap() * STEPS as f64;
    assert!(error > 0 && (reported - error as f64).abs() < 1e-9, "{held:?} {bias}");
}
