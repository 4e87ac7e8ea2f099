//! What a run leaves behind.

use std::{
    io::{BufRead, BufReader, Read},
    process::Stdio,
    sync::mpsc,
    thread,
    time::Duration,
};

use rustix::process::{Pid, Signal, kill_process};

use crate::{command, file, runs::Running};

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
