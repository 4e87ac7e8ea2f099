//! The production state machines, joined by streams that deliver only when told to.

use std::time::Duration;

use federant_protocol::{
    Error, Limits, VERSION,
    frame::{Inbox, Outbox},
    message::{Charter, Request, ToFederate, ToRti},
    tuning::ANY_FRAME,
};
use federant_rti::machine::{Host, Session};
use federant_sdk::{
    AttributeValues, Callback, ObjectHandle, ParameterValues, SyncMode, Time, TimeKind,
    executor::Stamp,
    fom::{
        Attribute, AttributeHandle, Interaction, InteractionClassHandle, Module, ObjectClassHandle,
    },
    machine::Ambassador,
};

pub struct Network {
    pub host: Host,
    pub kind: TimeKind,
    pub federates: Vec<Federate>,
    now: Duration,
}

pub struct Federate {
    pub ambassador: Ambassador,
    /// `None` once it has crashed.
    session: Option<Session>,
    pub class: InteractionClassHandle,
    thing: (ObjectClassHandle, AttributeHandle),
    /// The bytes on their way, and those that have arrived.
    up: (Vec<u8>, Inbox),
    down: (Vec<u8>, Inbox),
    /// Whether its end of the stream takes what the RTI writes.
    pub reads: bool,
    /// All that it has written, and how much of that the RTI has had.
    pub transcript: Vec<u8>,
    pub carried: usize,
    /// How many bytes the RTI has sent it.
    pub traffic: usize,
    /// How many times it, and the RTI for it, have written.
    pub writes: (usize, usize),
}

impl Federate {
    fn stamp(&self, time: Time) -> federant_sdk::Result<Option<Stamp>> {
        Ok(Some(Stamp::at(self.ambassador.timebase().kind.ticks(time)?)))
    }

    /// Sends a number to everybody else, and returns where in its stream the message ends.
    pub fn send(&mut self, number: u64, time: Time) -> federant_sdk::Result<usize> {
        let stamp = self.stamp(time)?;
        self.ambassador.send(
            self.class,
            ParameterValues::new().set_tag(&number.to_le_bytes()),
            stamp,
        )?;
        Ok(self.transcript.len() + self.ambassador.unsent())
    }

    pub fn register(&mut self) -> ObjectHandle {
        self.ambassador.register(self.thing.0, None).unwrap()
    }

    pub fn update(&mut self, object: ObjectHandle, time: Time) {
        let stamp = self.stamp(time).unwrap();
        self.ambassador
            .update(object, AttributeValues::new().set_bytes(self.thing.1, &[1]), stamp)
            .unwrap();
    }

    pub fn delete(&mut self, object: ObjectHandle, time: Option<Time>) {
        self.ambassador.delete(object, time.and_then(|time| self.stamp(time).unwrap())).unwrap();
    }
}

pub fn number(values: &ParameterValues) -> u64 {
    u64::from_le_bytes(values.tag().try_into().unwrap())
}

impl Network {
    pub fn new(kind: TimeKind) -> Self {
        Self::within(kind, Limits::default())
    }

    pub fn within(kind: TimeKind, limits: Limits) -> Self {
        Self { host: Host::new(limits, None), kind, federates: Vec::new(), now: Duration::ZERO }
    }

    pub fn set_clock(&mut self, now: Duration) {
        self.now = now;
        self.federates.iter_mut().for_each(|it| it.ambassador.set_clock(now));
    }

    /// Opens a session with a request. Returns it with what was said, and with the answer.
    fn request(&mut self, request: Request) -> (Session, Vec<u8>, Inbox) {
        let (session, mut outbox, mut inbox) =
            (self.host.open(), Outbox::default(), Inbox::default());
        outbox.push(&ToRti::Hello { version: VERSION, token: "", federation: "test" });
        outbox.push(&ToRti::Request(Box::new(request)));
        outbox.drain_into(inbox.buffer());
        let said = inbox.buffer().clone();
        self.host.receive(session, &mut inbox, self.now);
        self.host.outbox(session).drain_into(inbox.buffer());
        (session, said, inbox)
    }

    /// Asks for the status, which must be there to be had in any state.
    pub fn check_status(&mut self) {
        let (session, _, mut inbox) = self.request(Request::Status);
        let answered = matches!(inbox.pop(ANY_FRAME), Ok(Some((ToFederate::Reply(Ok(_)), _))));
        assert_eq!(answered, self.host.has_federation("test"));
        self.host.close(session, "it has its answer");
    }

