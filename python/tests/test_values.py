import enum
from collections.abc import Callable
from decimal import Decimal
from types import MappingProxyType
from typing import Any

import numpy
import pytest
from support import expect

from federant import EmbeddedRti, Encoded, Federate, Module, Variant, errors
from federant.callbacks import Receive


class Colour(enum.IntEnum):
    GREEN = 5


def carry(datatype: str, value: Any, **options: Any) -> Any:
    """The value as another federate receives it."""
    module = (
        Module("m")
        .record("Point", {"x": "HLAinteger16BE", "y": "HLAfloat32BE"})
        .array("Points", "Point")
        .array("Pair", "HLAfloat64BE", 2)
        .array("Grid", "Pair")
        .enumeration("Colour", {"Red": 1, "Green": 5})
        .variant("Mark", "Colour", {"Red": "Point", "Green": None})
        .interaction_class("Box", {"content": datatype})
    )
    rti = EmbeddedRti()
    with (
        Federate("f", "a", rti=rti, modules=[module]) as a,
        Federate("f", "b", rti=rti, **options) as b,
    ):
        b.subscribe_interaction_class("Box")
        b.flush()
        a.publish_interaction_class("Box")
        a.send("Box", {"content": value})
        return expect(b, Receive).values["content"]


@pytest.mark.parametrize(
    ("datatype", "value"),
    [
        ("HLAboolean", True),
        ("HLAinteger64BE", -(2**63)),
        ("HLAunsignedInteger64BE", 2**64 - 1),
        ("HLAfloat64LE", 0.1),
        ("HLAunicodeString", "Grüße 🚀"),
        ("HLAASCIIchar", "a"),
        ("HLAopaqueData", b"\0\xff"),
        ("Colour", "Green"),
        ("Points", [{"x": 1, "y": 0.5}, {"x": 2, "y": 1.5}]),
        ("Points", []),
        ("Mark", Variant("Red", {"x": 1, "y": 2.0})),
        ("Mark", Variant("Green")),
    ],
)
def test_a_value_arrives_as_it_was(datatype: str, value: Any) -> None:
    assert repr(carry(datatype, value)) == repr(value)


@pytest.mark.parametrize(
    ("datatype", "given", "received"),
    [
        ("HLAfloat64BE", 3, 3.0),
        ("HLAinteger32BE", numpy.int8(3), 3),
        ("HLAfloat64BE", numpy.float32(0.5), 0.5),
        ("HLAboolean", numpy.bool_(True), True),
        ("Grid", numpy.eye(2), [[1.0, 0.0], [0.0, 1.0]]),
        ("Pair", (1, 2), [1.0, 2.0]),
        ("Colour", Colour.GREEN, "Green"),
        ("HLAopaqueData", bytearray(b"a"), b"a"),
        ("Point", MappingProxyType({"y": 2, "x": 1}), {"x": 1, "y": 2.0}),
        ("HLAinteger16BE", Encoded(b"\1\0"), 256),
    ],
)
def test_a_value_takes_its_datatypes_form(datatype: str, given: Any, received: Any) -> None:
    assert repr(carry(datatype, given)) == repr(received)


def endless() -> list[Any]:
    loop: list[Any] = []
    loop += [loop, loop]
    return loop


@pytest.mark.parametrize(
    ("datatype", "make"),
    [
        ("HLAinteger16BE", lambda: 2**15),
        ("HLAinteger64BE", lambda: 2**200),
        ("HLAinteger32BE", lambda: 0.5),
        ("HLAinteger32BE", lambda: None),
        ("HLAunicodeString", lambda: "\ud800"),
        ("Colour", lambda: "Blue"),
        ("Pair", lambda: {1.0, 2.0}),
        ("Pair", lambda: range(10**12)),
        ("Point", lambda: {"x": 1}),
        ("Point", lambda: {1: 1}),
        ("Grid", endless),
    ],
)
def test_a_misfit_is_refused_by_name(datatype: str, make: Callable[[], Any]) -> None:
    with pytest.raises(errors.CouldNotEncode, match="content"):
        carry(datatype, make())


def test_a_value_can_stay_encoded() -> None:
    assert repr(carry("HLAinteger16BE", 256, encoded="content")) == r"Encoded(b'\x01\x00')"


def test_a_malformed_value_stays_encoded_with_a_warning(capfd: pytest.CaptureFixture[str]) -> None:
    assert repr(carry("HLAinteger32BE", Encoded(b"a"))) == "Encoded(b'a')"
    assert "content is handed over as `Encoded`" in capfd.readouterr().err


def test_a_number_is_not_rounded_to_a_whole_one() -> None:
    assert (carry("HLAinteger32BE", Decimal(3)), carry("HLAfloat64BE", Decimal("0.1"))) == (3, 0.1)
    with pytest.raises(errors.CouldNotEncode, match="rounded"):
        carry("HLAinteger32BE", Decimal("3.00000000000000000001"))
