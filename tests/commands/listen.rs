//! `listen`, on an object model that the command has never seen.

use std::{fs, thread};

use federant_rti::{Server, ServerConfig};
use federant_sdk::{
    AttributeValues, Callback, Join, Rti,
    blocking::Federate,
    fom::{Attribute, Datatype, Module, Switch, Value},
};
use serde_json::json;

use crate::{command, json_of};

/// What `listen` prints of one update, and of the object's end.
fn listen(arguments: &str) -> std::process::Output {
    let server = Server::start(ServerConfig::default()).unwrap();
    let module = Module::new("ships")
        .datatype(Datatype::record(
            "Fix",
            [("north", "HLAfloat32BE"), ("port", "HLAunicodeString")],
        ))
        .object_class("Ship", [Attribute::new("fix", "Fix"), Attribute::new("flag", "HLAoctet")]);
    let rti = Rti::at(&server.url()).unwrap();
    let mut ship = Federate::join(Join::new(rti.clone(), "sea", "ship").module(module)).unwrap();
    let mut listener = command(&format!("listen sea {arguments}"));
    listener.env("FEDERANT_URL", server.url());
    thread::scope(|threads| {
        let listener = threads.spawn(move || listener.output().unwrap());
        let class = ship.object_class("Ship").unwrap();
        let fix = ship.attribute(class, "fix").unwrap();
        ship.set_switch(Switch::ObjectClassRelevanceAdvisory, true).unwrap();
        ship.publish_object_class(class, &[fix]).unwrap();
        assert!(matches!(ship.next_callback().unwrap(), Callback::FederateJoined { .. }));
        // Nobody publishes the flag, so the status shows that subscription.
        let is_subscribed =
            || !Federate::federation_status(&rti, "sea").unwrap().unpublished.is_empty();
        while !is_subscribed() {
            thread::yield_now();
        }
        let object = ship.register_object(class, "Argo").unwrap();
        let (mut values, value) =
            (AttributeValues::new(), [("north", 1.5.into()), ("port", "Iolcos\u{1b}".into())]);
        values.set(ship.model(), fix, Value::record(value)).unwrap();
        ship.update_at(object, &values, 4).unwrap();
        assert_eq!(
            ship.next_callback_within(Default::default()).unwrap(),
            None,
            "it listens passively"
        );
        ship.resign().unwrap();
        listener.join().unwrap()
    })
}

#[test]
fn traffic_is_printed_and_recorded_by_its_datatypes() {
    let text = String::from_utf8(listen("").stdout).unwrap();
    assert!(
        text.contains(r#"4  ship: update Ship "Argo" fix={north: 1.5, port: "Iolcos\u{1b}"}"#),
        "{text}"
    );

    let record = tempfile::NamedTempFile::new().unwrap();
    let counts = json_of(&listen(&format!("--json --record {}", record.path().display())));
    assert_eq!(counts, json!({"events": {"register": 1, "update": 1, "delete": 1, "resign": 1}}));
    let update =
        fs::read_to_string(record).unwrap().lines().nth(1).unwrap().parse::<serde_json::Value>();
    let values = json!({"fix": {"north": 1.5, "port": "Iolcos\u{1b}"}});
    let expected = json!({"event": "update", "federate": "ship", "time": 4, "class": "Ship", "object": "Argo", "values": values});
    assert_eq!(update.unwrap(), expected);
}

#[test]
fn two_listeners_let_a_run_end_and_know_its_objects_once_it_is_resumed() {
    let folder = tempfile::tempdir().unwrap();
    let listener = |name| {
        let command = [crate::FEDERANT, "listen", "--record", name];
        format!("[[federates]]\nname = {name:?}\nsync = 'receive'\ncommand = {command:?}\n")
    };
    let text =
        [include_str!("../../examples/atm-ring.toml"), &listener("a"), &listener("b")].concat();
    crate::file(&folder, "heard.toml", text);
    for flags in ["--save-every 120", "--resume"] {
        let mut run = command(&format!("run heard.toml --until 200 --json --saves saves {flags}"));
        json_of(&run.current_dir(&folder).output().unwrap());
    }
    let record = fs::read_to_string(folder.path().join("a")).unwrap();
    let updates = Vec::from_iter(record.lines().filter(|it| it.contains(r#""event":"update""#)));
    assert!(
        !updates.is_empty() && updates.iter().all(|it| it.contains(r#""object":"#)),
        "{record}"
    );
}

#[test]
fn a_late_listener_asks_for_the_values_that_it_has_missed() {
    let server = Server::start(ServerConfig::default()).unwrap();
    let module = Module::new("ships")
        .object_class("HLAobjectRoot", [Attribute::new("id", "HLAoctet")])
        .object_class("Ship", [])
        .object_class("Ship.Ferry", [Attribute::new("cars", "HLAoctet")]);
    let join = Join::new(Rti::at(&server.url()).unwrap(), "sea", "ferry").module(module);
    let mut ferry = Federate::join(join).unwrap();
    let class = ferry.object_class("Ferry").unwrap();
    let mut unasked = Vec::from(["id", "cars"].map(|name| ferry.attribute(class, name).unwrap()));
    ferry.publish_object_class(class, &unasked).unwrap();
    let object = ferry.register_object(class, "Argo").unwrap();

    let mut listener = command("listen sea");
    listener.env("FEDERANT_URL", server.url());
    let listener = thread::spawn(move || listener.output().unwrap());
    while !unasked.is_empty() {
        let Callback::ProvideUpdate(request) = ferry.next_callback().unwrap() else { continue };
        let mut values = AttributeValues::new();
        for &attribute in &request.attributes {
            values.set(ferry.model(), attribute, 7).unwrap();
        }
        ferry.update(object, &values).unwrap();
        unasked.retain(|attribute| !request.attributes.contains(attribute));
    }
    ferry.resign().unwrap();
    let text = String::from_utf8(listener.join().unwrap().stdout).unwrap();
    assert_eq!([text.matches("id=7").count(), text.matches("cars=7").count()], [1, 1], "{text}");
}
