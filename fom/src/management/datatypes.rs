//! The datatypes of the management classes, beyond those that every model has.

use crate::{
    Datatype,
    datatype::{Basic, Number, Shape},
};

const RESIGN_ACTIONS: &str = "DivestOwnership DeleteObjectInstances CancelPendingAcquisitions \
    DeleteObjectInstancesThenDivestOwnership \
    CancelPendingAcquisitionsThenDeleteObjectInstancesThenDivestOwnership NoAction";
const SERVICE_GROUPS: &str = "FederationManagement DeclarationManagement ObjectManagement \
    OwnershipManagement TimeManagement DataDistributionManagement SupportServices";
const SYNC_STATES: &str =
    "NoActivity AttemptingToRegisterSyncPoint MovingToSyncPoint WaitingForRestOfFederation";
const SYNC_STATES_2010: &str =
    "NoActivity AttemptingToRegisterSynchPoint MovingToSynchPoint WaitingForRestOfFederation";
const ARGUMENT_TYPES: &str = "\
    AttributeHandle AttributeHandleSet AttributeHandleValueMap AttributeSetRegionSetPair \
    AttributeSetRegionSetPairList BinaryData Boolean CallbackModel ConfigurationResult \
    Credentials DimensionHandle DimensionHandleSet FactoryClass FederateAmbassador \
    FederateAttributes FederateHandle FederateHandleSaveStatusPair \
    FederateHandleSaveStatusPairSet FederateHandleSet FederateRestoreStatus \
    FederateRestoreStatusSet FederationExecutionInformation FederationExecutionInformationSet \
    FederationExecutionMember FederationExecutionMemberSet FomDesignator FomDesignatorSet \
    InteractionClassHandle InteractionClassHandleSet HLAargument HLAreturnedArgument \
    LogicalTime LogicalTimeInterval MessageRetractionHandle Null Number ObjectClassHandle \
    ObjectInstanceHandle OrderType ParameterHandle ParameterHandleValueMap RangeBounds \
    RegionHandle RegionHandleSet ResignAction RestoreFailureReason RestoreStatus \
    RtiConfiguration SaveFailureReason SaveStatus ServiceGroup ServiceReportInitialRecord \
    ServiceReportRecord String StringSet SuppliedArgumentList SynchronizationPointFailureReason \
    TimeIntervalQueryReturn TimeQueryReturn TransportationTypeHandle UserSuppliedTag \
    VariableLengthData MessageRetractionReturn";

/// Each has its representation, its first value, and names whose values count up from that.
const ENUMERATED: [(&str, &str, i64, &str); 7] = [
    ("HLAresignAction", "HLAinteger32BE", 0, RESIGN_ACTIONS),
    ("HLAorderType", "HLAinteger32BE", 1, "Receive TimeStamp"),
    ("HLAnormalizedServiceGroup", "HLAinteger32BE", 0, SERVICE_GROUPS),
    ("HLAserviceTypeEnum", "HLAinteger16BE", 0, SERVICE_GROUPS),
    ("HLAargumentType", "HLAinteger32BE", 0, ARGUMENT_TYPES),
    ("HLAsyncPointStatus", "HLAinteger32BE", 0, SYNC_STATES),
    ("HLAsynchPointStatus", "HLAinteger32BE", 0, SYNC_STATES_2010),
];

const LISTS: [(&str, &str); 8] = [
    ("HLAinteractionSubList", "HLAinteractionSubscription"),
    ("HLAargumentList", "HLAargument"),
    ("HLAobjectClassBasedCounts", "HLAobjectClassBasedCount"),
    ("HLAinteractionCounts", "HLAinteractionCount"),
    ("HLAsyncPointList", "HLAunicodeString"),
    ("HLAsyncPointFederateList", "HLAsyncPointFederate"),
    ("HLAsynchPointList", "HLAunicodeString"),
    ("HLAsynchPointFederateList", "HLAsynchPointFederate"),
];

const RECORDS: [(&str, &[(&str, &str)]); 6] = [
    (
        "HLAinteractionSubscription",
        &[("HLAinteractionClass", "HLAinteractionClassHandle"), ("HLAactive", "HLAboolean")],
    ),
    (
        "HLAobjectClassBasedCount",
        &[("HLAobjectClass", "HLAobjectClassHandle"), ("HLAcount", "HLAcount")],
    ),
    (
        "HLAinteractionCount",
        &[
            ("HLAinteractionClass", "HLAinteractionClassHandle"),
            ("HLAinteractionCount", "HLAcount"),
        ],
    ),
    (
        "HLAsyncPointFederate",
        &[("HLAfederate", "HLAfederateReference"), ("HLAfederateSyncStatus", "HLAsyncPointStatus")],
    ),
    (
        "HLAsynchPointFederate",
        &[("HLAfederate", "HLAhandle"), ("HLAfederateSynchStatus", "HLAsynchPointStatus")],
    ),
    (
        "HLAargument",
        &[
            ("HLAargumentType", "HLAargumentType"),
            ("HLAargumentName", "HLAunicodeString"),
            ("HLAargumentValue", "HLAunicodeString"),
        ],
    ),
];

pub(super) fn all() -> Vec<Datatype> {
    let byte = Basic { number: Number::Unsigned, bytes: 1, big_endian: false };
    let mut all = vec![
        Datatype::new("HLAunsignedInteger8", Shape::Basic(byte)),
        Datatype::simple("HLAnormalizedFederateHandle", "HLAinteger64BE"),
    ];
    all.extend(ENUMERATED.map(|(name, representation, first, names)| {
        Datatype::enumerated(name, representation, names.split(' ').zip(first..))
    }));
    all.extend(LISTS.map(|(name, element)| Datatype::variable_array(name, element)));
    all.extend(RECORDS.map(|(name, fields)| Datatype::record(name, fields.iter().copied())));
    all
}
