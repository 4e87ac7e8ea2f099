//! What a run leaves behind.

use std::{
    io::{BufRead, BufReader, Read},
    process::{Command, Stdio},
    sync::mpsc,
    thread,
    time::Duration,
};

use federant_sdk::{Callback, Join, Rti, blocking::Federate};
use rustix::process::{Pid, Signal, kill_process};

use crate::{command, example, file, runs::Running};

#[test]
fn what_a_command_has_started_ends_with_the_run() {
    let folder = tempfile::tempdir().unwrap();
    for (then, expected) in [("exit 3", "exit status: 3"), ("wait", "the run was interrupted")] {
        let script = format!("sleep 100 & echo ready; {then}");
        let scenario =
            format!("until = 9\n[[federates]]\nname = 'a'\ncommand = ['sh', '-c', '{script}']");
        let mut run = command("run");
        run.arg(file(&folder, "s.toml", scenario)).stderr(Stdio::piped());
        let mut run = Running(run.spawn().unwrap());
        let (mut errors, mut text) = (BufReader::new(run.0.stderr.take().unwrap()), String::new());
        errors.read_line(&mut text).unwrap();
        if then == "wait" {
            kill_process(Pid::from_child(&run.0), Signal::TERM).unwrap();
        }
        // Every process of the run holds the pipe, so it closes only when the last has gone.
        let (closed, on_close) = mpsc::channel();
        thread::spawn(move || closed.send(errors.read_to_string(&mut text).map(|_| text)));
        let text = on_close.recv_timeout(Duration::from_secs(50)).unwrap().unwrap();
        assert!(text.contains(expected), "{text}");
        assert_eq!(run.0.wait().unwrap().code(), Some(1));
    }
}

#[test]
fn a_frozen_federate_is_lost_over_either_transport() {
    let freeze = |transport: &str| {
        let folder = tempfile::tempdir().unwrap();
        let mut server = command("serve --json");
        server.env("XDG_RUNTIME_DIR", folder.path()).stdout(Stdio::piped());
        let mut server = Running(server.spawn().unwrap());
        let line = BufReader::new(server.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        let urls: serde_json::Value = serde_json::from_str(&line).unwrap();
        let url = urls[transport].as_str().unwrap();
        let mut witness = Federate::join(Join::new(Rti::at(url).unwrap(), "f", "witness")).unwrap();

        let mut victim = Command::new(example("unconstrained"));
        victim
            .envs(Join::new(Rti::at(url).unwrap(), "f", "victim").roster(["nobody"]).environment());
        let victim = Running(victim.spawn().unwrap());
        assert!(matches!(witness.next_callback(), Ok(Callback::FederateJoined { .. })));
        kill_process(Pid::from_child(&victim.0), Signal::STOP).unwrap();
        let Ok(Callback::FederateLeft { lost, .. }) = witness.next_callback() else { panic!() };
        assert_eq!(lost.as_deref(), Some("it has gone silent"));
        kill_process(Pid::from_child(&server.0), Signal::TERM).unwrap();
        assert!(server.0.wait().unwrap().success());
    };
    thread::scope(|threads| ["url", "local"].map(|it| drop(threads.spawn(move || freeze(it)))));
}
