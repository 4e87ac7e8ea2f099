//! The server's end of the `local` transport.

use std::{
    fs::Permissions,
    io, mem,
    os::{
        fd::{AsFd, AsRawFd},
        unix::{
            fs::PermissionsExt,
            net::{UnixListener, UnixStream},
        },
    },
    path::PathBuf,
    time::Instant,
};

use federant_protocol::{
    WallTime,
    frame::Inbox,
    limits,
    link::DROPPED,
    local::{Pipe, Read},
};
use mio::{Interest, Registry, Token, event::Event, unix::SourceFd};
use rustc_hash::FxHashMap;
use tempfile::TempDir;

use crate::host::{Host, Session};

const SOCKET: &str = "socket";

pub(super) struct Listener {
    socket: UnixListener,
    /// Only the server's user can enter it, and so only that user can connect.
    folder: TempDir,
    registry: Registry,
    /// The listener's token. Those of the peers follow it, by their sessions.
    token: usize,
    peers: FxHashMap<Session, Peer>,
    readable: Vec<Session>,
    next_sweep: Instant,
}

struct Peer {
    pipe: Pipe,
    inbox: Inbox,
    expires: Option<Instant>,
    /// Whether it has hung up, so that it must be read to its end.
    closing: bool,
}

impl Listener {
    pub fn new(registry: &Registry, token: Token) -> io::Result<Self> {
        let private = Permissions::from_mode(0o700);
        let folder = tempfile::Builder::new().prefix("federant-").permissions(private).tempdir()?;
        let socket = UnixListener::bind(folder.path().join(SOCKET))?;
        socket.set_nonblocking(true)?;
        registry.register(&mut SourceFd(&socket.as_raw_fd()), token, Interest::READABLE)?;
        Ok(Self {
            socket,
            folder,
            registry: registry.try_clone()?,
            token: token.0,
            peers: FxHashMap::default(),
            readable: Vec::new(),
            next_sweep: Instant::now(),
        })
    }

    pub fn path(&self) -> PathBuf {
        self.folder.path().join(SOCKET)
    }

    /// When the next batch must start, even if nothing arrives.
    pub fn deadline(&self) -> Option<Instant> {
        if !self.readable.is_empty() {
            return Some(Instant::now());
        }
        (!self.peers.is_empty()).then_some(self.next_sweep)
    }

    pub fn notice(&mut self, event: &Event, host: &mut Host, now: Instant) {
        let Some(session) = event.token().0.checked_sub(self.token + 1).map(Session) else {
            return self.accept_all(host, now);
        };
        let Some(peer) = self.peers.get_mut(&session) else { return };
        peer.closing |= event.is_read_closed();
        if event.is_readable() || peer.closing {
            self.readable.push(session);
        }
        if event.is_writable() {
            self.send(host, session, now);
        }
    }

    fn accept_all(&mut self, host: &mut Host, now: Instant) {
        loop {
            match self.socket.accept().and_then(|(socket, _)| self.accept(socket, host, now)) {
                Ok(()) => {}
                Err(cause) if cause.kind() == io::ErrorKind::WouldBlock => return,
                Err(cause) => return tracing::warn!("cannot accept a local connection: {cause}"),
            }
        }
    }

    fn accept(&mut self, socket: UnixStream, host: &mut Host, now: Instant) -> io::Result<()> {
        let (pipe, session) = (Pipe::new(socket, now)?, host.open());
        let (socket, token) = (pipe.as_fd().as_raw_fd(), Token(self.token + 1 + session.0));
        (self.registry.register(&mut SourceFd(&socket), token, Interest::READABLE))
            .inspect_err(|cause| host.close(session, &cause.to_string()))?;
        self.peers
            .insert(session, Peer { pipe, inbox: Inbox::default(), expires: None, closing: false });
        Ok(())
    }

    /// Starts a batch: reads once from each peer that has something, so that none starves another.
    pub fn receive(&mut self, host: &mut Host, now: Instant, wall: WallTime) {
        let sweeping = self.next_sweep <= now;
        let mut readable = mem::take(&mut self.readable);
        if sweeping {
            // Accepting fails while the process is out of descriptors, and no event says when not.
            self.accept_all(host, now);
            self.next_sweep = now + limits::KEEP_ALIVE;
            readable.extend(self.peers.keys());
        }
        readable.sort_unstable();
        readable.dedup();
        readable.retain(|&session| {
            let Some(peer) = self.peers.get_mut(&session) else { return false };
            let read = peer.pipe.read(&mut peer.inbox, now);
            host.receive(session, &mut peer.inbox, wall);
            let alive =
                if read == Read::Closed { Err(DROPPED) } else { peer.pipe.check_alive(now) };
            let Err(reason) = alive.and(super::check_joined(host, session, &mut peer.expires, now))
            else {
                return read == Read::More || peer.closing;
            };
            host.close(session, reason);
            self.peers.remove(&session);
            false
        });
        self.readable = readable;
        if sweeping {
            let quiet = self.peers.iter().filter(|(_, peer)| peer.pipe.deadline() <= now);
            for session in Vec::from_iter(quiet.map(|(&session, _)| session)) {
                self.send(host, session, now);
            }
        }
    }

    /// Writes a session's outbox, if the session is one of these.
    pub fn send(&mut self, host: &mut Host, session: Session, now: Instant) {
        let Some(Peer { pipe, .. }) = self.peers.get_mut(&session) else { return };
        let was_congested = pipe.is_congested();
        pipe.write(host.outbox(session), now);
        // Watching for room all the time would wake the server whenever a peer reads.
        let interest = match (was_congested, pipe.is_congested()) {
            (false, true) => Interest::READABLE | Interest::WRITABLE,
            (true, false) => Interest::READABLE,
            _ => return,
        };
        let (socket, token) = (pipe.as_fd().as_raw_fd(), Token(self.token + 1 + session.0));
        if let Err(cause) = self.registry.reregister(&mut SourceFd(&socket), token, interest) {
            tracing::warn!("cannot watch a local connection: {cause}");
        }
    }
}
