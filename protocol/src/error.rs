use std::fmt;

use serde::{Deserialize, Serialize};

/// The result of a service.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a service failed: a [kind](Error::kind) for programs and a message for people.
///
/// A service that fails changes nothing.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Error(Box<(ErrorKind, String)>);

impl Error {
    /// An error of this kind whose message names the cause.
    #[cold]
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new((kind, message.into())))
    }

    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.0
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.1)
    }
}

impl std::error::Error for Error {}

impl From<federant_fom::Error> for Error {
    fn from(error: federant_fom::Error) -> Self {
        use federant_fom::ErrorKind as Fom;
        let kind = match error.kind() {
            Fom::NameNotFound => ErrorKind::NameNotFound,
            Fom::Unreadable => ErrorKind::CouldNotOpenFom,
            Fom::Inconsistent => ErrorKind::InconsistentFom,
            Fom::Encoding => ErrorKind::CouldNotEncode,
            Fom::Decoding => ErrorKind::CouldNotDecode,
            _ => ErrorKind::ErrorReadingFom,
        };
        Self::new(kind, error.to_string())
    }
}

impl From<federant_limits::Error> for Error {
    fn from(error: federant_limits::Error) -> Self {
        Self::new(ErrorKind::LimitExceeded, error.to_string())
    }
}

/// Makes an [`Error`] from the name of its kind and a format string.
#[macro_export]
macro_rules! error {
    ($kind:ident, $($message:tt)+) => {
        $crate::Error::new($crate::ErrorKind::$kind, format!($($message)+))
    };
}

/// Returns an [`Error`] unless the condition holds.
#[macro_export]
macro_rules! ensure {
    ($condition:expr, $kind:ident, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error!($kind, $($message)+));
        }
    };
}

