//! Data distribution management: this federate's regions.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
};

use federant_fom::{AttributeHandle, DimensionHandle};
use federant_protocol::{
    AttributeSet, Limit, ObjectHandle, RegionHandle, Result, ensure, error,
    message::ToRti,
    region::{Associations, Extent},
    rules,
};
use serde::{Deserialize, Serialize};

use super::{Ambassador, management::Group};

const GROUP: Group = Group::DataDistribution;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Regions {
    table: BTreeMap<u64, Region>,
    next_serial: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Region {
    /// As they have been set, committed or not.
    ranges: BTreeMap<DimensionHandle, Option<Range<u64>>>,
    committed: Option<Extent>,
    /// How many objects have an attribute associated with it.
    objects: usize,
}

impl Regions {
    /// The extents of regions that are in use, and so are committed.
    pub fn extents(&self, regions: &BTreeSet<RegionHandle>) -> Vec<&Extent> {
        regions.iter().filter_map(|it| self.table.get(&it.serial)?.committed.as_ref()).collect()
    }
}

impl Ambassador {
    fn region(&self, region: RegionHandle) -> Result<&Region> {
        let own = region.creator == self.handle;
        ensure!(own, RegionNotCreatedByThisFederate, "the region {region} is another federate's");
        self.regions
            .table
            .get(&region.serial)
            .ok_or_else(|| error!(InvalidRegion, "there is no region {region}"))
    }

    /// The extents of regions, if each is committed and has only dimensions that are `available`.
    pub(super) fn extents(
        &self,
        regions: &[RegionHandle],
        available: &[DimensionHandle],
    ) -> Result<Vec<&Extent>> {
        let extent = |&handle| {
            let extent = self.region(handle)?.committed.as_ref();
            let extent = extent
                .ok_or_else(|| error!(InvalidRegion, "the region {handle} is not committed"))?;
            let Some((foreign, _)) = extent.ranges().find(|(it, _)| !available.contains(it)) else {
                return Ok(extent);
            };
            let name = rules::dimension(&self.model, foreign)?.name();
            Err(error!(
                InvalidRegionContext,
                "the region {handle} has the dimension {name}, and the class has not"
            ))
        };
        regions.iter().map(extent).collect()
    }

    /// Makes a region with these dimensions, and no ranges yet.
    pub fn create_region(&mut self, dimensions: &[DimensionHandle]) -> Result<RegionHandle> {
        service!(self, "createRegion", dimensions);
        dimensions.iter().try_for_each(|&it| rules::dimension(&self.model, it).map(drop))?;
        let Regions { table, next_serial } = &mut self.regions;
        self.model.limits().check(Limit::Regions, table.len() + 1, "the number of regions")?;
        let ranges = dimensions.iter().map(|&dimension| (dimension, None)).collect();
        table.insert(*next_serial, Region { ranges, ..Region::default() });
        *next_serial += 1;
        Ok(RegionHandle { creator: self.handle, serial: *next_serial - 1 })
    }

    /// A region's dimensions.
    pub fn region_dimensions(&self, region: RegionHandle) -> Result<Vec<DimensionHandle>> {
        Ok(self.region(region)?.ranges.keys().copied().collect())
    }

    fn slot(&self, region: RegionHandle, dimension: DimensionHandle) -> Result<Option<Range<u64>>> {
        self.region(region)?.ranges.get(&dimension).cloned().ok_or_else(|| {
            error!(
                RegionDoesNotContainSpecifiedDimension,
                "the region {region} has no dimension {dimension}"
            )
        })
    }

    /// A region's range, as it has last been set.
    pub fn range(&self, region: RegionHandle, dimension: DimensionHandle) -> Result<Range<u64>> {
        (self.slot(region, dimension)?).ok_or_else(|| {
            error!(InvalidRegion, "the region {region} has no range in dimension {dimension} yet")
        })
    }

    /// Sets a region's range, with effect from its next commit.
    pub fn set_range(
        &mut self,
        region: RegionHandle,
        dimension: DimensionHandle,
        range: Range<u64>,
    ) -> Result<()> {
        service!(self, "setRangeBounds", region, dimension, range);
        self.slot(region, dimension)?;
        rules::check_range(&self.model, dimension, &range)?;
        self.regions.table.entry(region.serial).or_default().ranges.insert(dimension, Some(range));
        Ok(())
    }

    /// Gives effect to the ranges of regions.
    pub fn commit_regions(&mut self, regions: &[RegionHandle]) -> Result<()> {
        service!(self, "commitRegionModifications", regions);
        let extent = |&region| {
            let dimensions = self.region(region)?.ranges.keys();
            dimensions.map(|&it| Ok((it, self.range(region, it)?))).collect::<Result<Extent>>()
        };
        let extents = regions.iter().map(extent).collect::<Result<Vec<_>>>()?;
        for (&RegionHandle { serial, .. }, extent) in
            regions.iter().zip(extents.into_iter().map(Some))
        {
            let committed = &mut self.regions.table.entry(serial).or_default().committed;
            if *committed != extent {
                committed.clone_from(&extent);
                self.outbox.push(&ToRti::Region { serial, extent });
            }
        }
        Ok(())
    }

    /// Deletes a region that is not in use.
    pub fn delete_region(&mut self, region: RegionHandle) -> Result<()> {
        service!(self, "deleteRegion", region);
        self.bury_the_deleted();
        let is_used = self.region(region)?.objects > 0 || self.declarations.uses(region);
        ensure!(!is_used, RegionInUseForUpdateOrSubscription, "the region {region} is in use");
        self.regions.table.remove(&region.serial);
        self.outbox.push(&ToRti::Region { serial: region.serial, extent: None });
        Ok(())
    }

    /// Adds regions to those in which attributes are updated, or takes them away. Attributes that
    /// this federate does not own stay as they are.
    pub fn associate(
        &mut self,
        object: ObjectHandle,
        attributes: &[AttributeHandle],
        regions: &[RegionHandle],
        on: bool,
    ) -> Result<()> {
        let name = if on { "associateRegionsForUpdates" } else { "unassociateRegionsForUpdates" };
        service!(self, name, object, attributes, regions);
        let known = self.known_with(object, attributes)?;
        self.extents(regions, rules::object_class(&self.model, known.class)?.dimensions())?;
        let attributes = AttributeSet::from(attributes).intersection(&known.owned);
        self.reassociate(object, |associations| associations.change(&attributes, regions, on));
        self.outbox.push(&ToRti::Associate { object, attributes, regions: regions.to_vec(), on });
        Ok(())
    }

    pub(super) fn reassociate(
        &mut self,
        object: ObjectHandle,
        change: impl FnOnce(&mut Associations),
    ) {
        let Some(known) = self.objects.get_mut(&object) else { return };
        let associations = &mut known.details().associations;
        let before = associations.regions();
        change(associations);
        let now = associations.regions();
        for changed in before.symmetric_difference(&now) {
            if let Some(Region { objects, .. }) = self.regions.table.get_mut(&changed.serial) {
                *objects = if now.contains(changed) { *objects + 1 } else { *objects - 1 };
            }
        }
    }
}