    /// Joins a federate that is subscribed to everybody's messages from now on.
    pub fn join(&mut self, name: &str) -> usize {
        self.join_in(name, SyncMode::Timestamp)
    }

    pub fn join_in(&mut self, name: &str, mode: SyncMode) -> usize {
        let module =
            Module::new("test").object_class("Thing", [Attribute::new("state", "HLAoctet")]);
        let modules = vec![module.interaction_class(Interaction::new("Note"))];
        let charter = Charter { time_kind: Some(self.kind), modules, ..Charter::default() };
        let (session, transcript, mut inbox) =
            self.request(Request::Join { name: name.into(), charter, create: true });
        let Some((ToFederate::Welcome(welcome), _)) = inbox.pop(ANY_FRAME).unwrap() else {
            panic!()
        };

        let mut ambassador = Ambassador::new(*welcome, Outbox::default()).unwrap();
        ambassador.set_clock(self.now);
        ambassador.set_mode(mode, None).unwrap();
        let model = ambassador.model().clone();
        let (class, thing) = (
            model.find_interaction_class("Note").unwrap(),
            model.find_object_class("Thing").unwrap(),
        );
        let state = model.find_attribute(thing, "state").unwrap();
        ambassador.publish_interaction(class, true).unwrap();
        ambassador.subscribe_interaction(class, true).unwrap();
        ambassador.publish(thing, &[state], true).unwrap();
        ambassador.subscribe(thing, &[state], true).unwrap();
        self.federates.push(Federate {
            ambassador,
            session: Some(session),
            class,
            thing: (thing, state),
            up: Default::default(),
            down: (Vec::new(), inbox),
            reads: true,
            carried: transcript.len(),
            transcript,
            traffic: 0,
            writes: (0, 0),
        });
        let index = self.federates.len() - 1;
        self.write(index);
        self.carry_up(index, usize::MAX);
        index
    }

    /// Ends a federate's connection, with whatever is on its way.
    pub fn crash(&mut self, index: usize) {
        self.host.close(self.federates[index].session.take().unwrap(), "it has crashed");
        self.answer();
    }

    /// Why the RTI has expelled a federate, if it has.
    pub fn refusal_of(&mut self, index: usize) -> Option<Error> {
        let Federate { session, down: (wire, inbox), .. } = &mut self.federates[index];
        self.host.outbox((*session)?).drain_into(wire);
        inbox.buffer().append(wire);
        loop {
            if let (ToFederate::Refused(error), _) = inbox.pop(ANY_FRAME).unwrap()? {
                return Some(error);
            }
        }
    }

    /// Puts what a federate has to say on its way.
    pub fn write(&mut self, index: usize) {
        let (federate, mut bytes) = (&mut self.federates[index], Vec::new());
        federate.ambassador.outbox().drain_into(&mut bytes);
        federate.writes.0 += usize::from(!bytes.is_empty());
        federate.transcript.extend(&bytes);
        federate.up.0.extend(bytes);
    }

    /// Lets some of a federate's bytes reach the RTI. Returns whether there were any.
    pub fn carry_up(&mut self, index: usize, most: usize) -> bool {
        let federate = &mut self.federates[index];
        let Some(session) = federate.session else { return false };
        let count = carry(&mut federate.up, most);
        federate.carried += count;
        self.host.receive(session, &mut federate.up.1, self.now);
        self.answer();
        count > 0
    }

    fn answer(&mut self) {
        while let Some(session) = self.host.poll_ready() {
            let federate =
                self.federates.iter_mut().find(|it| it.session == Some(session)).unwrap();
            if federate.reads {
                federate.writes.1 += 1;
                federate.traffic += self.host.outbox(session).len();
                self.host.outbox(session).drain_into(&mut federate.down.0);
            }
        }
    }

    /// Lets some of the RTI's bytes reach a federate. Returns whether there were any.
    pub fn carry_down(&mut self, index: usize, most: usize) -> bool {
        let federate = &mut self.federates[index];
        let count = carry(&mut federate.down, most);
        federate.ambassador.receive(&mut federate.down.1).unwrap();
        count > 0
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

fn carry((wire, inbox): &mut (Vec<u8>, Inbox), most: usize) -> usize {
    let count = most.min(wire.len());
    inbox.buffer().extend(wire.drain(..count));
    count
}
