//! A process that outlives a killed launcher just long enough to clean up after it.
//!
//! It reads orders from a pipe that only the launcher holds, and carries them out when that closes.

use std::{
    collections::BTreeSet,
    ffi::OsStr,
    fs,
    io::{self, BufRead, Write},
    os::unix::{ffi::OsStrExt, process::CommandExt},
    path::{Path, PathBuf},
    process::{Child, Stdio},
};

use rustix::process::{Pid, Signal, kill_process, kill_process_group};

use super::hosts::Jobs;

/// The hidden command that [`watch`] is.
pub(crate) const COMMAND: &str = "watchdog";

const GUARD: u8 = b'+';
const RELEASE: u8 = b'-';
const CANCEL: u8 = b'!';
const REMOVE: u8 = b'/';

/// Dropping it calls the watchdog off.
pub(super) struct Watchdog(Child);

impl Watchdog {
    pub fn spawn() -> io::Result<Self> {
        let mut command = super::this_program()?;
        // In a group of its own, it is spared the signal that ends the launcher's.
        command.arg(COMMAND).process_group(0).stdin(Stdio::piped());
        command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().map(Self)
    }

    pub fn guard(&mut self, child: &Child) {
        self.order(GUARD, child.id().to_string().as_bytes());
    }

    /// Comes before the child is reaped, after which its id may be another's.
    pub fn release(&mut self, child: &Child) {
        self.order(RELEASE, child.id().to_string().as_bytes());
    }

    /// Has a file removed, or a folder once it is empty. They go in the order given.
    pub fn remove(&mut self, path: &Path) {
        self.order(REMOVE, path.as_os_str().as_bytes());
    }

    pub fn cancel(&mut self, jobs: &Jobs) {
        self.order(CANCEL, jobs.0.as_bytes());
    }

    fn order(&mut self, kind: u8, argument: &[u8]) {
        let order = [&[kind], argument, &[0]].concat();
        if let Some(Err(cause)) = self.0.stdin.as_mut().map(|pipe| pipe.write_all(&order)) {
            tracing::debug!("the watchdog is gone: {cause}");
        }
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        drop((self.0.kill(), self.0.wait()));
    }
}

/// Is the watchdog. What is gone already needs no cleaning, so no error matters.
pub(crate) fn watch() {
    let (mut children, mut paths, mut jobs) = (BTreeSet::new(), Vec::new(), None);
    for order in io::stdin().lock().split(0).map_while(Result::ok) {
        let id = |text| str::from_utf8(text).ok()?.parse::<i32>().ok().filter(|&id| id > 1);
        match order.split_first() {
            Some((&GUARD, child)) => children.extend(id(child)),
            Some((&RELEASE, child)) => children.retain(|&it| Some(it) != id(child)),
            Some((&REMOVE, path)) => paths.push(PathBuf::from(OsStr::from_bytes(path))),
            Some((&CANCEL, name)) => jobs = Some(Jobs(String::from_utf8_lossy(name).into())),
            _ => {}
        }
    }
    for child in children.into_iter().filter_map(Pid::from_raw) {
        let _ = (kill_process_group(child, Signal::KILL), kill_process(child, Signal::KILL));
    }
    jobs.iter().for_each(Jobs::cancel);
    paths.iter().for_each(|path| drop(fs::remove_file(path).or_else(|_| fs::remove_dir(path))));
}
