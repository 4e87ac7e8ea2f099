//! One federate's LPs, which handle each event once, when the federate's mode lets them.

use std::cmp::Reverse;

use federant_sdk::{
    AttributeValues, Callback, Interaction, Join, ObjectHandle, ParameterValues, SyncMode,
    blocking::Federate,
    executor::Stretch,
    fom::{self, AttributeHandle, InteractionClassHandle, Module, ParameterHandle},
};

use crate::{
    Error, Network, Results,
    kernel::{Event, Kernel},
    network::Wiring,
};

/// Each federate subscribes to a subclass of its own, so an event goes to nobody else.
const EVENT: &str = "FederantEvent";
const BODY: &str = "body";

/// After this many events a federate shows its promise, although its window may go on.
const EVENTS_PER_PROMISE: u32 = 1024;

impl Network {
    /// The object model of the LPs' events and objects.
    pub fn module(&self) -> Module {
        let event = fom::Interaction::new(EVENT).parameter(BODY, "HLAopaqueData");
        let inboxes = (0..self.federates.len()).map(|it| fom::Interaction::new(inbox(it)));
        let module = Module::new("the models").interaction_class(event);
        let module = inboxes.fold(module, Module::interaction_class);
        self.wirings.iter().flat_map(|wiring| &wiring.objects).fold(module, |module, object| {
            let attributes =
                object.attributes.iter().map(|it| fom::Attribute::new(it, "HLAfloat64BE"));
            module.object_class(&object.class, attributes)
        })
    }

    /// Adds to `join` what the federate of this name needs for [`run_federated`](Self::run_federated) in
    /// this mode.
    ///
    /// It regulates only if it has something to send, and is constrained only if something can be
    /// sent to it. So a source runs ahead, until flow control stops it. In a mode without time
    /// constraint it waits only for the end, so that no event is left on its way.
    pub fn join(&self, federate: &str, sync: SyncMode, join: Join) -> Join {
        let is_here = |wiring: &&Wiring| self.federates[wiring.federate] == federate;
        let outputs = |wiring: &Wiring| {
            Vec::from_iter(wiring.outputs.iter().map(|&it| &self.wirings[it as usize]))
        };
        let (here, elsewhere): (Vec<_>, Vec<_>) = self.wirings.iter().partition(is_here);
        let sends = |it: &&Wiring| !it.objects.is_empty() || !outputs(it).iter().all(is_here);
        let lookahead = here.into_iter().filter(sends).map(|wiring| wiring.lookahead).min();
        let receives = elsewhere.into_iter().any(|wiring| outputs(wiring).iter().any(is_here));

        let join = join.module(self.module()).time_kind(self.run.kind);
        let join = join.sync(sync).until(self.run.kind.time(self.run.end.time));
        let join = if receives && !sync.is_constrained() {
            join.wait_only_for_the_end()
        } else {
            join.constrained(receives)
        };
        match lookahead {
            Some(lookahead) => join.regulating(self.run.kind.time(lookahead)),
            None => join,
        }
    }

    /// Starts a federate, and runs the LPs that are placed on it to the end.
    pub fn run_federated(self, federate: &mut Federate) -> Result<Results, Error> {
        let home = self.federates.iter().position(|name| name == federate.name());
        let home = home.ok_or_else(|| Error::lp(federate.name(), "no LP is on this federate"))?;
        let mut port = Port::open(&self, home, federate)?;
        let (end, mut callbacks, mut events) = (self.run.end, Vec::new(), 0);
        let mut kernel = Kernel::start(self, Some(home))?;
        loop {
            port.send(&mut kernel)?;
            let done = Stretch { events, now: kernel.now, next: kernel.next_stamp() };
            let window = port.federate.next_window(done, &mut callbacks)?;
            for callback in callbacks.drain(..) {
                match callback {
                    Callback::Receive(interaction) => port.receive(&interaction, &mut kernel)?,
                    Callback::FederateLeft { name, lost: Some(reason), .. }
                        if !kernel.network.run.outlives_losses
                            && kernel.network.federates.contains(&name) =>
                    {
                        return Err(Error::Lost(name, reason));
                    }
                    _ => {}
                }
            }
            if window.start >= end {
                return Ok(kernel.finish());
            }
            events = 0;
            while events < EVENTS_PER_PROMISE && kernel.next_stamp() < window.end.min(end) {
                kernel.handle_next()?;
                events += 1;
            }
        }
    }
}

