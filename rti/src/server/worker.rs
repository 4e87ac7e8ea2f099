//! The thread that reads packets, runs federations and writes packets, with no hop in between.

use std::{
    io,
    os::fd::{AsFd, AsRawFd},
    path::PathBuf,
    sync::Arc,
    thread::{self, JoinHandle},
    time::Instant,
};

use federant_protocol::{Result, WallClock, error};
use mio::{Events, Interest, Poll, Token, Waker, unix::SourceFd};

use super::{local, quic};
use crate::host::Host;

const STOP: Token = Token(0);
const QUIC: Token = Token(1);
/// The last, since those of the local connections follow it.
const LOCAL: Token = Token(2);

/// Stops the thread when dropped.
#[derive(Debug)]
pub(super) struct Worker {
    pub stop: Arc<Waker>,
    /// Where the `local` transport listens.
    pub socket: Option<PathBuf>,
    thread: Option<JoinHandle<io::Result<()>>>,
}

impl Worker {
    pub fn spawn(host: Host, quic: quic::Listener, local: bool) -> io::Result<Self> {
        let poll = Poll::new()?;
        let stop = Arc::new(Waker::new(poll.registry(), STOP)?);
        let socket = quic.as_fd().as_raw_fd();
        poll.registry().register(&mut SourceFd(&socket), QUIC, Interest::READABLE)?;
        let local = local.then(|| local::Listener::new(poll.registry(), LOCAL)).transpose()?;
        let socket = local.as_ref().map(local::Listener::path);
        let thread =
            thread::Builder::new().name("rti".into()).spawn(|| run(poll, host, quic, local))?;
        Ok(Self { stop, socket, thread: Some(thread) })
    }

    pub fn join(&mut self) -> Result<()> {
        match self.thread.take().map(JoinHandle::join) {
            None | Some(Ok(Ok(()))) => Ok(()),
            Some(Ok(Err(cause))) => Err(error!(NotConnected, "the server failed: {cause}")),
            Some(Err(_)) => Err(error!(NotConnected, "the server panicked")),
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        if self.stop.wake().is_ok()
            && let Err(error) = self.join()
        {
            tracing::error!("{error}");
        }
    }
}

fn run(
    mut poll: Poll,
    mut host: Host,
    mut quic: quic::Listener,
    mut local: Option<local::Listener>,
) -> io::Result<()> {
    let (mut events, clock) = (Events::with_capacity(256), WallClock::default());
    loop {
        let deadline =
            quic.deadline().into_iter().chain(local.as_ref().and_then(|it| it.deadline()));
        let timeout = deadline.min().map(|at| at.saturating_duration_since(Instant::now()));
        match poll.poll(&mut events, timeout) {
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => continue,
            outcome => outcome?,
        }
        let now = Instant::now();
        for event in &events {
            match event.token() {
                QUIC => quic.notice_packets(),
                STOP => {
                    quic.shut_down(now);
                    return Ok(());
                }
                _ => local.iter_mut().for_each(|local| local.notice(event, &mut host, now)),
            }
        }
        quic.receive(&mut host, now, clock.at(now))?;
        local.iter_mut().for_each(|local| local.receive(&mut host, now, clock.at(now)));
        while let Some(session) = host.poll_ready() {
            quic.send(session);
            local.iter_mut().for_each(|local| local.send(&mut host, session, now));
        }
        quic.finish_batch(&mut host, now);
    }
}
