//! Standard federates, against `federant serve --fedpro` and in scenarios.
//!
//! Calls and callbacks go by their numbers in the protocol, as they do on the wire.

mod client;
mod federations;
mod measuring;
mod sessions;
mod trust;

use std::{
    fs,
    io::{BufRead, BufReader},
    net::SocketAddr,
    process::{Child, Command, Stdio},
    thread,
    time::Duration,
};

use client::{Client, Wire, time};
use federant_sdk::{Callback, Join, Rti, blocking::Federate, fom::Module};
use tempfile::TempDir;

const FOM: &str = include_str!("fom.xml");

/// A command in a folder of its own.
fn federant(folder: &TempDir, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_federant"));
    command.args(arguments.split_whitespace()).current_dir(folder);
    command.env("XDG_RUNTIME_DIR", folder.path()).env("TMPDIR", folder.path());
    command
}

struct Served {
    process: Child,
    folder: TempDir,
    address: SocketAddr,
    rti: Rti,
}

impl Served {
    fn open(flags: &str) -> Self {
        Self::within(
            tempfile::tempdir().unwrap(),
            &format!("--fedpro 127.0.0.1:0 --fedpro-open {flags}"),
        )
    }

    fn within(folder: TempDir, flags: &str) -> Self {
        let log = fs::File::create(folder.path().join("log")).unwrap();
        let mut command = federant(&folder, &format!("serve --json {flags}"));
        let mut process = command.stdout(Stdio::piped()).stderr(log).spawn().unwrap();
        let line = BufReader::new(process.stdout.take().unwrap()).lines().next().unwrap();
        let ready: serde_json::Value = line.unwrap().parse().unwrap();
        let address = ready["fedpro"].as_str().unwrap().parse().unwrap();
        Self { process, folder, address, rti: Rti::at(ready["url"].as_str().unwrap()).unwrap() }
    }

    fn join(&self, federation: &str, name: &str) -> Client {
        Client::new(self.address).joined(federation, name, FOM)
    }

    fn native(&self, federation: &str) -> Join {
        let module = Module::parse("fom.xml", FOM.as_bytes()).unwrap();
        Join::new(self.rti.clone(), federation, "native").module(module)
    }

    fn await_log(&self, words: &str) {
        await_that(words, || {
            fs::read_to_string(self.folder.path().join("log")).unwrap().contains(words)
        });
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        drop((self.process.kill(), self.process.wait()));
    }
}

#[track_caller]
fn await_that(what: &str, condition: impl Fn() -> bool) {
    let pauses = (0..6000).map(|_| thread::sleep(Duration::from_millis(5)));
    assert!(condition() || { pauses }.any(|()| condition()), "never: {what}");
}

/// A native federate's next callback that is not about somebody joining.
fn next(federate: &mut Federate) -> Callback {
    let mut callbacks = std::iter::repeat_with(|| federate.next_callback().unwrap());
    callbacks.find(|it| !matches!(it, Callback::FederateJoined { .. })).unwrap()
}

/// The handles of the one object class.
struct Tank {
    class: Wire,
    level: Wire,
    levels: Wire,
}

impl Tank {
    fn published_by(client: &mut Client) -> Self {
        let class = client.call(126, message!["HLAobjectRoot.Tank"]);
        let level = client.call(131, message![&class, "level"]);
        let levels = Wire::set(&[&level]);
        client.call(35, message![&class, &levels]);
        Self { class, level, levels }
    }

    fn fill(&self, client: &mut Client, object: &Wire, level: f64, at: i64) {
        let values = Wire::set(&[&message![&self.level, &level.to_be_bytes()[..]]]);
        client.call(63, message![object, &values, "", &time(at)]);
    }
}

/// The level that a reflection has.
fn level(reflection: &Wire) -> f64 {
    f64::from_be_bytes(reflection.get(2).get(1).get(2).0.try_into().unwrap())
}
