//! Object management: the names that federates choose. Default names cannot collide.

use federant_protocol::{FederateHandle, Limit, Result, ensure, rules};
use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Serialize};

use super::Federation;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Names {
    borne: FxHashSet<String>,
    /// A reservation outlasts the object that bears the name.
    reserved: FxHashMap<String, FederateHandle>,
}

impl Names {
    /// Gives a name to an object of this federate's.
    pub fn take(&mut self, federate: FederateHandle, name: &str) -> Result<()> {
        let open = self.reserved.get(name).is_none_or(|&holder| holder == federate);
        ensure!(open, ObjectInstanceNameInUse, "another federate has reserved the name {name:?}");
        let free = self.borne.insert(name.to_owned());
        ensure!(free, ObjectInstanceNameInUse, "an object named {name:?} exists");
        Ok(())
    }

    pub fn give_back(&mut self, name: &str) {
        self.borne.remove(name);
    }

    pub fn release(&mut self, federate: FederateHandle, names: &[String]) {
        for name in names {
            if self.reserved.get(name) == Some(&federate) {
                self.reserved.remove(name);
            }
        }
    }

    pub fn release_all(&mut self, federate: FederateHandle) {
        self.reserved.retain(|_, holder| *holder != federate);
    }
}

impl Federation {
    pub(super) fn reserve_names(
        &mut self,
        from: FederateHandle,
        wanted: Vec<String>,
    ) -> Result<()> {
        self.bury_the_deleted();
        let (names, limits) = (&mut self.objects.names, self.model.limits());
        let count = names.reserved.len() + wanted.len();
        limits.check(Limit::Objects, count, "the number of reserved names")?;
        for name in &wanted {
            rules::check_object_name(limits, name)?;
            let free = !names.borne.contains(name) && !names.reserved.contains_key(name);
            ensure!(free, ObjectInstanceNameInUse, "the name {name:?} is reserved or in use");
        }
        names.reserved.extend(wanted.into_iter().map(|name| (name, from)));
        Ok(())
    }
}
