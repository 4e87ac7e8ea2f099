use std::fmt;

use serde::{Deserialize, Serialize};

/// A position in one of a model's tables. Tables only grow, so a handle never changes.
pub trait Handle: Copy + Ord + fmt::Display {
    fn at(index: usize) -> Self;
    fn index(self) -> usize;
}

macro_rules! handles {
    ($($(#[$doc:meta])* $name:ident)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(u32);

        impl $name {
            /// The handle with this number.
            pub const fn from_raw(raw: u32) -> Self {
                Self(raw)
            }

            /// The handle's number.
            pub const fn raw(self) -> u32 {
                self.0
            }
        }

        impl Handle for $name {
            fn at(index: usize) -> Self {
                Self(index as u32)
            }

            fn index(self) -> usize {
                self.0 as usize
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.fmt(f)
            }
        }
    )*};
}

handles! {
    /// An object class.
    ObjectClassHandle
    /// An attribute. It has the same handle in every class that inherits it.
    AttributeHandle
    /// An interaction class.
    InteractionClassHandle
    /// A parameter. It has the same handle in every class that inherits it.
    ParameterHandle
    /// A datatype.
    DatatypeHandle
    /// A dimension.
    DimensionHandle
}

impl AttributeHandle {
    /// `HLAprivilegeToDeleteObject`, which every object class inherits from the root.
    pub const PRIVILEGE_TO_DELETE: Self = Self(0);
}
