//! What each federate can set for itself.

use std::collections::BTreeSet;

use federant_fom::{ObjectModel, Switch};
use serde::{Deserialize, Serialize};

/// What a resigning federate does about its objects. An action fails if it would leave the federate
/// owning an attribute, or waiting for one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ResignAction {
    /// Its attributes go to whoever wants them. Its objects stay with those who know them.
    UnconditionallyDivestAttributes,
    /// The objects that it may delete are deleted.
    DeleteObjects,
    /// It stops waiting for attributes.
    CancelPendingOwnershipAcquisitions,
    /// It deletes, and divests what is left.
    DeleteObjectsThenDivest,
    /// It does all three, which cannot fail.
    #[default]
    CancelThenDeleteThenDivest,
    /// Nothing.
    NoAction,
}

#[doc(hidden)]
impl ResignAction {
    /// In the order of their numbers in the standard.
    pub const ALL: [Self; 6] = [
        Self::UnconditionallyDivestAttributes,
        Self::DeleteObjects,
        Self::CancelPendingOwnershipAcquisitions,
        Self::DeleteObjectsThenDivest,
        Self::CancelThenDeleteThenDivest,
        Self::NoAction,
    ];

    pub fn cancels(self) -> bool {
        matches!(self, Self::CancelPendingOwnershipAcquisitions | Self::CancelThenDeleteThenDivest)
    }

    pub fn deletes(self) -> bool {
        use ResignAction::*;
        matches!(self, DeleteObjects | DeleteObjectsThenDivest | CancelThenDeleteThenDivest)
    }

    pub fn divests(self) -> bool {
        self == Self::UnconditionallyDivestAttributes
            || (self.deletes() && self != Self::DeleteObjects)
    }
}

/// One federate's switches, and what is done for it if it is lost.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    /// Those that are on.
    pub switches: BTreeSet<Switch>,
    /// The automatic resign directive.
    pub on_loss: ResignAction,
}

impl Settings {
    /// What a federate starts with.
    pub fn of(model: &ObjectModel) -> Self {
        let is_named =
            |it: &ResignAction| model.automatic_resign_action() == Some(&format!("{it:?}"));
        Self {
            switches: Switch::ALL.iter().copied().filter(|&it| model.switch(it)).collect(),
            on_loss: ResignAction::ALL.into_iter().find(is_named).unwrap_or_default(),
        }
    }

    /// Whether a switch is on.
    pub fn has(&self, switch: Switch) -> bool {
        self.switches.contains(&switch)
    }
}
