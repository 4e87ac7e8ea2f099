//! The federate's end of the `local` transport.

use std::{
    io,
    os::{fd::AsFd, unix::net::UnixStream},
    path::Path,
    sync::Arc,
    time::Instant,
};

use federant_protocol::{
    Result, error,
    frame::{Inbox, Outbox},
    link::{Link, Readiness},
    local::{Pipe, Read},
};

pub(super) struct LocalLink {
    pipe: Pipe,
    readiness: Readiness,
}

impl LocalLink {
    pub fn connect(socket: &Path) -> io::Result<Self> {
        let pipe = Pipe::new(UnixStream::connect(socket)?, Instant::now())?;
        Ok(Self {
            readiness: Readiness::Socket(Arc::new(pipe.as_fd().try_clone_to_owned()?)),
            pipe,
        })
    }
}

impl Link for LocalLink {
    fn send(&mut self, outbox: &mut Outbox, now: Instant) -> Result<()> {
        self.pipe.write(outbox, now);
        Ok(())
    }

    fn receive(&mut self, inbox: &mut Inbox, now: Instant) -> Result<()> {
        let outcome = loop {
            match self.pipe.read(inbox, now) {
                Read::More => {}
                Read::Drained => break self.pipe.check_alive(now),
                Read::Closed => break Err("it has closed the connection"),
            }
        };
        outcome.map_err(|cause| error!(NotConnected, "no connection to the local RTI: {cause}"))
    }

    fn readiness(&self) -> Readiness {
        self.readiness.clone()
    }

    fn deadline(&mut self) -> Option<Instant> {
        Some(self.pipe.deadline())
    }

    fn is_congested(&self) -> bool {
        self.pipe.is_congested()
    }
}
