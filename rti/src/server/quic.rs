//! The server's end of the `quic` transport.

use std::{
    cmp::Reverse,
    collections::BinaryHeap,
    io, mem,
    net::UdpSocket,
    os::fd::{AsFd, BorrowedFd},
    sync::Arc,
    time::Instant,
};

use federant_protocol::{
    WallTime,
    frame::Inbox,
    quic::{
        self, Channel, Socket,
        proto::{
            ConnectionHandle, DatagramEvent, Endpoint, Incoming, ServerConfig, Side,
            crypto::rustls::QuicServerConfig,
        },
    },
};
use rustc_hash::FxHashMap;

use crate::host::{Host, Session};

/// How many batches of packets are read before the answers go out.
const READS_PER_BATCH: usize = 8;

pub(super) struct Listener {
    socket: Socket,
    endpoint: Endpoint,
    config: ServerConfig,
    peers: FxHashMap<ConnectionHandle, Peer>,
    by_session: FxHashMap<Session, ConnectionHandle>,
    /// When to look at a peer again. An entry may be earlier than needed, so that the deadline
    /// that every packet pushes back costs nothing here.
    timers: BinaryHeap<Reverse<(Instant, ConnectionHandle)>>,
    /// The peers that something has happened to in this batch.
    stirred: Vec<ConnectionHandle>,
    events: Vec<DatagramEvent>,
    readable: bool,
}

struct Peer {
    channel: Channel,
    /// `None` once the connection has ended and is only draining.
    session: Option<Session>,
    inbox: Inbox,
    expires: Option<Instant>,
    timer: Option<Instant>,
    /// Whether its outbox is due, in whole or in what flow control left of it.
    writing: bool,
    stirred: bool,
}

impl Listener {
    pub fn new(socket: UdpSocket, tls: Arc<QuicServerConfig>) -> io::Result<Self> {
        let (socket, config) = (Socket::new(socket)?, ServerConfig::with_crypto(tls));
        let endpoint = Endpoint::new(
            Arc::new(quic::endpoint_config()),
            Some(Arc::new(config.clone())),
            socket.allows_mtu_discovery(),
            None,
        );
        Ok(Self {
            socket,
            endpoint,
            config,
            peers: FxHashMap::default(),
            by_session: FxHashMap::default(),
            timers: BinaryHeap::new(),
            stirred: Vec::new(),
            events: Vec::new(),
            readable: false,
        })
    }

    /// When the next batch must start, even if no packet arrives.
    pub fn deadline(&self) -> Option<Instant> {
        if self.readable {
            return Some(Instant::now());
        }
        self.timers.peek().map(|&Reverse((deadline, _))| deadline)
    }

    pub fn notice_packets(&mut self) {
        self.readable = true;
    }

    /// Starts a batch: takes in packets and timers, and feeds the host.
    pub fn receive(&mut self, host: &mut Host, now: Instant, wall: WallTime) -> io::Result<()> {
        let mut events = mem::take(&mut self.events);
        for _ in 0..READS_PER_BATCH {
            if !self.readable {
                break;
            }
            self.readable = self.socket.receive(&mut self.endpoint, now, &mut events)?;
            for event in events.drain(..) {
                match event {
                    DatagramEvent::NewConnection(incoming) => self.accept(host, incoming, now),
                    DatagramEvent::ConnectionEvent(handle, event) => {
                        if let Some(peer) = self.stir(handle) {
                            peer.channel.connection.handle_event(event);
                        }
                    }
                    DatagramEvent::Response(_) => {}
                }
            }
        }
        self.events = events;

        while let Some(&Reverse((at, handle))) = self.timers.peek().filter(|it| it.0.0 <= now) {
            self.timers.pop();
            if self.peers.get(&handle).is_some_and(|peer| peer.timer == Some(at))
                && let Some(peer) = self.stir(handle)
            {
                peer.timer = None;
            }
        }
        for handle in &self.stirred {
            if let Some(peer) = self.peers.get_mut(handle)
                && let Some(ended) = peer.read(host, now, wall)
            {
                self.by_session.remove(&ended);
            }
        }
        Ok(())
    }

    fn accept(&mut self, host: &mut Host, incoming: Incoming, now: Instant) {
        let mut config = self.config.clone();
        config.transport_config(quic::transport_config(Side::Server, incoming.remote_address()));
        match self.endpoint.accept(incoming, now, &mut self.socket.outgoing, Some(config.into())) {
            Ok((handle, connection)) => {
                let session = host.open();
                let peer = Peer {
                    channel: Channel::new(handle, connection),
                    session: Some(session),
                    inbox: Inbox::default(),
                    expires: None,
                    timer: None,
                    writing: false,
                    stirred: false,
                };
                self.peers.insert(handle, peer);
                self.by_session.insert(session, handle);
                self.stir(handle);
            }
            Err(refusal) => {
                tracing::debug!("a connection failed: {}", refusal.cause);
                if let Some(response) = refusal.response {
                    self.socket.transmit(&response);
                }
            }
        }
    }

    fn stir(&mut self, handle: ConnectionHandle) -> Option<&mut Peer> {
        let peer = self.peers.get_mut(&handle)?;
        if !mem::replace(&mut peer.stirred, true) {
            self.stirred.push(handle);
        }
        Some(peer)
    }

    /// Has a session's outbox written at the end of the batch, if the session is one of these.
    pub fn send(&mut self, session: Session) {
        if let Some(peer) = self.by_session.get(&session).copied().and_then(|it| self.stir(it)) {
            peer.writing = true;
        }
    }

    /// Ends a batch: sends what each peer has coming, acknowledgements included, in one go.
    pub fn finish_batch(&mut self, host: &mut Host, now: Instant) {
        for handle in self.stirred.drain(..) {
            let Some(peer) = self.peers.get_mut(&handle) else { continue };
            peer.stirred = false;
            peer.write(host, now);
            peer.channel.transmit(&mut self.endpoint, &mut self.socket, now);
            if peer.channel.connection.is_drained() && peer.session.is_none() {
                self.peers.remove(&handle);
            } else if let Some(at) = peer.deadline().filter(|&at| peer.timer.is_none_or(|t| at < t))
            {
                peer.timer = Some(at);
                self.timers.push(Reverse((at, handle)));
            }
        }
    }

    pub fn shut_down(&mut self, now: Instant) {
        for peer in self.peers.values_mut() {
            peer.channel.close("it has shut down", now);
            peer.channel.transmit(&mut self.endpoint, &mut self.socket, now);
        }
    }
}

impl AsFd for Listener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

impl Peer {
    /// Returns the session if the connection has just ended.
    fn read(&mut self, host: &mut Host, now: Instant, wall: WallTime) -> Option<Session> {
        let outcome = self.channel.read(&mut self.inbox, now);
        let session = self.session?;
        host.receive(session, &mut self.inbox, wall);
        let outcome = outcome
            .and(super::check_joined(host, session, &mut self.expires, now).map_err(Into::into));
        let reason = outcome.err()?;
        self.channel.close(&reason, now);
        host.close(session, &reason);
        self.expires = None;
        self.session.take()
    }

    fn write(&mut self, host: &mut Host, now: Instant) {
        if let Some(session) = self.session.filter(|_| self.writing) {
            let outbox = host.outbox(session);
            self.channel.write(outbox, now);
            self.writing = !outbox.is_empty();
        }
    }

    fn deadline(&mut self) -> Option<Instant> {
        self.channel.deadline().into_iter().chain(self.expires).min()
    }
}
