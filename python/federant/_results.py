"""Results. Each is a list of flat rows, so that `pandas.DataFrame` takes it as it is."""

from collections.abc import Iterable, Mapping
from typing import Any

Row = dict[str, Any]


def _flat(entry: Mapping[str, Any]) -> Row:
    return {key: value for key, value in entry.items() if not isinstance(value, list | dict)}


def _pair(entry: Mapping[str, Any]) -> Row:
    return {"a": entry["a"], "b": entry["b"]}


class _Table(list[Row]):
    def __init__(self, json: dict[str, Any], rows: Iterable[Mapping[str, Any]]) -> None:
        super().__init__(map(_flat, rows))
        self.json = json


class Bias(_Table):
    """A row for each pair of federates: `a`, `b`, `mean`, `max`, `known` and so on.

    Attributes:
        model: The model bias, which is the weighted mean over the pairs.
        reference: A row for each federate against the reference, if there is one.
        fields: A row for each pair and field, with that field's own bias.
        warnings: What was left out, or may mislead.
        objects: With `detail`, a row for each pair and object.
        series: With `detail`, a row for each pair and each of 200 equal stretches of time.
        json: All that the command gives.
    """

    __module__ = "federant"

    def __init__(self, json: dict[str, Any]) -> None:
        pairs = json["pairs"]
        super().__init__(json, pairs)
        self.model: float = json["model"]
        self.reference = [_flat(entry) for entry in json.get("reference", [])]
        self.fields = [
            _pair(pair) | {"field": name} | field
            for pair in pairs
            for name, field in pair["fields"].items()
        ]
        self.warnings: list[str] = json.get("warnings", [])
        self.objects = [_pair(pair) | _flat(it) for pair in pairs for it in pair.get("objects", [])]
        self.series = [
            _pair(pair) | {"stretch": stretch, "mean": mean}
            for pair in pairs
            for stretch, mean in enumerate(pair.get("series", []))
        ]


class Run(_Table):
    """A row for each federate of a run, with its mode and its counters.

    Attributes:
        metrics: What the federates reported, by name.
        bias: The bias between them.
        warnings: Signs that the run was not what it seems, and then the warnings of its bias.
        json: All that the command gives.
    """

    __module__ = "federant"

    def __init__(self, json: dict[str, Any]) -> None:
        super().__init__(json, json["federates"])
        self.metrics: dict[str, float] = json["metrics"]
        self.bias = Bias(json["bias"])
        self.warnings: list[str] = json["warnings"] + self.bias.warnings


class Sweep(_Table):
    """A row for each mode of a sweep: `sync`, `speedup`, `bias` and their intervals.

    Attributes:
        metrics: A row for each mode and metric.
        recommended: The fastest mode within `max_bias`, if there is one.
        json: All that the command gives.
    """

    __module__ = "federant"

    def __init__(self, json: dict[str, Any]) -> None:
        super().__init__(json, json["modes"])
        self.metrics = [
            {"sync": mode["sync"], "metric": name} | _flat(metric)
            for mode in json["modes"]
            for name, metric in mode["metrics"].items()
        ]
        self.recommended: str | None = json["recommended"]


class Replications(_Table):
    """A row for each estimate: `name`, `mean`, `half_width`, `observations`, `discarded`, `state`.

    Attributes:
        converged: Whether every estimate is precise enough.
        json: All that the command gives.
    """

    __module__ = "federant"

    def __init__(self, json: dict[str, Any]) -> None:
        super().__init__(json, ({"name": name} | it for name, it in json["estimates"].items()))
        self.converged: bool = json["converged"]