fn inbox(federate: usize) -> String {
    format!("{EVENT}.To{federate}")
}

/// Where a kernel's events and publications meet the federation.
struct Port<'a> {
    federate: &'a mut Federate,
    inboxes: Vec<InteractionClassHandle>,
    body: ParameterHandle,
    /// For each LP, its objects.
    objects: Vec<Vec<(ObjectHandle, Vec<AttributeHandle>)>>,
    /// Kept for their allocations.
    bytes: Vec<u8>,
    parameters: ParameterValues,
    attributes: AttributeValues,
}

impl<'a> Port<'a> {
    fn open(network: &Network, home: usize, federate: &'a mut Federate) -> Result<Self, Error> {
        let mut inboxes = Vec::new();
        for index in 0..network.federates.len() {
            inboxes.push(federate.interaction_class(&inbox(index))?);
            federate.publish_interaction_class(inboxes[index])?;
        }
        federate.subscribe_interaction_class(inboxes[home])?;
        let body = federate.parameter(inboxes[home], BODY)?;

        let mut objects = vec![Vec::new(); network.wirings.len()];
        for (wiring, objects) in network.wirings.iter().zip(&mut objects) {
            for object in wiring.objects.iter().filter(|_| wiring.federate == home) {
                let class = federate.object_class(&object.class)?;
                let attributes = object.attributes.iter().map(|it| federate.attribute(class, it));
                let attributes = attributes.collect::<Result<Vec<_>, _>>()?;
                federate.publish_object_class(class, &attributes)?;
                objects.push((federate.register_object(class, &object.name)?, attributes));
            }
        }
        federate.start()?;
        let (bytes, parameters, attributes) = Default::default();
        Ok(Self { federate, inboxes, body, objects, bytes, parameters, attributes })
    }

    fn send(&mut self, kernel: &mut Kernel) -> Result<(), Error> {
        for Event { stamp, sender, count, target, data } in kernel.effects.outgoing.drain(..) {
            self.bytes.clear();
            self.bytes.extend(count.to_le_bytes());
            self.bytes.extend([sender, target].map(u32::to_le_bytes).as_flattened());
            self.bytes.extend_from_slice(&data);
            self.parameters.clear();
            let inbox = self.inboxes[kernel.network.wirings[target as usize].federate];
            self.federate.send_stamped(
                inbox,
                self.parameters.set_bytes(self.body, &self.bytes),
                stamp,
            )?;
        }
        for publication in kernel.effects.publications.drain(..) {
            let (object, attributes) = &self.objects[publication.lp][publication.object];
            self.attributes.clear();
            for (&attribute, value) in attributes.iter().zip(publication.values) {
                self.attributes.set(self.federate.model(), attribute, value)?;
            }
            self.federate.update_stamped(*object, &self.attributes, publication.stamp)?;
        }
        Ok(())
    }

    fn receive(&self, interaction: &Interaction, kernel: &mut Kernel) -> Result<(), Error> {
        let decode = || {
            let (count, rest) = interaction.values.bytes(self.body)?.split_first_chunk()?;
            let (sender, rest) = rest.split_first_chunk()?;
            let (target, data) = rest.split_first_chunk()?;
            let (sender, target) = (u32::from_le_bytes(*sender), u32::from_le_bytes(*target));
            let (stamp, count) = (interaction.stamp()?, u64::from_le_bytes(*count));
            let expected = kernel.hosts(target as usize) && stamp < kernel.network.run.end;
            // What comes late is handled now, so that no promise falls.
            let stamp = stamp.max(kernel.now);
            expected.then(|| Event { stamp, sender, count, target, data: data.into() })
        };
        let event = decode()
            .ok_or_else(|| Error::lp(self.federate.name(), "an event came from another run"))?;
        kernel.effects.due.push(Reverse(event));
        Ok(())
    }
}
