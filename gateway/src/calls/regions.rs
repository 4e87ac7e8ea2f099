//! Data distribution management.

use federant_sdk::Subscription;

use crate::{client::Client, exception::Result, types::*};

calls! {
    client;
    109 CreateRegion(dimensions: DimensionHandleSet) -> RegionHandle { client.federate()?.create_region(&dimensions)? }
    110 CommitRegionModifications(regions: RegionHandleSet) { client.federate()?.commit_regions(&regions)? }
    111 DeleteRegion(region: RegionHandle) { client.federate()?.delete_region(region)? }
    112 RegisterObjectInstanceWithRegions(class: ObjectClassHandle, pairs: AttributeSetRegionSetPairList) -> ObjectInstanceHandle {
        client.register(class, None, &pairs).await?
    }
    113 RegisterObjectInstanceWithNameAndRegions(
        class: ObjectClassHandle, pairs: AttributeSetRegionSetPairList, name: String
    ) -> ObjectInstanceHandle {
        client.register(class, Some(&name), &pairs).await?
    }
    114 AssociateRegionsForUpdates(object: ObjectInstanceHandle, pairs: AttributeSetRegionSetPairList) {
        let federate = client.federate()?;
        pairs.iter().try_for_each(|(attributes, regions)| federate.associate_regions(object, attributes, regions))?
    }
    115 UnassociateRegionsForUpdates(object: ObjectInstanceHandle, pairs: AttributeSetRegionSetPairList) {
        let federate = client.federate()?;
        pairs.iter().try_for_each(|(attributes, regions)| federate.unassociate_regions(object, attributes, regions))?
    }
    116 SubscribeObjectClassAttributesWithRegions(class: ObjectClassHandle, pairs: AttributeSetRegionSetPairList, active: bool) {
        client.subscribe_in(class, &pairs, Subscription::new().passive(!active))?
    }
    117 SubscribeObjectClassAttributesWithRegionsAndRate(
        class: ObjectClassHandle, pairs: AttributeSetRegionSetPairList, active: bool, rate: String
    ) {
        client.subscribe_in(class, &pairs, Subscription::new().passive(!active).rate(rate))?
    }
    118 UnsubscribeObjectClassAttributesWithRegions(class: ObjectClassHandle, pairs: AttributeSetRegionSetPairList) {
        let federate = client.federate()?;
        pairs.iter().try_for_each(|(attributes, regions)| federate.unsubscribe_object_class_in(class, attributes, regions))?
    }
    119 SubscribeInteractionClassWithRegions(class: InteractionClassHandle, active: bool, regions: RegionHandleSet) {
        client.federate()?.subscribe_interaction_class_with(class, &Subscription::new().passive(!active).regions(&regions))?
    }
    120 UnsubscribeInteractionClassWithRegions(class: InteractionClassHandle, regions: RegionHandleSet) {
        client.federate()?.unsubscribe_interaction_class_in(class, &regions)?
    }
    121 SendInteractionWithRegions(class: InteractionClassHandle, values: ParameterHandleValueMap, regions: RegionHandleSet, tag: Bytes) {
        client.started().await?.send_in(class, &values.tagged(&tag), &regions, None).await?;
    }
    122 SendInteractionWithRegionsAndTime(
        class: InteractionClassHandle, values: ParameterHandleValueMap, regions: RegionHandleSet, tag: Bytes, time: LogicalTime
    ) -> MessageRetractionReturn {
        let time = Some(client.time(time)?);
        let handle = client.started().await?.send_in(class, &values.tagged(&tag), &regions, time).await?;
        client.sent(handle)
    }
    123 RequestAttributeValueUpdateWithRegions(class: ObjectClassHandle, pairs: AttributeSetRegionSetPairList, tag: Bytes) {
        let federate = client.federate()?;
        for (attributes, regions) in &pairs {
            federate.request_class_update_in(class, attributes, regions, &tag).await?;
        }
    }
}

impl Client<'_> {
    fn subscribe_in(
        &mut self,
        class: ObjectClassHandle,
        pairs: &AttributeSetRegionSetPairList,
        terms: Subscription,
    ) -> Result<()> {
        let federate = self.federate()?;
        for (attributes, regions) in pairs {
            federate.subscribe_object_class_with(
                class,
                attributes,
                &terms.clone().regions(regions),
            )?;
        }
        Ok(())
    }
}
