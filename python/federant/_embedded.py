"""A whole federation in one process, as in a notebook."""

import json
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self

from federant import _native
from federant._results import Bias, Row

_COLUMNS = ("time", "federate", "object", "field", "value")


class EmbeddedRti(_native.Embedded):
    """An RTI for the threads of this process. It opens no port, and shares nothing with any other.

    `limits` are by the names that `federant limits` lists. `saves` is the folder for saves, which
    are otherwise kept in memory. At the end of a `with` block it shuts down.
    """

    __module__ = "federant"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.shut_down()

    def run(self, *federates: Callable[[Self], Any]) -> list[Any]:
        """Calls each function with this RTI, on a thread of its own, and returns their results.

        If one raises, or at Ctrl-C, the RTI shuts down so that the others stop waiting, and that
        first exception is raised here.
        """
        results: list[Any] = [None] * len(federates)
        failures: list[BaseException] = []

        def play(index: int) -> None:
            try:
                results[index] = federates[index](self)
            except BaseException as failure:
                failures.append(failure)
                self.shut_down(f"a federate has raised {failure!r}")

        # As daemons, those that compute for ever do not keep the process from ending.
        threads = [
            threading.Thread(target=play, args=[i], daemon=True) for i in range(len(results))
        ]
        try:
            for thread in threads:
                thread.start()
            for thread in threads:
                # A wait without a limit would miss a signal that came just before it.
                while thread.is_alive():
                    thread.join(0.05)
        except BaseException:
            self.shut_down("it was interrupted")
            raise
        if failures:
            raise failures[0]
        return results


class Views(_native.Recorder):
    """What the federates of one run have held for each object, over time.

    Give it to each as `Federate(..., views=views)`. It is complete once they have resigned. Its
    rows are the changes to numbers, with `time`, `federate`, `object`, `field` and `value`; without
    a field, the object is unknown from then on.
    """

    __module__ = "federant"

    def __iter__(self) -> Iterator[Row]:
        return (dict(zip(_COLUMNS, row, strict=True)) for row in self._rows(False))

    @property
    def discrete(self) -> list[Row]:
        """The same rows for enumerators, booleans and text, with each value as a text."""
        return [dict(zip(_COLUMNS, row, strict=True)) for row in self._rows(True)]

    def bias(
        self, until: float, *, detail: bool = False, settings: Mapping[str, Any] | None = None
    ) -> Bias:
        """The bias from time 0 up to `until`.

        `settings` has the weights and distances, as a scenario's table `[bias]` does.
        """
        result = json.loads(self._measure(until, json.dumps(dict(settings or {})), detail))
        for warning in result.get("warnings", []):
            warnings.warn(warning, RuntimeWarning, stacklevel=2)
        return Bias(result)
