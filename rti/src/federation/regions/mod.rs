//! Data distribution management: regions, and which of them overlap.

mod index;

use std::collections::{BTreeMap, BTreeSet};

use federant_fom::AttributeHandle;
use federant_protocol::{
    AttributeSet, FederateHandle, Limit, ObjectHandle, RegionHandle, Result, ensure,
    region::{Associations, Extent},
    rules,
};
use serde::{Deserialize, Serialize};

use super::{Federation, object::Object};
use index::Index;

#[derive(Debug, Default)]
pub(super) struct Regions {
    pub table: Table,
    /// Those in which somebody subscribes, and those in which somebody updates.
    subscribed: Index,
    updated: Index,
}

pub(super) type Table = BTreeMap<RegionHandle, Region>;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Region {
    extent: Extent,
    /// The objects that have an attribute associated with it.
    objects: BTreeSet<ObjectHandle>,
}

impl Regions {
    /// The extents in which an attribute is updated, unless that is the default region.
    pub fn extents_of(&self, object: &Object, attribute: AttributeHandle) -> Option<Vec<&Extent>> {
        let regions = object.details.as_ref()?.associations.of(attribute)?;
        Some(regions.iter().filter_map(|it| self.table.get(it)).map(|it| &it.extent).collect())
    }

    /// The subscription regions that an attribute's updates overlap, unless they overlap all.
    pub fn near_attribute(
        &self,
        object: &Object,
        attribute: AttributeHandle,
    ) -> Option<Vec<RegionHandle>> {
        self.extents_of(object, attribute).map(|extents| self.subscribed.overlapping(extents))
    }

    /// The subscription regions that overlap any of these.
    pub fn near(&self, extents: &[Extent]) -> Vec<RegionHandle> {
        self.subscribed.overlapping(extents)
    }

    /// The objects that are updated in a region which overlaps one of these.
    pub fn objects_near(&self, regions: &[RegionHandle]) -> Vec<ObjectHandle> {
        let extents = regions.iter().filter_map(|it| self.table.get(it)).map(|it| &it.extent);
        let near = self.updated.overlapping(extents);
        let objects = near.iter().filter_map(|it| self.table.get(it)).flat_map(|it| &it.objects);
        BTreeSet::from_iter(objects.copied()).into_iter().collect()
    }
}

impl Federation {
    pub(super) fn check_regions(
        &self,
        from: FederateHandle,
        regions: &[RegionHandle],
    ) -> Result<()> {
        for region in regions {
            let valid = region.creator == from && self.regions.table.contains_key(region);
            ensure!(valid, InvalidRegion, "this federate has committed no region {region}");
        }
        Ok(())
    }

    pub(super) fn commit_region(
        &mut self,
        from: FederateHandle,
        serial: u64,
        extent: Option<Extent>,
    ) -> Result<()> {
        let handle = RegionHandle { creator: from, serial };
        let is_subscribed = self.members[from].declarations.uses(handle);
        let Some(extent) = extent else {
            ensure!(
                !is_subscribed,
                RegionInUseForUpdateOrSubscription,
                "region {handle} is in use"
            );
            self.regions.table.remove(&handle);
            self.index_region(handle);
            return Ok(());
        };
        for (dimension, range) in extent.ranges() {
            rules::check_range(&self.model, dimension, &range)?;
        }
        let count =
            self.regions.table.len() + usize::from(!self.regions.table.contains_key(&handle));
        self.model.limits().check(Limit::Regions, count, "the number of regions")?;

        let in_view = |this: &Self| {
            if is_subscribed { this.regions.objects_near(&[handle]) } else { Vec::new() }
        };
        let before = in_view(self);
        let region = self.regions.table.entry(handle).or_default();
        region.extent = extent;
        let moved = region.objects.clone();
        self.index_region(handle);
        moved.into_iter().for_each(|object| self.review(object));
        for object in BTreeSet::from_iter(before.into_iter().chain(in_view(self))) {
            self.review_for(from, object);
        }
        Ok(())
    }

    /// Brings a region's entries in the two indexes up to date.
    pub(super) fn index_region(&mut self, handle: RegionHandle) {
        let Regions { table, subscribed, updated } = &mut self.regions;
        let is_subscribed =
            self.members.get(handle.creator).is_some_and(|it| it.declarations.uses(handle));
        let region = table.get(&handle);
        subscribed.set(handle, region.filter(|_| is_subscribed).map(|it| &it.extent));
        updated.set(handle, region.filter(|it| !it.objects.is_empty()).map(|it| &it.extent));
    }

    /// The object is yet to be reviewed.
    pub(super) fn associate(
        &mut self,
        from: FederateHandle,
        handle: ObjectHandle,
        attributes: &AttributeSet,
        regions: &[RegionHandle],
        on: bool,
    ) -> Result<()> {
        self.check_regions(from, regions)?;
        let Some(object) = self.objects.table.get_mut(&handle) else { return Ok(()) };
        let owned = object.owned_by(from).cloned().unwrap_or_default();
        rules::check_owned(&self.model, object.class, &owned, attributes.iter())?;
        object.details();
        self.reassociate(handle, |associations| associations.change(attributes, regions, on));
        Ok(())
    }

    /// Changes an object's associations, if it can have any, and its regions' lists with them.
    pub(super) fn reassociate(
        &mut self,
        handle: ObjectHandle,
        change: impl FnOnce(&mut Associations),
    ) {
        let details = self.objects.table.get_mut(&handle).and_then(|it| it.details.as_mut());
        let Some(details) = details else { return };
        let before = details.associations.regions();
        change(&mut details.associations);
        let now = details.associations.regions();
        for &changed in before.symmetric_difference(&now) {
            let Some(region) = self.regions.table.get_mut(&changed) else { continue };
            if now.contains(&changed) {
                region.objects.insert(handle);
            } else {
                region.objects.remove(&handle);
            }
            self.index_region(changed);
        }
    }

    pub(super) fn leave_regions(&mut self, creator: FederateHandle) {
        let own = RegionHandle { creator, serial: 0 }..=RegionHandle { creator, serial: u64::MAX };
        for (region, _) in Vec::from_iter(self.regions.table.extract_if(own, |_, _| true)) {
            self.index_region(region);
        }
    }
}
