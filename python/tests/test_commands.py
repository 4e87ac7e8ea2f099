"""The command that comes with the wheel, and the functions on it."""

import json
import os
import select
import signal
import sys
from datetime import timedelta
from pathlib import Path

import pandas
import pytest
from support import COMMAND, EXAMPLES, ROOT, scenario, spawn

import federant
from federant import errors

WAITS = """
import datetime, federant, os, sys
with federant.Federate("f", "a") as federate:
    federate.start()
    print(os.getpid(), file=sys.stderr, flush=True)
    while True:
        federate.next_callback(datetime.timedelta(days=1))
"""


@pytest.mark.parametrize("decoy", [None, "federant.py", "federant/__init__.py", "signal.py"])
def test_the_command_runs_atm_mixed_anywhere(tmp_path: Path, decoy: str | None) -> None:
    if decoy:
        (tmp_path / decoy).parent.mkdir(exist_ok=True)
        (tmp_path / decoy).write_text("raise SystemExit(9)")
    with spawn(COMMAND, "run", "atm-mixed", "--until=500", "--json", cwd=tmp_path) as process:
        result = json.loads(process.communicate()[0])
    assert process.returncode == 0
    assert len({federate["pid"] for federate in result["federates"]}) == 7
    assert result["bias"]["model"] > 0


def test_the_module_is_the_command_too() -> None:
    with spawn(sys.executable, "-P", "-m", "federant", "--version") as process:
        assert process.communicate()[0] == f"federant {federant.__version__}\n"
    with spawn(sys.executable, "-P", "-m", "federant", "run", "nothing") as process:
        assert process.communicate()[1].startswith("error: ")
    assert process.returncode == 2


@pytest.mark.parametrize("how", ["command", "function"])
def test_ctrl_c_ends_a_run_and_its_federates(tmp_path: Path, how: str) -> None:
    path = scenario(tmp_path, WAITS)
    function = [sys.executable, "-P", "-c", "import federant, sys; federant.run(sys.argv[1])"]
    environment = os.environ | {"PATH": f"{COMMAND.parent}:{os.environ['PATH']}"}
    with spawn(*([COMMAND, "run"] if how == "command" else function), path, env=environment) as run:
        child = int(next(line for line in run.stderr if line.startswith("[mine]")).split()[1])
        # A notebook may signal its kernel alone.
        run.send_signal(signal.SIGINT)
        said = run.communicate()[1]
    if how == "command":
        assert (run.returncode, "interrupted" in said, "Traceback" in said) == (1, True, False)
    else:
        assert "KeyboardInterrupt" in said
    with pytest.raises(ProcessLookupError):
        os.kill(child, 0)


def test_a_run_ends_with_a_caller_that_is_killed(tmp_path: Path) -> None:
    function = [sys.executable, "-P", "-c", "import federant, sys; federant.run(sys.argv[1])"]
    with spawn(*function, scenario(tmp_path, WAITS)) as run:
        child = int(next(line for line in run.stderr if line.startswith("[mine]")).split()[1])
        ended = os.pidfd_open(child)
        run.kill()
        assert select.select([ended], [], [], 60)[0] == [ended]
        os.close(ended)


def test_ctrl_c_ends_a_command_that_has_no_handler() -> None:
    with spawn(COMMAND, "status") as process:
        assert "runs no RTI" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert (process.communicate()[1], process.returncode) == ("", -signal.SIGINT)


def test_a_federate_takes_its_settings_from_the_scenario(tmp_path: Path) -> None:
    program = """
import federant
with federant.Federate("other", "other") as it:
    it.start()
    assert (it.name, it.seed, it.until, it.sync) == ("mine", 7, 10, "tolerant:2")
    knobs = it.knob("on", False), it.knob("size", 0), it.knob("word", ""), it.knob("unset", 0.5)
    assert knobs == (True, 3, "a b", 0.5)
    it.report_metric("answer", 42)
"""
    path = scenario(tmp_path, program, '[knobs]\non = false\nsize = 1\nword = "a b"')
    result = federant.run(path, seed=7, sync="tolerant:2", knobs={"on": True, "size": 3})
    assert result.metrics == {"answer": 42}
    assert pandas.DataFrame(result)[["name", "sync"]].values.tolist() == [["mine", "tolerant:2"]]


