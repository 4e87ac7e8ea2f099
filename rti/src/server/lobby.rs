//! What becomes of a connection, whatever its transport: it finds its worker, joins, and ends.

use std::{collections::BTreeMap, sync::Arc, time::Instant};

use federant_protocol::{Limit, WallClock, frame::Inbox};

use super::placement::{Placement, Seat};
use crate::host::{Host, Session};

/// One worker's host, and the way in to it.
pub(super) struct Lobby {
    pub host: Host,
    worker: usize,
    clock: WallClock,
    placement: Arc<Placement>,
    /// The seats of federations that outlast a connection.
    reserved: BTreeMap<String, Arc<Seat>>,
}

/// The part of a connection that is not its transport's.
#[derive(Default)]
pub(super) struct Guest {
    pub inbox: Inbox,
    /// Until it is a member, and again afterwards, it has only a while.
    pub expires: Option<Instant>,
    seat: Option<Arc<Seat>>,
}

/// Why a worker is done with a connection.
pub(super) enum Exit {
    /// Its federation is with this worker.
    Moves(usize),
    Ends(String),
}

impl Lobby {
    pub fn new(host: Host, worker: usize, placement: Arc<Placement>) -> Self {
        Self { host, worker, clock: WallClock::default(), placement, reserved: BTreeMap::new() }
    }

    /// Hands the host what has arrived, after which the connection is as `alive` says.
    /// On an exit the session is closed.
    pub fn serve(
        &mut self,
        session: Session,
        guest: &mut Guest,
        alive: Result<(), String>,
        now: Instant,
    ) -> Result<(), Exit> {
        if guest.seat.is_none() {
            let federation = self.host.addressee(session, &guest.inbox);
            guest.seat = federation.map(|name| self.placement.seat(name));
        }
        let exit = match guest.seat.as_ref().filter(|seat| seat.worker != self.worker) {
            Some(seat) => alive.map_or_else(Exit::Ends, |()| Exit::Moves(seat.worker)),
            None => {
                self.host.receive(session, &mut guest.inbox, self.clock.at(now));
                let Err(reason) = alive.and_then(|()| self.check_joined(session, guest, now))
                else {
                    return Ok(());
                };
                Exit::Ends(reason)
            }
        };
        match &exit {
            Exit::Moves(_) => self.host.close(session, "it has moved"),
            Exit::Ends(reason) => self.close(session, guest, reason),
        }
        Err(exit)
    }

    fn check_joined(
        &self,
        session: Session,
        guest: &mut Guest,
        now: Instant,
    ) -> Result<(), String> {
        let (waiting, limits) = (!self.host.is_joined(session), self.host.limits());
        guest.expires =
            waiting.then(|| guest.expires.unwrap_or(now + limits.duration(Limit::Handshake)));
        match guest.expires {
            Some(at) if at <= now => {
                Err(limits.exceeded(Limit::Handshake, "the time to join").to_string())
            }
            _ => Ok(()),
        }
    }

    pub fn close(&mut self, session: Session, guest: &mut Guest, reason: &str) {
        self.host.close(session, reason);
        if let Some(seat) = std::mem::take(guest).seat {
            if self.host.has_federation(&seat.federation) {
                self.reserved.insert(seat.federation.clone(), seat);
            } else {
                self.reserved.remove(&seat.federation);
            }
        }
    }
}
