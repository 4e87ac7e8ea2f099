"""Sweeps of users' own programs."""

from pathlib import Path

import pytest

import federant
from federant.errors import InvalidSetting

# There are no objects: only an interaction, and a metric.
PROGRAM = """import federant, os, random
model = federant.Module("m").interaction_class("Sample", {{"value": "HLAfloat64BE"}})
with federant.Federate("f", "sender", modules=[model], lookahead=1{arguments}) as it:
    it.publish_interaction_class("Sample")
    it.subscribe_interaction_class("Sample")
    it.start()
    step, total = it.knob("step", 1), 0.0
    for t in range(0, it.until, step):
        if it.name == "sender":
            it.send("Sample", {{"value": t * step + {noise}}}, time=t + {lead})
        for callback in it.advance_to(t + step):
            total += getattr(callback, "values", {{}}).get("value", 0)
    if it.name == "receiver":
        it.report_metric("integral", total)
"""


def write(folder: Path, **parts) -> Path:
    parts = {"arguments": "", "noise": "0", "lead": "1"} | parts
    (folder / "program.py").write_text(PROGRAM.format(**parts))
    members = [
        f"{{name = '{it}', command = ['python3', 'program.py']}}" for it in ("sender", "receiver")
    ]
    path = folder / "sums.toml"
    path.write_text(f"until = 40\nknobs = {{step = 1}}\nfederates = [{', '.join(members)}]")
    return path


def test_a_step_size_has_the_error_of_its_riemann_sum(tmp_path):
    sweep = federant.sweep(
        write(tmp_path), vary={"step": [1, 4]}, max_error={"integral": "1%"}, seeds=2
    )
    errors = {row["knobs"]["step"]: row["metrics"]["integral"] for row in sweep.json["modes"]}
    assert errors[1]["mean"] == sum(range(40))
    assert errors[4]["signed_error"] == 4 * sum(range(0, 40, 4)) - sum(range(40))
    assert (sweep.recommended, sweep.json["recommended_knobs"]) == ("timestamp", {"step": 1})
    assert sweep.json["repeats"]


def test_a_strict_run_that_does_not_repeat_is_named(tmp_path):
    sweep = federant.sweep(write(tmp_path, noise="random.random()"), ["tolerant:2"], seeds=1)
    assert not sweep.json["repeats"]
    assert "does not repeat" in sweep.reason


def test_a_mode_that_the_code_overrides_is_refused(tmp_path):
    with pytest.raises(InvalidSetting, match="no federate took the mode `receive`"):
        federant.sweep(write(tmp_path, arguments=", sync='timestamp'"), ["receive"], seeds=2)


def test_a_program_is_told_the_lookahead_that_it_could_declare(tmp_path):
    result = federant.run(write(tmp_path, lead="5")).json
    assert [it["possible_lookahead"] for it in result["federates"]] == [5, None]
    assert "`sender`" in result["advice"][0]
    assert federant.run(write(tmp_path)).json["advice"] == []


def test_a_federate_that_keeps_its_own_mode_is_named(tmp_path):
    own = ", **({'sync': 'timestamp'} if os.environ['FEDERANT_NAME'] == 'receiver' else {})"
    [warning] = federant.sweep(write(tmp_path, arguments=own), ["tolerant:2"], seeds=1).warnings
    assert "`receiver` is fixed at `timestamp`" in warning
