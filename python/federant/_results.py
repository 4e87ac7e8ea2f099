"""Results. Each is a list of flat rows, so that `pandas.DataFrame` takes it as it is."""

from collections.abc import Iterable, Mapping
from typing import Any

Row = dict[str, Any]


def _flat(entry: Mapping[str, Any]) -> Row:
    return {key: value for key, value in entry.items() if not isinstance(value, list | dict)}


def _pair(entry: Mapping[str, Any]) -> Row:
    return {"a": entry["a"], "b": entry["b"]}


def _variant(mode: Mapping[str, Any]) -> Row:
    return {"sync": mode["sync"]} | {f"knobs.{name}": it for name, it in mode["knobs"].items()}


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
        advice: How it could run faster with the same results.
        warnings: Signs that the run was not what it seems, and then the warnings of its bias.
        json: All that the command gives.
    """

    __module__ = "federant"

    def __init__(self, json: dict[str, Any]) -> None:
        super().__init__(json, json["federates"])
        self.metrics: dict[str, float] = json["metrics"]
        self.bias = Bias(json["bias"])
        self.advice: list[str] = json["advice"]
        self.warnings: list[str] = json["warnings"] + self.bias.warnings


class Sweep(_Table):
    """A row for each mode of a sweep: `sync`, `seconds`, `speedup`, `bias` and their intervals.

    A varied knob is a column of its own, such as `knobs.step`.

    Attributes:
        metrics: A row for each mode and metric, with its `signed_error`.
        fields: A row for each mode and field, with its `distribution_distance`.
        recommended: The mode to use, if a limit was given.
        recommended_knobs: The varied knob's value to use with it.
        reason: Why, in one sentence.
        noise_floor: The bias between exact runs with different seeds.
        warnings: Signs that the runs were not what they seem.
        json: All that the command gives.
    """

    __module__ = "federant"

    def __init__(self, json: dict[str, Any]) -> None:
        modes = json["modes"]
        super().__init__(json, (_variant(mode) | mode for mode in modes))
        self.metrics = [
            _variant(mode) | {"metric": name} | _flat(metric)
            for mode in modes
            for name, metric in mode["metrics"].items()
        ]
        self.fields = [
            _variant(mode) | {"field": name} | field
            for mode in modes
            for name, field in mode["fields"].items()
        ]
        self.recommended: str | None = json["recommended"]
        self.recommended_knobs: dict[str, Any] | None = json["recommended_knobs"]
        self.reason: str = json["reason"]
        self.noise_floor: float | None = json["noise_floor"]
        self.warnings: list[str] = json["warnings"]


class Replications(_Table):
    """A row for each estimate.

    The columns are `name`, `mean`, `half_width`, `observations`, `discarded`, `state`, `caveat`,
    `tail_index` and `upper_bound`.

    Attributes:
        converged: Whether every estimate is precise enough.
        warnings: Why each estimate with a caveat has no interval, or one that needs care.
        json: All that the command gives.
    """

    __module__ = "federant"

    def __init__(self, json: dict[str, Any]) -> None:
        super().__init__(json, ({"name": name} | it for name, it in json["estimates"].items()))
        self.converged: bool = json["converged"]
        self.warnings: list[str] = json["warnings"]
