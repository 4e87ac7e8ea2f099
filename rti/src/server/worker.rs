//! The threads that read packets, run federations and write packets, with no hop in between.
//!
//! A federation lives on one worker. The front worker takes each connection up to its greeting,
//! which names the federation, and then hands it over whole if that is another's.

use std::{
    io,
    net::UdpSocket,
    os::fd::{AsFd, AsRawFd},
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
        mpsc::{self, Receiver, SyncSender},
    },
    thread::{self, JoinHandle},
    time::Instant,
};

use federant_protocol::{
    Result, error,
    quic::proto::{ConnectionEvent, ConnectionHandle},
};
use mio::{Events, Interest, Poll, Token, Waker, unix::SourceFd};

use super::{
    lobby::Lobby,
    local,
    placement::{FRONT, Placement},
    quic,
};
use crate::host::Host;

/// How many packets and connections can be on their way to one worker.
const MAILBOX: usize = 1024;

/// What a worker waits on.
#[derive(Clone, Copy)]
pub(super) enum Source {
    Mail,
    /// The UDP socket of the whole server.
    Port,
    /// The UDP socket of the connection with this handle.
    Quic(usize),
    Listener,
    /// The Unix socket of this session.
    Local(usize),
}

impl Source {
    const KINDS: usize = 5;

    pub fn token(self) -> Token {
        Token(match self {
            Self::Mail => 0,
            Self::Port => 1,
            Self::Listener => 2,
            Self::Quic(handle) => 3 + handle * Self::KINDS,
            Self::Local(session) => 4 + session * Self::KINDS,
        })
    }

    fn of(Token(token): Token) -> Self {
        let number = token / Self::KINDS;
        [Self::Mail, Self::Port, Self::Listener, Self::Quic(number), Self::Local(number)]
            [token % Self::KINDS]
    }

    pub fn watch(self, registry: &mio::Registry, socket: impl AsFd) -> io::Result<()> {
        let socket = socket.as_fd().as_raw_fd();
        registry.register(&mut SourceFd(&socket), self.token(), Interest::READABLE)
    }
}

/// What the front worker passes on.
pub(super) enum Mail {
    Quic(ConnectionHandle, Box<quic::Peer>),
    Packet(ConnectionHandle, ConnectionEvent),
    Local(Box<local::Peer>),
}

/// The way to every worker.
#[derive(Debug)]
pub(super) struct Post {
    mailboxes: Vec<(SyncSender<Mail>, Waker)>,
    stopped: AtomicBool,
}

impl Post {
    /// Only the front worker sends, and so waiting for room cannot deadlock.
    pub fn send(&self, worker: usize, mail: Mail) {
        let (mailbox, waker) = &self.mailboxes[worker];
        let sent = match mail {
            // A packet for which there is no room is lost, as on the network.
            Mail::Packet(..) => mailbox.try_send(mail).is_ok(),
            _ => mailbox.send(mail).is_ok(),
        };
        if sent {
            wake(waker);
        }
    }

    pub fn stop(&self) {
        self.stopped.store(true, Ordering::Release);
        self.mailboxes.iter().for_each(|(_, waker)| wake(waker));
    }
}

fn wake(waker: &Waker) {
    waker.wake().unwrap_or_else(|cause| tracing::error!("cannot wake a worker: {cause}"));
}

/// Stops the threads when dropped.
#[derive(Debug)]
pub(super) struct Workers {
    pub post: Arc<Post>,
    /// Where the `local` transport listens.
    pub socket: Option<PathBuf>,
    threads: Vec<JoinHandle<io::Result<()>>>,
}

impl Workers {
    pub fn spawn(
        count: usize,
        host: &Host,
        (port, endpoint): (UdpSocket, quic::Shared),
        local: bool,
    ) -> io::Result<Self> {
        let (mut mailboxes, mut ends) = (Vec::new(), Vec::new());
        for _ in 0..count {
            let (poll, (mailbox, mail)) = (Poll::new()?, mpsc::sync_channel(MAILBOX));
            mailboxes.push((mailbox, Waker::new(poll.registry(), Source::Mail.token())?));
            ends.push((poll, mail));
        }
        let post = Arc::new(Post { mailboxes, stopped: AtomicBool::new(false) });
        let (endpoint, placement) = (Arc::new(endpoint), Arc::new(Placement::new(count)));
        let mut workers = Self { post: post.clone(), socket: None, threads: Vec::new() };
        for (index, (poll, mail)) in ends.into_iter().enumerate() {
            let (registry, host) = (poll.registry(), host.sibling());
            let mut worker = Worker {
                lobby: Lobby::new(host, index, placement.clone()),
                quic: quic::Peers::new(port.try_clone()?, endpoint.clone(), registry)?,
                local: local::Peers::new(registry)?,
                post: post.clone(),
                mail,
                poll,
            };
            if index == FRONT {
                worker.quic.listen()?;
                workers.socket = local.then(|| worker.local.listen()).transpose()?;
            }
            let thread = thread::Builder::new().name(format!("rti-{index}"));
            workers.threads.push(thread.spawn(move || worker.run())?);
        }
        Ok(workers)
    }

    pub fn join(&mut self) -> Result<()> {
        let outcomes = self.threads.drain(..).map(|thread| match thread.join() {
            Ok(outcome) => outcome.map_err(|it| error!(NotConnected, "the server failed: {it}")),
            Err(_) => Err(error!(NotConnected, "the server panicked")),
        });
        Vec::from_iter(outcomes).into_iter().collect()
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        self.post.stop();
        self.join().unwrap_or_else(|error| tracing::error!("{error}"));
    }
}

struct Worker {
    poll: Poll,
    mail: Receiver<Mail>,
    post: Arc<Post>,
    lobby: Lobby,
    quic: quic::Peers,
    local: local::Peers,
}

impl Worker {
    fn run(&mut self) -> io::Result<()> {
        let mut events = Events::with_capacity(256);
        while !self.post.stopped.load(Ordering::Acquire) {
            let deadline = self.quic.deadline().into_iter().chain(self.local.deadline()).min();
            let timeout = deadline.map(|at| at.saturating_duration_since(Instant::now()));
            match self.poll.poll(&mut events, timeout) {
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                outcome => outcome.and_then(|()| self.batch(&events, Instant::now()))?,
            }
        }
        Ok(())
    }

    fn batch(&mut self, events: &Events, now: Instant) -> io::Result<()> {
        let Self { lobby, quic, local, post, .. } = self;
        for event in events {
            match Source::of(event.token()) {
                Source::Port => quic.notice(None),
                Source::Quic(handle) => quic.notice(Some(ConnectionHandle(handle))),
                Source::Listener => local.accept_all(lobby, now),
                Source::Local(session) => local.notice(session, event, &mut lobby.host, now),
                Source::Mail => self.mail.try_iter().for_each(|mail| match mail {
                    Mail::Quic(handle, peer) => quic.adopt(handle, *peer, &mut lobby.host),
                    Mail::Packet(handle, packet) => quic.deliver(handle, packet, post, now),
                    Mail::Local(peer) => local.adopt(*peer, lobby),
                }),
            }
        }
        quic.receive(lobby, post, now)?;
        local.receive(lobby, post, now);
        while let Some(session) = lobby.host.poll_ready() {
            quic.send(session);
            local.send(&mut lobby.host, session, now);
        }
        quic.finish_batch(&mut lobby.host, now);
        Ok(())
    }
}

/// However one worker ends, the whole server does, and says so.
impl Drop for Worker {
    fn drop(&mut self) {
        self.quic.shut_down(Instant::now());
        self.post.stop();
    }
}
