//! Object management: which objects exist, who knows them, and whom a message concerns.

use federant_fom::{AttributeHandle, ObjectClassHandle};
use federant_protocol::{
    AttributeSet, FederateHandle, Limit, ObjectHandle, ObjectMap, Result, ensure, error,
    message::{self, Delivery, Message, Subject, ToFederate},
    payload::Payload,
    rules, tuning,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Federation;

#[derive(Debug, Default)]
pub(super) struct Objects {
    table: ObjectMap<Object>,
    /// The names that federates chose. Default names cannot collide.
    names: FxHashSet<String>,
    /// Where a federate's serial numbers stopped, if objects of its outlive it.
    left_behind: FxHashMap<String, u64>,
}

#[derive(Debug)]
struct Object {
    class: ObjectClassHandle,
    name: String,
    /// Who may delete it, and owns `owned`.
    owner: Option<FederateHandle>,
    owned: AttributeSet,
    /// Who has discovered it, and as what.
    replicas: Vec<(FederateHandle, ObjectClassHandle)>,
}

impl Objects {
    pub fn count(&self) -> usize {
        self.table.len()
    }

    pub fn first_serial(&self, federate: &str) -> u64 {
        self.left_behind.get(federate).copied().unwrap_or(0)
    }

    /// A federate owns no attribute that it does not publish.
    pub fn divest(&mut self, owner: FederateHandle, class: ObjectClassHandle, kept: &AttributeSet) {
        for object in self.table.values_mut() {
            if object.owner == Some(owner) && object.class == class {
                object.owned = object.owned.intersection(kept);
                object.owner = object.owner.filter(|_| !kept.is_empty());
            }
        }
    }

    /// The objects that pass `filter`, in the order in which each federate registered them.
    fn select(&self, filter: impl Fn(&Object) -> bool) -> Vec<ObjectHandle> {
        let passing = self.table.iter().filter(|(_, object)| filter(object));
        let mut handles: Vec<_> = passing.map(|(&handle, _)| handle).collect();
        handles.sort_unstable();
        handles
    }

    fn get(&self, object: ObjectHandle) -> Result<&Object> {
        let unknown = || error!(ObjectInstanceNotKnown, "there is no object {object}");
        self.table.get(&object).ok_or_else(unknown)
    }
}

impl Federation {
    pub(super) fn register(
        &mut self,
        from: FederateHandle,
        serial: u64,
        class: ObjectClassHandle,
        name: Option<String>,
    ) -> Result<()> {
        self.spend(from, tuning::MESSAGE_OVERHEAD)?;
        let member = &mut self.members[from];
        let fresh = (member.next_serial..u64::MAX).contains(&serial);
        ensure!(fresh, ProtocolViolation, "the serial number {serial} has been used");
        member.next_serial = serial + 1;
        let owned = member.declarations.check_registration(&self.model, class, name.as_deref())?;
        self.model.limits().check(
            Limit::Objects,
            self.objects.table.len() + 1,
            "the number of objects",
        )?;
        if let Some(name) = &name {
            let free = self.objects.names.insert(name.clone());
            ensure!(free, ObjectInstanceNameInUse, "an object named {name:?} exists");
        }
        let handle = ObjectHandle { registrar: from, serial };
        let name = name.unwrap_or_else(|| handle.default_name(&member.name));
        let object = Object { class, name, owner: Some(from), owned, replicas: Vec::new() };
        self.objects.table.insert(handle, object);
        for subscriber in self.subscribers.of_objects(&self.model, class) {
            if subscriber != from && self.discover(subscriber, handle) {
                self.charge(from, subscriber, tuning::MESSAGE_OVERHEAD);
            }
        }
        Ok(())
    }

    /// Catches a subscriber up. Every later update follows on the same stream, so the list and the
    /// live feed meet without a gap or an overlap.
    pub(super) fn discover_existing(&mut self, subscriber: FederateHandle) {
        let unknown = self.objects.select(|object| {
            object.owner != Some(subscriber)
                && object.replicas.iter().all(|&(holder, _)| holder != subscriber)
        });
        for object in unknown {
            if object.registrar != subscriber && self.discover(subscriber, object) {
                self.members[subscriber].account.owe(tuning::MESSAGE_OVERHEAD);
            }
        }
    }

    fn discover(&mut self, subscriber: FederateHandle, handle: ObjectHandle) -> bool {
        let Some(object) = self.objects.table.get_mut(&handle) else { return false };
        let declarations = &self.members[subscriber].declarations;
        let Some(class) = declarations.discovered_class(&self.model, object.class, &object.owned)
        else {
            return false;
        };
        object.replicas.push((subscriber, class));
        let discovery = ToFederate::Discover { object: handle, class, name: &object.name };
        self.members.tell(subscriber, &discovery);
        true
    }

    pub(super) fn find_receivers(
        &mut self,
        from: FederateHandle,
        message: Message<'_>,
    ) -> Result<()> {
        self.receivers.clear();
        match message.subject {
            Subject::Interaction(class) => {
                let declarations = &self.members[from].declarations;
                declarations.check_interaction(&self.model, class, message.payload)?;
                let audience = self.subscribers.of_interactions(&self.model, class);
                self.receivers.extend(audience.iter().filter(|&&receiver| receiver != from));
            }
            Subject::Update(handle) => {
                let object = self.objects.get(handle)?;
                let owns = object.owner == Some(from);
                ensure!(owns, AttributeNotOwned, "{:?} is not this federate's", object.name);
                rules::check_update(&self.model, object.class, &object.owned, message.payload)?;
                let updated = || message.payload.handles().map(AttributeHandle::from_raw);
                for &(holder, class) in &object.replicas {
                    let wanted = self.members[holder].declarations.subscribed(class);
                    if wanted.is_some_and(|wanted| updated().any(|it| wanted.contains(it))) {
                        self.receivers.push(holder);
                    }
                }
            }
            Subject::Delete(handle) => {
                let object = self.objects.get(handle)?;
                let reliable = !matches!(message.delivery, Delivery::BestEffort(_));
                let allowed = reliable && object.owner == Some(from);
                ensure!(
                    allowed,
                    DeletePrivilegeNotHeld,
                    "{:?} is not this federate's",
                    object.name
                );
                self.delete(handle);
            }
        }
        Ok(())
    }

    /// Forgets an object, and makes its holders the receivers of the next message.
    fn delete(&mut self, handle: ObjectHandle) {
        self.receivers.clear();
        if let Some(object) = self.objects.table.remove(&handle) {
            self.objects.names.remove(&object.name);
            self.receivers.extend(object.replicas.iter().map(|&(holder, _)| holder));
        }
    }

    pub(super) fn request_update(
        &mut self,
        from: FederateHandle,
        of: message::Objects,
        wanted: &AttributeSet,
    ) -> Result<()> {
        self.spend(from, tuning::MESSAGE_OVERHEAD)?;
        let handles = match of {
            message::Objects::One(object) => vec![object],
            message::Objects::Class(class) => self.objects.select(|object| {
                rules::object_lineage(&self.model, object.class).any(|at| at == class)
            }),
        };
        for handle in handles {
            // The object may have been deleted while the request was on its way.
            let Some(object) = self.objects.table.get(&handle) else { continue };
            let attributes = object.owned.intersection(wanted);
            if let Some(owner) = object.owner.filter(|&it| it != from && !attributes.is_empty()) {
                self.members.tell(owner, &ToFederate::ProvideUpdate { object: handle, attributes });
                self.charge(from, owner, tuning::MESSAGE_OVERHEAD);
            }
        }
        Ok(())
    }

    pub(super) fn leave_objects(&mut self, federate: FederateHandle, delete: bool) {
        if delete {
            for handle in self.objects.select(|object| object.owner == Some(federate)) {
                self.delete(handle);
                let (subject, delivery) = (Subject::Delete(handle), Delivery::Reliable(None));
                self.forward(
                    federate,
                    Message { subject, delivery, payload: Payload::default() },
                    None,
                );
            }
        }
        let mut outlived = false;
        for (handle, object) in &mut self.objects.table {
            object.replicas.retain(|&(holder, _)| holder != federate);
            if object.owner == Some(federate) {
                (object.owner, object.owned) = (None, AttributeSet::default());
            }
            outlived |= handle.registrar == federate;
        }
        if outlived {
            let member = &self.members[federate];
            self.objects.left_behind.insert(member.name.clone(), member.next_serial);
        }
    }
}