/// The kinds of [`Error`]. Where IEEE 1516.1 has an exception for the case, the kind has its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The RTI could not be reached, or could not prove who it is.
    ConnectionFailed,
    /// The connection to the RTI is gone. Every later call fails too.
    NotConnected,
    /// The token is wrong.
    Unauthorized,
    /// The peer sent something that the protocol forbids.
    ProtocolViolation,
    /// A URL, an environment variable or an option is malformed or contradicts another.
    InvalidSetting,
    /// Something is larger or more numerous than its limit allows.
    LimitExceeded,
    /// A wait passed its deadline.
    TimedOut,
    /// Every federate waits for what none will do.
    Deadlock,
    /// The federate subscribes to what nobody publishes, and has asked to be told.
    NothingPublished,

    /// A federation of that name exists.
    FederationExecutionAlreadyExists,
    /// No federation has that name.
    FederationExecutionDoesNotExist,
    /// The federation still has members.
    FederatesCurrentlyJoined,
    /// Another member has that name.
    FederateNameAlreadyInUse,
    /// The federate has resigned.
    FederateNotExecutionMember,
    /// The federate still owns attributes.
    FederateOwnsAttributes,
    /// No member has that handle.
    InvalidFederateHandle,
    /// A synchronization point with that label is open.
    SynchronizationPointLabelNotUnique,
    /// No open synchronization point has that label.
    SynchronizationPointLabelNotAnnounced,

    /// The federation is saving.
    SaveInProgress,
    /// The federation is not saving.
    SaveNotInProgress,
    /// The federate has not been told to save, or has already done so.
    SaveNotInitiated,
    /// The federate has not said that it begins to save.
    FederateHasNotBegunSave,
    /// The federation is restoring.
    RestoreInProgress,
    /// The federation is not restoring.
    RestoreNotInProgress,
    /// The federate has not been told to restore, or has already done so.
    RestoreNotRequested,
    /// The save is missing, damaged, of a later version, or of other federates.
    CouldNotRestore,

    /// A module's file could not be opened.
    CouldNotOpenFom,
    /// A module is malformed.
    ErrorReadingFom,
    /// Two definitions in the modules contradict each other.
    InconsistentFom,
    /// The object model has no such name.
    NameNotFound,
    /// The name is empty, unprintable or reserved.
    IllegalName,
    /// A value does not fit its declared datatype.
    CouldNotEncode,
    /// Bytes are not a value of the declared datatype, or of the type asked for.
    CouldNotDecode,

    /// The object model has no such object class.
    ObjectClassNotDefined,
    /// The class has no such attribute.
    AttributeNotDefined,
    /// The object model has no such interaction class.
    InteractionClassNotDefined,
    /// The class has no such parameter.
    InteractionParameterNotDefined,
    /// The federate does not publish the object class.
    ObjectClassNotPublished,
    /// The federate does not publish the interaction class.
    InteractionClassNotPublished,
    /// The federate has neither registered nor discovered the object.
    ObjectInstanceNotKnown,
    /// Another object has that name.
    ObjectInstanceNameInUse,
    /// The federate does not own the attribute.
    AttributeNotOwned,
    /// The federate may not delete the object.
    DeletePrivilegeNotHeld,
    /// The federate has not reserved the name.
    ObjectInstanceNameNotReserved,
    /// No name was given.
    NameSetWasEmpty,
    /// The object model has no such update rate.
    InvalidUpdateRateDesignator,

    /// The federate does not publish the attribute.
    AttributeNotPublished,
    /// The federate owns the attribute already.
    AttributeAlreadyOwned,
    /// The federate has asked for the attribute already.
    AttributeAlreadyBeingAcquired,
    /// The federate has offered the attribute already.
    AttributeAlreadyBeingDivested,
    /// The federate has not asked for the attribute.
    AttributeAcquisitionWasNotRequested,
    /// The federate has not offered the attribute, or has not been asked to confirm that.
    AttributeDivestitureWasNotRequested,
    /// Nobody wants the attribute any more.
    NoAcquisitionPending,
    /// The federate has asked for attributes, and has had no answer yet.
    OwnershipAcquisitionPending,

    /// The object model has no such dimension.
    InvalidDimensionHandle,
    /// The region does not exist, or lacks a range, or has never been committed.
    InvalidRegion,
    /// The region has a dimension that the class or attribute does not.
    InvalidRegionContext,
    /// The range is empty, or goes beyond its dimension.
    InvalidRangeBound,
    /// The region does not have the dimension.
    RegionDoesNotContainSpecifiedDimension,
    /// The region is still in use.
    RegionInUseForUpdateOrSubscription,
    /// The region is another federate's.
    RegionNotCreatedByThisFederate,

    /// A federate whose services are reported cannot subscribe to such reports.
    FederateServiceInvocationsAreBeingReportedViaMom,
    /// A federate that subscribes to reports of services cannot have its own reported.
    ReportServiceInvocationsAreSubscribed,

    /// The receiver has declared who sends to it, and this federate is not among them.
    LinkNotDeclared,

    /// The time is not one of the federation's, or is earlier than the federate has promised.
    InvalidLogicalTime,
    /// The federate is already past the time it asked for.
    LogicalTimeAlreadyPassed,
    /// The lookahead is negative, not of the federation's kind of time, or too small to count.
    InvalidLookahead,
    /// An advance has been requested and not yet granted.
    InTimeAdvancingState,
    /// Nothing has been requested that a grant could answer.
    NotInTimeAdvancingState,
    /// Regulation has been requested and not yet confirmed.
    RequestForTimeRegulationPending,
    /// Constraint has been requested and not yet confirmed.
    RequestForTimeConstrainedPending,
    /// The federate is regulating.
    TimeRegulationAlreadyEnabled,
    /// The federate is not regulating.
    TimeRegulationIsNotEnabled,
    /// The federate is constrained.
    TimeConstrainedAlreadyEnabled,
    /// The federate is not constrained.
    TimeConstrainedIsNotEnabled,
    /// Asynchronous delivery is on.
    AsynchronousDeliveryAlreadyEnabled,
    /// Asynchronous delivery is off.
    AsynchronousDeliveryAlreadyDisabled,
    /// The federate has sent no such message.
    InvalidMessageRetractionHandle,
    /// The message has been retracted already, or its time is too near.
    MessageCanNoLongerBeRetracted,
    /// The federation has no pace, or its clock has not been started.
    NotPaced,
}
