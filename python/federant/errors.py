"""The exceptions. Where IEEE 1516.1 has one for the case, the class has its name.

A service that raises one has changed nothing.
"""


class Error(Exception):
    """The base of all of Federant's exceptions."""


class RTIinternalError(Error):
    """The base of those that the standard has no name for."""


class RunFailed(RTIinternalError):
    """A scenario, a sweep or a set of replications has failed."""


class ConcurrentAccessAttempted(RTIinternalError):
    """The federate is in the middle of another call."""


class ConnectionFailed(Error):
    """The RTI could not be reached, or could not prove who it is."""


class NotConnected(Error):
    """The connection to the RTI is gone. Every later call fails too."""


class Unauthorized(Error):
    """The token is wrong."""


class ProtocolViolation(RTIinternalError):
    """The peer sent something that the protocol forbids."""


class InvalidSetting(RTIinternalError):
    """A URL, an environment variable or an option is malformed or contradicts another."""


class LimitExceeded(RTIinternalError):
    """Something is larger or more numerous than its limit allows."""


class TimedOut(RTIinternalError):
    """A wait passed its deadline."""


class Deadlock(RTIinternalError):
    """Every federate waits for what none will do."""


class NothingPublished(RTIinternalError):
    """The federate subscribes to what nobody publishes, and has asked to be told."""


class FederationExecutionAlreadyExists(Error):
    """A federation of that name exists."""


class FederationExecutionDoesNotExist(Error):
    """No federation has that name."""


class FederatesCurrentlyJoined(Error):
    """The federation still has members."""


class FederateNameAlreadyInUse(Error):
    """Another member has that name."""


class FederateNotExecutionMember(Error):
    """The federate has resigned."""


class FederateOwnsAttributes(Error):
    """The federate still owns attributes."""


class InvalidFederateHandle(Error):
    """No member has that handle."""


class SynchronizationPointLabelNotUnique(RTIinternalError):
    """A synchronization point with that label is open."""


class SynchronizationPointLabelNotAnnounced(Error):
    """No open synchronization point has that label."""


class SaveInProgress(Error):
    """The federation is saving."""


class SaveNotInProgress(Error):
    """The federation is not saving."""


class SaveNotInitiated(Error):
    """The federate has not been told to save, or has already done so."""


class FederateHasNotBegunSave(Error):
    """The federate has not said that it begins to save."""


class RestoreInProgress(Error):
    """The federation is restoring."""


class RestoreNotInProgress(Error):
    """The federation is not restoring."""


class RestoreNotRequested(Error):
    """The federate has not been told to restore, or has already done so."""


class CouldNotRestore(RTIinternalError):
    """The save is missing, damaged, of a later version, or of other federates."""


class CouldNotOpenFOM(Error):
    """A module's file could not be opened."""


class ErrorReadingFOM(Error):
    """A module is malformed."""


class InconsistentFOM(Error):
    """Two definitions in the modules contradict each other."""


class NameNotFound(Error):
    """The object model has no such name."""


class IllegalName(Error):
    """The name is empty, unprintable or reserved."""


class CouldNotEncode(Error):
    """A value does not fit its declared datatype."""


class CouldNotDecode(Error):
    """Bytes are not a value of the declared datatype, or of the type asked for."""


class ObjectClassNotDefined(Error):
    """The object model has no such object class."""


class AttributeNotDefined(Error):
    """The class has no such attribute."""


class InteractionClassNotDefined(Error):
    """The object model has no such interaction class."""


class InteractionParameterNotDefined(Error):
    """The class has no such parameter."""


class ObjectClassNotPublished(Error):
    """The federate does not publish the object class."""


class InteractionClassNotPublished(Error):
    """The federate does not publish the interaction class."""


class ObjectInstanceNotKnown(Error):
    """The federate has neither registered nor discovered the object."""


class ObjectInstanceNameInUse(Error):
    """Another object has that name."""


class AttributeNotOwned(Error):
    """The federate does not own the attribute."""


class DeletePrivilegeNotHeld(Error):
    """The federate may not delete the object."""


class ObjectInstanceNameNotReserved(Error):
    """The federate has not reserved the name."""


class NameSetWasEmpty(Error):
    """No name was given."""


class InvalidUpdateRateDesignator(Error):
    """The object model has no such update rate."""


class AttributeNotPublished(Error):
    """The federate does not publish the attribute."""


class AttributeAlreadyOwned(Error):
    """The federate owns the attribute already."""


class AttributeAlreadyBeingAcquired(Error):
    """The federate has asked for the attribute already."""


class AttributeAlreadyBeingDivested(Error):
    """The federate has offered the attribute already."""


class AttributeAcquisitionWasNotRequested(Error):
    """The federate has not asked for the attribute."""


class AttributeDivestitureWasNotRequested(Error):
    """The federate has not offered the attribute, or has not been asked to confirm that."""


class NoAcquisitionPending(Error):
    """Nobody wants the attribute any more."""


class OwnershipAcquisitionPending(Error):
    """The federate has asked for attributes, and has had no answer yet."""


class InvalidDimensionHandle(Error):
    """The object model has no such dimension."""


class InvalidRegion(Error):
    """The region does not exist, or lacks a range, or has never been committed."""


class InvalidRegionContext(Error):
    """The region has a dimension that the class or attribute does not."""


class InvalidRangeBound(Error):
    """The range is empty, or goes beyond its dimension."""


class RegionDoesNotContainSpecifiedDimension(Error):
    """The region does not have the dimension."""


class RegionInUseForUpdateOrSubscription(Error):
    """The region is still in use."""


class RegionNotCreatedByThisFederate(Error):
    """The region is another federate's."""


class FederateServiceInvocationsAreBeingReportedViaMOM(Error):
    """A federate whose services are reported cannot subscribe to such reports."""


class ReportServiceInvocationsAreSubscribed(Error):
    """A federate that subscribes to reports of services cannot have its own reported."""


class LinkNotDeclared(RTIinternalError):
    """The receiver has declared who sends to it, and this federate is not among them."""


class InvalidLogicalTime(Error):
    """The time is not one of the federation's, or is earlier than the federate has promised."""


class LogicalTimeAlreadyPassed(Error):
    """The federate is already past the time it asked for."""


class InvalidLookahead(Error):
    """The lookahead is negative, not of the federation's kind of time, or too small to count."""


class InTimeAdvancingState(Error):
    """An advance has been requested and not yet granted."""


class NotInTimeAdvancingState(RTIinternalError):
    """Nothing has been requested that a grant could answer."""


class RequestForTimeRegulationPending(Error):
    """Regulation has been requested and not yet confirmed."""


class RequestForTimeConstrainedPending(Error):
    """Constraint has been requested and not yet confirmed."""


class TimeRegulationAlreadyEnabled(Error):
    """The federate is regulating."""


class TimeRegulationIsNotEnabled(Error):
    """The federate is not regulating."""


class TimeConstrainedAlreadyEnabled(Error):
    """The federate is constrained."""


class TimeConstrainedIsNotEnabled(Error):
    """The federate is not constrained."""


class AsynchronousDeliveryAlreadyEnabled(Error):
    """Asynchronous delivery is on."""


class AsynchronousDeliveryAlreadyDisabled(Error):
    """Asynchronous delivery is off."""


class InvalidMessageRetractionHandle(Error):
    """The federate has sent no such message."""


class MessageCanNoLongerBeRetracted(Error):
    """The message has been retracted already, or its time is too near."""


class NotPaced(RTIinternalError):
    """The federation has no pace, or its clock has not been started."""