def test_failures_are_exceptions(tmp_path: Path) -> None:
    with pytest.raises(errors.RunFailed, match=r"(?s)`mine` failed.*ZeroDivisionError"):
        federant.run(scenario(tmp_path, "1 / 0"))
    with pytest.raises(errors.InvalidSetting, match="atm-mixed"):
        federant.run("atm-mixd")
    with pytest.raises(errors.InvalidSetting, match="--seed"):
        federant.run("mm1", sede=1)
    with pytest.raises(errors.InvalidSetting, match="no result"):
        federant.run("mm1", help=True)


def test_a_sweep_is_a_table() -> None:
    modes = ["tolerant:2", "tolerant:8"]
    sweep = federant.sweep(
        "atm-single", modes, seeds=2, until=200, transport="simulated", max_bias=9
    )
    assert list(pandas.DataFrame(sweep)["sync"]) == [*modes, "timestamp", "sequential"]
    assert pandas.DataFrame(sweep.metrics).groupby("metric").size().tolist() == [4, 4]
    assert sweep.recommended in [*modes, "timestamp"]


def test_replications_are_a_table() -> None:
    program = """
import os, random
random.seed(os.environ["FEDERANT_SEED"])
while True:
    print("x", random.random())
"""
    result = federant.replicate([sys.executable, "-c", program], engines=1)
    assert result.converged
    assert pandas.DataFrame(result).set_index("name")["mean"]["x"] == pytest.approx(0.5, abs=0.1)
    with pytest.warns(RuntimeWarning):
        result = federant.replicate("mm1", precision=1e-6, max_seconds=timedelta(seconds=0.2))
    assert not result.converged


def test_bias_from_a_file_is_a_table(tmp_path: Path) -> None:
    path = tmp_path / "views.csv"
    path.write_text("time,federate,object,x\n0,a,car,0\n0,b,car,0\n2,b,car,4\n")
    row = {"mean": 2, "max": 4, "known": 1, "mean_known": 2, "mismatch": 0}
    assert pandas.DataFrame(federant.bias(path, until=4)).to_dict("records") == [
        {"a": "a", "b": "b"} | row
    ]
    assert federant.bias(path, until=4, reference="a").reference == [{"federate": "b"} | row]


def test_the_tank_has_its_bias_measured() -> None:
    result = federant.run(EXAMPLES / "tank.toml", until=200, knobs={"inflow": 2})
    pairs = pandas.DataFrame(result.bias).set_index(["a", "b"])
    assert pairs.loc["monitor", "tank"].to_dict() == pytest.approx(
        {"mean": 0, "max": 0, "known": 0.995, "mean_known": 0, "mismatch": 0}
    )
    assert pairs.loc["display", "tank"]["mean"] > 0
    assert 10 < result.metrics["last_level"] < 30


def test_the_simpy_model_follows_the_switch() -> None:
    def metrics(limit: int, transport: str) -> dict[str, float]:
        path = EXAMPLES / "admission.toml"
        result = federant.run(path, until=1000, knobs={"limit": limit}, transport=transport)
        assert (result.bias[0]["max"], result.bias[0]["known"]) == pytest.approx((0, 0.999))
        return result.metrics

    strict = metrics(0, "quic")
    assert strict == metrics(0, "local")
    assert strict["mean_wait"] > 2 * metrics(99, "quic")["mean_wait"] > 0


def test_a_federate_shares_a_run_with_optimistic_models(tmp_path: Path) -> None:
    path = tmp_path / "fixed.toml"
    text = (EXAMPLES / "admission.toml").read_text() + 'sync = "timestamp"\n'
    path.write_text(text.replace("admission.py", str(EXAMPLES / "admission.py")))
    runs = [federant.run(path, until=300, sync=mode) for mode in ("optimistic", "timestamp")]
    assert [federate["sync"] for federate in runs[0]] == ["optimistic", "timestamp"]
    assert runs[0].metrics == runs[1].metrics


@pytest.mark.parametrize("transport", ["quic", "local"])
def test_the_benchmark_gets_all_its_messages(transport: str) -> None:
    plan = ["--federates=3", "--count=20", f"--transport={transport}"]
    with spawn(sys.executable, ROOT / "python/benches/lockstep.py", *plan) as process:
        printed, complaints = process.communicate()
    assert (process.returncode, json.loads(printed)["federates"]) == (0, 3), complaints
