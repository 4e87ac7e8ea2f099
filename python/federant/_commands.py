"""The commands as functions.

Each runs the command in a process of its own, whose signals and children then concern nobody else.
Options are passed on unchecked: the command knows which there are.
"""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from typing import Any

from federant._launcher import INVOCATION, TIED
from federant._results import Bias, Replications, Run, Sweep
from federant.errors import InvalidSetting, RunFailed

Path = str | os.PathLike[str]
Knobs = Mapping[str, object] | None

_ERROR = "error: "
_BAD_INPUT = 2


def run(scenario: Path, *, knobs: Knobs = None, **options: object) -> Run:
    """Runs a scenario, which is a TOML file or the name of a built-in one.

    The options are the flags of `federant run`, such as `seed=2`, `until=500`,
    `sync="tolerant:4"`, `reference=True` or `limit={"silence": "30s"}`.
    """
    return Run(_call("run", options, knobs, ["--", scenario]))


def sweep(
    scenario: Path,
    sync: Iterable[str] = (),
    *,
    knobs: Knobs = None,
    vary: Mapping[str, Iterable[object]] | str | None = None,
    **options: object,
) -> Sweep:
    """Runs a scenario in each mode of `sync`, and weighs speed against error.

    `vary={"step": [1, 2, 5]}` compares a knob's values too, or instead. The options are the flags
    of `federant sweep`, such as `seeds=5` or `max_error={"wait": 0.1, "*": "5%"}`.
    """
    modes = sync if isinstance(sync, str) else ",".join(sync)
    values: object = vary
    if isinstance(vary, Mapping):
        values = {knob: _listed(knob, listed) for knob, listed in vary.items()}
    flags = options | {"sync": modes or None, "vary": values}
    return Sweep(_call("sweep", flags, knobs, ["--", scenario]))


def _listed(knob: str, values: Iterable[object]) -> str:
    texts = [_text(value) for value in values]
    if isinstance(values, str) or any("," in text for text in texts):
        raise InvalidSetting(f"`vary` needs a list of values for `{knob}`, none with a comma")
    return ",".join(texts)


def replicate(
    subject: Path | Sequence[Path], *, knobs: Knobs = None, **options: object
) -> Replications:
    """Replicates a scenario, or a command given as a list of words, until the results are precise.

    The options are the flags of `federant replicate`, such as `precision=0.01` or `engines=4`. If
    it gives up, it warns and returns what it has.
    """
    # Here `--` begins a command, so a file's name must not look like a flag.
    if isinstance(subject, str | os.PathLike):
        name = os.fspath(subject)
        words: list[Path] = [os.path.join(".", name) if name.startswith("-") else name]
    else:
        words = ["--", *subject]
    result = _call("replicate", options, knobs, words)
    if not result["converged"]:
        warnings.warn(result["reason"], RuntimeWarning, stacklevel=2)
    return Replications(result)


def bias(file: Path | Iterable[Path], *files: Path, **options: object) -> Bias:
    """Measures the bias between views that any simulator has recorded in one or more CSV files.

    The options are the flags of `federant bias`, such as `reference="truth"`, `until=10`,
    `time="stamp"`, `columns=["x", "y"]` or `unit={"heading": "deg"}`.
    """
    paths = [file, *files] if isinstance(file, str | os.PathLike) else [*file, *files]
    # The command would wait for its standard input, which stays open and empty.
    if not paths or "-" in map(_text, paths):
        raise InvalidSetting("`bias` needs one or more files, and cannot read standard input")
    return Bias(_call("bias", options, None, ["--", *paths]))


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def _flags(name: str, value: object) -> Iterator[str]:
    flag = "--" + name.replace("_", "-")
    match value:
        case None | False:
            pass
        case True:
            yield flag
        case timedelta():
            yield f"{flag}={value.total_seconds()}"
        case Mapping():
            yield from (f"{flag}={key}={_text(item)}" for key, item in value.items())
        case list() | tuple():
            yield from (f"{flag}={_text(item)}" for item in value)
        case _:
            yield f"{flag}={_text(value)}"


def _environment() -> dict[str, str]:
    """A notebook's environment is often not activated, yet a scenario's `python3` must be its."""
    path = [os.path.dirname(sys.executable), *os.get_exec_path()]
    return os.environ | {"PATH": os.pathsep.join(path), TIED: "1"}


def _call(
    command: str, options: Mapping[str, object], knobs: Knobs, operands: Sequence[Path]
) -> dict[str, Any]:
    if idle := options.keys() & {"help", "join"}:
        raise InvalidSetting(f"`{idle.pop()}` gives no result; use the command itself")
    flags = [flag for option in [*options.items(), ("set", knobs)] for flag in _flags(*option)]
    with tempfile.TemporaryFile() as output:
        with subprocess.Popen(
            [*INVOCATION, command, "--json", *flags, *operands],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.PIPE,
            env=_environment(),
            errors="replace",
        ) as process:
            try:
                complaint = _relay(process.stderr or [])
            except BaseException:
                # It ends its federates first.
                process.terminate()
                process.communicate()
                raise
            # Closing its input before it has ended would end it.
            process.wait()
        output.seek(0)
        if printed := output.read():
            result: dict[str, Any] = json.loads(printed)
            if process.returncode == 0:
                sys.stderr.write(complaint)
                return result
            if result.get("converged") is False:
                return result
    failure = InvalidSetting if process.returncode == _BAD_INPUT else RunFailed
    cause = complaint.removeprefix(_ERROR).partition("\nUsage: ")[0].strip()
    raise failure(cause or f"`federant {command}` has ended with status {process.returncode}")


def _relay(log: Iterable[str]) -> str:
    """Shows the log as it comes, in a notebook too, up to what looks like the final error."""
    complaint: list[str] = []
    for line in log:
        if line.startswith(_ERROR):
            # An earlier one was only something that a federate printed.
            sys.stderr.writelines(complaint)
            complaint = [line]
        elif complaint:
            complaint.append(line)
        else:
            sys.stderr.write(line)
    return "".join(complaint)
