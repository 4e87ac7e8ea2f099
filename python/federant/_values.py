"""The two kinds of value that Python has no type of its own for."""

from dataclasses import dataclass
from typing import Any


class Encoded(bytes):
    """A whole attribute or parameter as it is on the wire, whatever its datatype."""

    __module__ = "federant"
    __slots__ = ()

    def __repr__(self) -> str:
        return f"Encoded({bytes(self)!r})"


@dataclass(frozen=True, slots=True)
class Variant:
    """A variant record: its discriminant's enumerator, and its alternative if that has a value."""

    __module__ = "federant"

    discriminant: str
    value: Any = None
