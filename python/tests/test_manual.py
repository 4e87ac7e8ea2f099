"""Each sample in the manual runs, and prints the text that follows it."""

import inspect
import re
import sys
from pathlib import Path

import pytest
from support import ROOT, spawn

import federant

MANUAL = (ROOT / "docs" / "python.md").read_text()
SAMPLES = re.findall(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", MANUAL, re.DOTALL)


@pytest.mark.parametrize(("sample", "text"), SAMPLES, ids=range(len(SAMPLES)))
def test_a_sample_prints_what_it_says(tmp_path: Path, sample: str, text: str) -> None:
    with spawn(sys.executable, "-c", sample, cwd=tmp_path) as process:
        printed, complaints = process.communicate()
    assert (process.returncode, printed) == (0, text), complaints


def test_the_manual_has_samples_and_every_argument() -> None:
    assert len(SAMPLES) == MANUAL.count("```py") > 0
    _, _, *arguments = inspect.signature(federant.Federate).parameters
    assert [name for name in arguments if f"`{name}`" not in MANUAL] == []
