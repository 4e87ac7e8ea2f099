import pytest
from support import Join, expect

from federant import Federate, callbacks

Pair = tuple[Federate, Federate]


@pytest.fixture
def pair(join: Join) -> Pair:
    """The first owns the car `a`, which the second knows and could own."""
    pair = join("first"), join("second")
    for federate in pair:
        federate.publish_object_class("Car")
        federate.subscribe_object_class("Car")
    pair[0].register_object("Car", "a")
    expect(pair[1], callbacks.Discover)
    return pair


def test_a_request_is_denied_cancelled_or_granted(pair: Pair) -> None:
    first, second = pair

    def ask() -> None:
        second.acquire("a", ["fuel"], tag=b"please")
        assert expect(first, callbacks.RequestOwnershipRelease).tag == b"please"

    ask()
    first.deny_release("a", ["fuel"])
    expect(second, callbacks.OwnershipUnavailable)
    ask()
    second.cancel_acquisition("a", ["fuel"])
    expect(second, callbacks.AcquisitionCancelled)
    ask()
    assert first.divest_if_wanted("a", ["speed", "fuel"]) == ["fuel"]
    assert expect(second, callbacks.OwnershipAcquired).attributes == ["fuel"]
    assert (first.owns("a", "fuel"), second.owns("a", "fuel")) == (False, True)
    assert first.owners("a") == {"speed": "first", "fuel": "second"}


def test_an_offer_is_taken_up(pair: Pair) -> None:
    first, second = pair
    first.negotiate_divestiture("a", ["speed", "fuel"])
    first.cancel_divestiture("a", ["fuel"])
    expect(second, callbacks.RequestOwnershipAssumption)
    second.acquire_if_available("a", ["speed"])
    expect(first, callbacks.RequestDivestitureConfirmation)
    first.confirm_divestiture("a", ["speed"], tag=b"yours")
    assert expect(second, callbacks.OwnershipAcquired).tag == b"yours"
    first.divest("a", ["fuel"])
    assert first.owners("a") == {"speed": "second", "fuel": None}


def test_a_federate_can_resign_and_leave_its_objects(pair: Pair) -> None:
    first, second = pair
    first.resign("unconditionally-divest-attributes")
    assert expect(second, callbacks.FederateLeft) == callbacks.FederateLeft("first", None)
    assert second.owners("a") == {"speed": None, "fuel": None}
