//! Regions: what they cover, and which attributes are updated in them.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
};

use federant_fom::{AttributeHandle, DimensionHandle};
use serde::{Deserialize, Serialize};

use crate::{
    AttributeSet, RegionHandle, Result, error,
    payload::{self, Payload},
};

/// What a region covers: a range in each of its dimensions.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Extent(BTreeMap<DimensionHandle, Range<u64>>);

impl Extent {
    /// The ranges, in the order of their dimensions.
    pub fn ranges(&self) -> impl Iterator<Item = (DimensionHandle, Range<u64>)> {
        self.0.iter().map(|(&dimension, range)| (dimension, range.clone()))
    }

    /// The range in a dimension, if it has that one.
    pub fn range(&self, dimension: DimensionHandle) -> Option<Range<u64>> {
        self.0.get(&dimension).cloned()
    }

    /// Whether the two have a dimension in common, and overlap in all that they have in common.
    pub fn overlaps(&self, other: &Self) -> bool {
        let mut common = self.0.iter().filter_map(|(it, a)| Some((a, other.0.get(it)?))).peekable();
        common.peek().is_some() && common.all(|(a, b)| a.start < b.end && b.start < a.end)
    }
}

impl FromIterator<(DimensionHandle, Range<u64>)> for Extent {
    fn from_iter<I: IntoIterator<Item = (DimensionHandle, Range<u64>)>>(ranges: I) -> Self {
        Self(ranges.into_iter().collect())
    }
}

/// The start of a payload that is sent in these regions.
///
/// Extents travel in place of handles, so a later change cannot affect a message on its way.
pub fn pack(extents: &[&Extent]) -> Vec<u8> {
    let mut packed = Vec::new();
    let bytes = postcard::to_stdvec(extents).expect("a slice has a known length");
    payload::append_bytes(&mut packed, payload::REGIONS, &bytes);
    packed
}

/// The regions that a payload is sent in, or `None` for the default region, which overlaps all.
pub fn unpack(payload: Payload<'_>) -> Result<Option<Vec<Extent>>> {
    (payload.split_regions().map(|(bytes, _)| postcard::from_bytes(bytes)).transpose())
        .map_err(|cause| error!(ProtocolViolation, "a message's regions are malformed: {cause}"))
}

/// The regions in which an object's attributes are updated. Any other is in the default region.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Associations(BTreeMap<AttributeHandle, BTreeSet<RegionHandle>>);

impl Associations {
    /// An attribute's regions, unless it is in the default one.
    pub fn of(&self, attribute: AttributeHandle) -> Option<&BTreeSet<RegionHandle>> {
        self.0.get(&attribute)
    }

    /// Every region that is in use.
    pub fn regions(&self) -> BTreeSet<RegionHandle> {
        self.0.values().flatten().copied().collect()
    }

    /// Adds regions to attributes, or takes them away.
    pub fn change(&mut self, attributes: &AttributeSet, regions: &[RegionHandle], on: bool) {
        for attribute in attributes.iter() {
            let associated = self.0.entry(attribute).or_default();
            if on {
                associated.extend(regions);
            } else {
                associated.retain(|region| !regions.contains(region));
            }
        }
        self.0.retain(|_, regions| !regions.is_empty());
    }

    /// Puts attributes back in the default region.
    pub fn clear(&mut self, attributes: &AttributeSet) {
        self.0.retain(|&attribute, _| !attributes.contains(attribute));
    }
}
