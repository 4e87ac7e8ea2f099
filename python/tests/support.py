"""What many tests share."""

import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeVar

from federant import Federate, Module
from federant.callbacks import Callback

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "python" / "examples"
COMMAND = Path(sys.executable).with_name("federant")
NO_WAIT = timedelta(0)

Join = Callable[..., Federate]
Kind = TypeVar("Kind", bound=Callback)


def traffic() -> Module:
    return (
        Module("traffic")
        .dimension("km", 100)
        .update_rate("slow", 0.001)
        .object_class("Car", {"speed": "HLAfloat64BE", "fuel": "HLAfloat64BE"}, dimensions="km")
        .object_class(
            "Bus", {"load": "HLAinteger32BE"}, order="receive", transportation="best-effort"
        )
        .interaction_class("Honk", {"n": "HLAinteger32BE"}, dimensions="km", directed_at="Car")
        .interaction_class("Bulk", {"body": "HLAopaqueData"}, order="receive")
    )


def expect(federate: Federate, kind: type[Kind]) -> Kind:
    """The next callback of this kind."""
    return next(callback for callback in federate if isinstance(callback, kind))


def only(kind: type[Kind], callbacks: Any) -> list[Kind]:
    return [callback for callback in callbacks if isinstance(callback, kind)]


def settle(*federates: Federate) -> None:
    """A round trip each, after which the RTI has all that they have said."""
    for federate in federates:
        federate.save_status()


def until(condition: Callable[[], object]) -> None:
    while not condition():
        time.sleep(0.001)


def honks(sender: Federate, *receivers: Federate) -> None:
    sender.publish_interaction_class("Honk")
    for receiver in receivers:
        receiver.subscribe_interaction_class("Honk")
    settle(*receivers, sender)


@contextmanager
def spawn(*words: object, **options: Any) -> Iterator[subprocess.Popen[str]]:
    """A process that leads a group of its own, as a shell's job does."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(list(map(str, words)), process_group=0, **pipes, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def scenario(folder: Path, program: str, rest: str = "") -> Path:
    """A scenario in which the federate `mine` is this program."""
    (folder / "mine.py").write_text(program)
    federate = '[[federates]]\nname = "mine"\ncommand = ["python3", "mine.py"]\n'
    path = folder / "mine.toml"
    path.write_text(f"until = 10\n{rest}\n{federate}")
    return path
