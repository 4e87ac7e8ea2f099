//! The production state machines, joined by streams that deliver only when told to.

use std::time::Duration;

use federant_protocol::{
    VERSION,
    frame::{Inbox, Outbox},
    limits,
    message::{Charter, Request, ToFederate, ToRti},
};
use federant_rti::machine::{Host, Session};
use federant_sdk::{
    Callback, ParameterValues, SyncMode, Time, TimeKind,
    executor::Stamp,
    fom::{Interaction, InteractionClassHandle, Module},
    machine::Ambassador,
};

pub struct Network {
    host: Host,
    kind: TimeKind,
    pub federates: Vec<Federate>,
}

pub struct Federate {
    pub ambassador: Ambassador,
    session: Session,
    class: InteractionClassHandle,
    /// The bytes on their way, and those that have arrived.
    up: (Vec<u8>, Inbox),
    down: (Vec<u8>, Inbox),
    /// How many bytes it has sent, and how many the RTI has sent it.
    pub spoken: usize,
    pub traffic: usize,
    /// How many times it, and the RTI for it, have written.
    pub writes: (usize, usize),
}

impl Federate {
    /// Sends a number to everybody else.
    pub fn send(&mut self, number: u64, time: Time) -> federant_sdk::Result<()> {
        let stamp = Stamp::at(self.ambassador.timebase().kind.ticks(time)?);
        self.ambassador.send(
            self.class,
            ParameterValues::new().set_tag(&number.to_le_bytes()),
            Some(stamp),
        )
    }
}

pub fn number(values: &ParameterValues) -> u64 {
    u64::from_le_bytes(values.tag().try_into().unwrap())
}

impl Network {
    pub fn new(kind: TimeKind) -> Self {
        Self { host: Host::default(), kind, federates: Vec::new() }
    }

    /// Joins a federate that is subscribed to everybody's messages from now on.
    pub fn join(&mut self, name: &str) -> usize {
        self.join_in(name, SyncMode::Timestamp)
    }

    pub fn join_in(&mut self, name: &str, mode: SyncMode) -> usize {
        let modules = vec![Module::new("test").interaction_class(Interaction::new("Note"))];
        let charter = Charter { time_kind: Some(self.kind), modules, ..Charter::default() };
        let (session, mut outbox, mut inbox) =
            (self.host.open(), Outbox::default(), Inbox::default());
        outbox.push(&ToRti::Hello { version: VERSION, token: "", federation: "test" });
        outbox.push(&ToRti::Request(Box::new(Request::Join {
            name: name.into(),
            charter,
            create: true,
        })));
        outbox.drain_into(inbox.buffer());
        self.host.receive(session, &mut inbox, Duration::ZERO);
        self.host.outbox(session).drain_into(inbox.buffer());
        let Some((ToFederate::Welcome(welcome), _)) = inbox.pop(limits::FRAME).unwrap() else {
            panic!()
        };

        let mut ambassador = Ambassador::new(*welcome, outbox).unwrap();
        ambassador.set_mode(mode, None).unwrap();
        let class = ambassador.model().find_interaction_class("Note").unwrap();
        ambassador.publish_interaction(class, true).unwrap();
        ambassador.subscribe_interaction(class, true).unwrap();
        let (up, down) = (Default::default(), (Vec::new(), inbox));
        self.federates.push(Federate {
            ambassador,
            session,
            class,
            up,
            down,
            spoken: 0,
            traffic: 0,
            writes: (0, 0),
        });
        let index = self.federates.len() - 1;
        self.write(index);
        self.carry_up(index, usize::MAX);
        index
    }

    /// Puts what a federate has to say on its way.
    pub fn write(&mut self, index: usize) {
        let federate = &mut self.federates[index];
        federate.writes.0 += usize::from(!federate.ambassador.outbox().is_empty());
        federate.spoken += federate.ambassador.outbox().len();
        federate.ambassador.outbox().drain_into(&mut federate.up.0);
    }

    /// Lets some of a federate's bytes reach the RTI. Returns whether there were any.
    pub fn carry_up(&mut self, index: usize, most: usize) -> bool {
        let federate = &mut self.federates[index];
        let any = carry(&mut federate.up, most);
        self.host.receive(federate.session, &mut federate.up.1, Duration::ZERO);
        while let Some(session) = self.host.poll_ready() {
            let federate = self.federates.iter_mut().find(|it| it.session == session).unwrap();
            federate.writes.1 += 1;
            federate.traffic += self.host.outbox(session).len();
            self.host.outbox(session).drain_into(&mut federate.down.0);
        }
        any
    }

    /// Lets some of the RTI's bytes reach a federate. Returns whether there were any.
    pub fn carry_down(&mut self, index: usize, most: usize) -> bool {
        let federate = &mut self.federates[index];
        let any = carry(&mut federate.down, most);
        federate.ambassador.receive(&mut federate.down.1).unwrap();
        any
    }

    /// Carries everything once, except down to `deaf`. Returns whether there was anything.
    pub fn round(&mut self, deaf: Option<usize>) -> bool {
        (0..self.federates.len()).fold(false, |any, index| {
            self.write(index);
            any | self.carry_up(index, usize::MAX)
                | (deaf != Some(index) && self.carry_down(index, usize::MAX))
        })
    }

    /// Runs until nothing more happens, and describes the callbacks that one federate has taken.
    pub fn callbacks(&mut self, index: usize, deaf: Option<usize>) -> Vec<String> {
        let mut taken = Vec::new();
        loop {
            while self.round(deaf) {}
            taken.push(match self.federates[index].ambassador.poll_callback() {
                None => return taken,
                Some(Callback::Receive(it)) => {
                    format!("#{} at {}", number(&it.values), it.time.unwrap())
                }
                Some(Callback::TimeAdvanceGrant(time)) => format!("grant {time}"),
                Some(Callback::FlushQueueGrant { time, optimistic, .. }) => {
                    format!("grant {time} of {optimistic}")
                }
                Some(Callback::TimeRegulationEnabled(time)) => format!("regulating at {time}"),
                Some(Callback::TimeConstrainedEnabled(time)) => format!("constrained at {time}"),
                Some(_) => continue,
            });
        }
    }
}

fn carry((wire, inbox): &mut (Vec<u8>, Inbox), most: usize) -> bool {
    let count = most.min(wire.len());
    inbox.buffer().extend(wire.drain(..count));
    count > 0
}
