use std::{
    collections::HashMap,
    fmt,
    hash::{BuildHasherDefault, Hasher},
    sync::Arc,
};

use federant_fom::AttributeHandle;
use rustc_hash::FxHasher;
use serde::{Deserialize, Serialize};

use crate::Ticks;

/// A member of a federation. A federation never gives out the same handle twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct FederateHandle(#[doc(hidden)] pub u32);

impl FederateHandle {
    /// The RTI itself, as the owner of the management objects and the sender of their reports.
    pub const RTI: Self = Self(0);
}

impl fmt::Display for FederateHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// An object instance.
// Each federate numbers its own objects, so that registering one needs no round trip.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ObjectHandle {
    #[doc(hidden)]
    pub registrar: FederateHandle,
    #[doc(hidden)]
    pub serial: u64,
}

impl ObjectHandle {
    /// What the names that the RTI chooses begin with, and users' names may not.
    #[doc(hidden)]
    pub const RESERVED_PREFIX: &str = "HLA";

    /// The name of an object registered without one. It does not depend on the order of joining,
    /// so it is the same in every run.
    #[doc(hidden)]
    pub fn default_name(self, registrar: &str) -> String {
        format!("{}.{registrar}.{}", Self::RESERVED_PREFIX, self.serial)
    }
}

impl fmt::Display for ObjectHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.registrar, self.serial)
    }
}

/// A region. Only the federate that has created it can use it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct RegionHandle {
    #[doc(hidden)]
    pub creator: FederateHandle,
    #[doc(hidden)]
    pub serial: u64,
}

impl fmt::Display for RegionHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}", self.creator, self.serial)
    }
}

/// A message that was sent in timestamp order, by which its sender can retract it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Retraction {
    #[doc(hidden)]
    pub time: Ticks,
    #[doc(hidden)]
    pub sender: FederateHandle,
    #[doc(hidden)]
    pub count: u64,
}

/// A table of objects. Objects are mostly updated in the order of their registration, so those
/// that were registered together lie together, and a large table stays as fast as a small one.
pub type ObjectMap<V> = HashMap<ObjectHandle, V, BuildHasherDefault<NeighbourHasher>>;

/// Scatters runs of consecutive serial numbers, and keeps each run in one piece.
#[derive(Default)]
pub struct NeighbourHasher {
    run: FxHasher,
    place: u64,
}

impl NeighbourHasher {
    const RUN: u64 = 64;
}

impl Hasher for NeighbourHasher {
    fn write(&mut self, bytes: &[u8]) {
        self.run.write(bytes);
    }

    #[inline]
    fn write_u32(&mut self, registrar: u32) {
        self.run.write_u32(registrar);
    }

    #[inline]
    fn write_u64(&mut self, serial: u64) {
        self.run.write_u64(serial / Self::RUN);
        self.place = serial % Self::RUN;
    }

    #[inline]
    fn finish(&self) -> u64 {
        // The table takes the slot from the low bits, and tells keys apart by the top seven.
        self.run.finish().wrapping_add(self.place | self.place << 57)
    }
}

/// A set of attributes that is cheap to clone, since all objects of a class tend to share one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "Vec<AttributeHandle>")]
pub struct AttributeSet(Arc<[AttributeHandle]>);

impl AttributeSet {
    /// Whether the attribute is in the set.
    pub fn contains(&self, attribute: AttributeHandle) -> bool {
        self.0.binary_search(&attribute).is_ok()
    }

    /// Whether the set has no attribute.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The attributes, in order.
    pub fn iter(&self) -> impl Iterator<Item = AttributeHandle> + '_ {
        self.0.iter().copied()
    }

    /// The attributes that are in both sets.
    pub fn intersection(&self, other: &Self) -> Self {
        self.iter().filter(|&attribute| other.contains(attribute)).collect()
    }

    /// The attributes that are in either set.
    pub fn union(&self, other: &Self) -> Self {
        self.iter().chain(other.iter()).collect()
    }

    /// The attributes that are not in the other set.
    pub fn difference(&self, other: &Self) -> Self {
        self.iter().filter(|&attribute| !other.contains(attribute)).collect()
    }
}

impl From<Vec<AttributeHandle>> for AttributeSet {
    fn from(mut attributes: Vec<AttributeHandle>) -> Self {
        attributes.sort_unstable();
        attributes.dedup();
        Self(attributes.into())
    }
}

impl From<&[AttributeHandle]> for AttributeSet {
    fn from(attributes: &[AttributeHandle]) -> Self {
        attributes.to_vec().into()
    }
}

impl FromIterator<AttributeHandle> for AttributeSet {
    fn from_iter<I: IntoIterator<Item = AttributeHandle>>(attributes: I) -> Self {
        Vec::from_iter(attributes).into()
    }
}
