"""Order and transportation other than the object model's."""

import pytest
from support import expect, only, settle, traffic

from federant import EmbeddedRti, Federate, Module, Views, errors
from federant.callbacks import Receive, Reflect


def bus_line(rti: EmbeddedRti, **receiver) -> tuple[Federate, Federate]:
    """The model has the bus's load best-effort in receive order."""
    stop = Federate("f", "stop", rti=rti, modules=[traffic()], sync="timestamp", **receiver)
    bus = Federate("f", "bus", rti=rti, lookahead=1)
    stop.subscribe_object_class("Bus")
    stop.subscribe_interaction_class("Bulk")
    bus.publish_object_class("Bus")
    bus.publish_interaction_class("Bulk")
    settle(stop, bus)
    return bus, stop


def travel(bus: Federate, stop: Federate, name: str) -> list[tuple[str, str]]:
    """How an update and an interaction come."""
    time = bus.time + 1
    bus.update(name, {"load": 1}, time=time)
    bus.send("Bulk", {}, time=time)
    bus.advance_to(time)
    bus.flush()
    callbacks = stop.advance_to(time)
    messages = only(Reflect, callbacks) + only(Receive, callbacks)
    return [(it.receipt.order, it.receipt.transportation) for it in messages]


def test_one_federate_puts_the_whole_federation_in_timestamp_order():
    bus, stop = bus_line(EmbeddedRti(), order="timestamp")
    assert travel(bus, stop, bus.register_object("Bus")) == [("timestamp", "reliable")] * 2
    with pytest.raises(errors.InvalidSetting, match="order"):
        Federate("f", "other", rti=EmbeddedRti(), order="receive")


def test_a_sender_changes_order_and_transportation():
    bus, stop = bus_line(EmbeddedRti())
    first = bus.register_object("Bus")
    bus.change_attribute_transportation(first, "reliable")
    bus.change_interaction_transportation("Bulk", "best-effort")
    assert travel(bus, stop, first) == [("receive", "reliable"), ("receive", "best-effort")]
    bus.change_attribute_order(first, "timestamp", ["load"])
    bus.change_interaction_order("Bulk", "timestamp")
    assert travel(bus, stop, first) == [("timestamp", "reliable")] * 2
    bus.change_default_transportation("Bus", "reliable")
    assert travel(bus, stop, bus.register_object("Bus"))[0] == ("receive", "reliable")
    bus.change_default_order("Bus", "timestamp")
    assert travel(bus, stop, bus.register_object("Bus"))[0] == ("timestamp", "reliable")
    with pytest.raises(errors.AttributeNotOwned):
        stop.change_attribute_order(first, "receive")


def test_all_attributes_include_the_roots_and_each_kind_is_compared_as_it_should():
    module = (
        Module("m")
        .simple("Heading", "HLAfloat64BE", units="degrees")
        .object_class("HLAobjectRoot", {"callsign": "HLAunicodeString"})
        .object_class("Ship", {"heading": "Heading"})
    )
    shared = {"rti": EmbeddedRti(), "modules": [module], "views": (views := Views())}
    with Federate("f", "a", **shared) as owner, Federate("f", "b", **shared) as replica:
        replica.subscribe_object_class("Ship")
        replica.flush()
        owner.publish_object_class("Ship")
        ship = owner.register_object("Ship")
        owner.update(ship, {"callsign": "Argo", "heading": 359})
        owner.flush()
        assert expect(replica, Reflect).values == {"callsign": "Argo", "heading": 359}
        replica.advance_to(10)
        owner.advance_to(5)
        owner.update(ship, {"callsign": "Kite", "heading": 1})
        owner.advance_to(10)
    [pair] = views.bias(10)
    assert (pair["mean"], pair["max"], pair["mismatch"]) == (1, 2, 0.5)
    assert {row["value"] for row in views.discrete} == {"Argo", "Kite", None}


@pytest.mark.parametrize(
    ("sync", "warns"), [(None, True), ("receive", False), ("timestamp", False)]
)
def test_a_mode_that_was_left_to_its_default_is_pointed_out(capfd, sync, warns):
    with Federate("f", "a", rti=EmbeddedRti(), modules=[traffic()], lookahead=1, sync=sync) as a:
        a.subscribe_object_class("Car")
        a.advance_to(1)
        a.advance_to(2)
    assert capfd.readouterr().err.count("`sync` was left to the default") == warns
