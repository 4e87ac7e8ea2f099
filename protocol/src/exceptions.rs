//! The names of exceptions. Programs in other languages catch them, so none may change with a name in Rust.

use crate::ErrorKind;

impl ErrorKind {
    /// The name of the exception of IEEE 1516.1-2025 that it stands for. That is `RTIinternalError`
    /// for the few that concern what the standard does not have.
    pub fn exception(self) -> String {
        match self.exception_name() {
            ExceptionName::Standard(name) => name.to_owned(),
            ExceptionName::Own(_) => "RTIinternalError".to_owned(),
        }
    }

    /// The same, but each of those few has a name of its own.
    #[doc(hidden)]
    pub fn specific_exception(self) -> &'static str {
        let (ExceptionName::Standard(name) | ExceptionName::Own(name)) = self.exception_name();
        name
    }

    fn exception_name(self) -> ExceptionName {
        use ExceptionName::{Own, Standard};
        match self {
            Self::ProtocolViolation => Own("ProtocolViolation"),
            Self::InvalidSetting => Own("InvalidSetting"),
            Self::LimitExceeded => Own("LimitExceeded"),
            Self::TimedOut => Own("TimedOut"),
            Self::Deadlock => Own("Deadlock"),
            Self::NothingPublished => Own("NothingPublished"),
            Self::SynchronizationPointLabelNotUnique => Own("SynchronizationPointLabelNotUnique"),
            Self::CouldNotRestore => Own("CouldNotRestore"),
            Self::LinkNotDeclared => Own("LinkNotDeclared"),
            Self::NotInTimeAdvancingState => Own("NotInTimeAdvancingState"),
            Self::NotPaced => Own("NotPaced"),
            Self::ConnectionFailed => Standard("ConnectionFailed"),
            Self::NotConnected => Standard("NotConnected"),
            Self::Unauthorized => Standard("Unauthorized"),
            Self::FederationExecutionAlreadyExists => Standard("FederationExecutionAlreadyExists"),
            Self::FederationExecutionDoesNotExist => Standard("FederationExecutionDoesNotExist"),
            Self::FederatesCurrentlyJoined => Standard("FederatesCurrentlyJoined"),
            Self::FederateNameAlreadyInUse => Standard("FederateNameAlreadyInUse"),
            Self::FederateNotExecutionMember => Standard("FederateNotExecutionMember"),
            Self::FederateOwnsAttributes => Standard("FederateOwnsAttributes"),
            Self::InvalidFederateHandle => Standard("InvalidFederateHandle"),
            Self::SynchronizationPointLabelNotAnnounced => {
                Standard("SynchronizationPointLabelNotAnnounced")
            }
            Self::SaveInProgress => Standard("SaveInProgress"),
            Self::SaveNotInProgress => Standard("SaveNotInProgress"),
            Self::SaveNotInitiated => Standard("SaveNotInitiated"),
            Self::FederateHasNotBegunSave => Standard("FederateHasNotBegunSave"),
            Self::RestoreInProgress => Standard("RestoreInProgress"),
            Self::RestoreNotInProgress => Standard("RestoreNotInProgress"),
            Self::RestoreNotRequested => Standard("RestoreNotRequested"),
            Self::CouldNotOpenFom => Standard("CouldNotOpenFOM"),
            Self::ErrorReadingFom => Standard("ErrorReadingFOM"),
            Self::InconsistentFom => Standard("InconsistentFOM"),
            Self::NameNotFound => Standard("NameNotFound"),
            Self::IllegalName => Standard("IllegalName"),
            Self::CouldNotEncode => Standard("CouldNotEncode"),
            Self::CouldNotDecode => Standard("CouldNotDecode"),
            Self::ObjectClassNotDefined => Standard("ObjectClassNotDefined"),
            Self::AttributeNotDefined => Standard("AttributeNotDefined"),
            Self::InteractionClassNotDefined => Standard("InteractionClassNotDefined"),
            Self::InteractionParameterNotDefined => Standard("InteractionParameterNotDefined"),
            Self::ObjectClassNotPublished => Standard("ObjectClassNotPublished"),
            Self::InteractionClassNotPublished => Standard("InteractionClassNotPublished"),
            Self::ObjectInstanceNotKnown => Standard("ObjectInstanceNotKnown"),
            Self::ObjectInstanceNameInUse => Standard("ObjectInstanceNameInUse"),
            Self::AttributeNotOwned => Standard("AttributeNotOwned"),
            Self::DeletePrivilegeNotHeld => Standard("DeletePrivilegeNotHeld"),
            Self::ObjectInstanceNameNotReserved => Standard("ObjectInstanceNameNotReserved"),
            Self::NameSetWasEmpty => Standard("NameSetWasEmpty"),
            Self::InvalidUpdateRateDesignator => Standard("InvalidUpdateRateDesignator"),
            Self::AttributeNotPublished => Standard("AttributeNotPublished"),
            Self::AttributeAlreadyOwned => Standard("AttributeAlreadyOwned"),
            Self::AttributeAlreadyBeingAcquired => Standard("AttributeAlreadyBeingAcquired"),
            Self::AttributeAlreadyBeingDivested => Standard("AttributeAlreadyBeingDivested"),
            Self::AttributeAcquisitionWasNotRequested => {
                Standard("AttributeAcquisitionWasNotRequested")
            }
            Self::AttributeDivestitureWasNotRequested => {
                Standard("AttributeDivestitureWasNotRequested")
            }
            Self::NoAcquisitionPending => Standard("NoAcquisitionPending"),
            Self::OwnershipAcquisitionPending => Standard("OwnershipAcquisitionPending"),
            Self::InvalidDimensionHandle => Standard("InvalidDimensionHandle"),
            Self::InvalidRegion => Standard("InvalidRegion"),
            Self::InvalidRegionContext => Standard("InvalidRegionContext"),
            Self::InvalidRangeBound => Standard("InvalidRangeBound"),
            Self::RegionDoesNotContainSpecifiedDimension => {
                Standard("RegionDoesNotContainSpecifiedDimension")
            }
            Self::RegionInUseForUpdateOrSubscription => {
                Standard("RegionInUseForUpdateOrSubscription")
            }
            Self::RegionNotCreatedByThisFederate => Standard("RegionNotCreatedByThisFederate"),
            Self::FederateServiceInvocationsAreBeingReportedViaMom => {
                Standard("FederateServiceInvocationsAreBeingReportedViaMOM")
            }
            Self::ReportServiceInvocationsAreSubscribed => {
                Standard("ReportServiceInvocationsAreSubscribed")
            }
            Self::InvalidLogicalTime => Standard("InvalidLogicalTime"),
            Self::LogicalTimeAlreadyPassed => Standard("LogicalTimeAlreadyPassed"),
            Self::InvalidLookahead => Standard("InvalidLookahead"),
            Self::InTimeAdvancingState => Standard("InTimeAdvancingState"),
            Self::RequestForTimeRegulationPending => Standard("RequestForTimeRegulationPending"),
            Self::RequestForTimeConstrainedPending => Standard("RequestForTimeConstrainedPending"),
            Self::TimeRegulationAlreadyEnabled => Standard("TimeRegulationAlreadyEnabled"),
            Self::TimeRegulationIsNotEnabled => Standard("TimeRegulationIsNotEnabled"),
            Self::TimeConstrainedAlreadyEnabled => Standard("TimeConstrainedAlreadyEnabled"),
            Self::TimeConstrainedIsNotEnabled => Standard("TimeConstrainedIsNotEnabled"),
            Self::AsynchronousDeliveryAlreadyEnabled => {
                Standard("AsynchronousDeliveryAlreadyEnabled")
            }
            Self::AsynchronousDeliveryAlreadyDisabled => {
                Standard("AsynchronousDeliveryAlreadyDisabled")
            }
            Self::InvalidMessageRetractionHandle => Standard("InvalidMessageRetractionHandle"),
            Self::MessageCanNoLongerBeRetracted => Standard("MessageCanNoLongerBeRetracted"),
        }
    }
}

enum ExceptionName {
    Standard(&'static str),
    Own(&'static str),
}
