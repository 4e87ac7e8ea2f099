"""What the tests of the live page and of the manual share."""

import contextlib
import os
import signal
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture
def start(tmp_path):
    """Starts commands in an empty folder, with the built `federant`. None outlives the test."""
    built = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "debug"
    environment = {k: v for k, v in os.environ.items() if not k.startswith("FEDERANT_")}
    environment |= {
        "PATH": f"{built}{os.pathsep}{os.environ['PATH']}",
        "XDG_RUNTIME_DIR": str(tmp_path),
        "FEDERANT": str(ROOT),
        "RTI_HOST": "127.0.0.1",
    }
    started = []

    def start(*words, **options):
        process = subprocess.Popen(
            words, cwd=tmp_path, env=environment, text=True, start_new_session=True, **options
        )
        started.append(process)
        return process

    yield start
    for process in started:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM)
        process.wait()
