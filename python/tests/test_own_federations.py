"""Scenarios of users' own programs and object models: their bias, and their warnings."""

import contextlib
import json
import os
from pathlib import Path

import pytest
from support import COMMAND, spawn

import federant

MODEL = """<objectModel xmlns="http://standards.ieee.org/IEEE1516-2010"><objects>
<objectClass><name>HLAobjectRoot</name><objectClass><name>Car</name>
<attribute><name>x</name><dataType>HLAfloat64BE</dataType>
<transportation>HLAreliable</transportation><order>{}</order></attribute>
</objectClass></objectClass></objects></objectModel>"""

FED = """(FED (Federation f) (FEDversion v1.3) (spaces)
(objects (class ObjectRoot (class Thing (attribute x reliable timestamp) (class Car))))
(interactions (class InteractionRoot reliable timestamp)))"""

CAR = """import federant, struct, time
with federant.Federate("f", "car", {arguments}) as car:
    car.publish_object_class("Car")
    car.start()
    name = car.register_object("Car", "car")
    for t in range(1, car.until + 1):
        car.update(name, {{"x": {value}}}, time={stamp})
        car.advance_to(t)
        {each_step}
"""

RADAR = """import federant
from federant.callbacks import Reflect
with federant.Federate("f", "radar", lookahead=1) as radar:
    radar.subscribe_object_class("Car")
    radar.start()
    steps = range(1, radar.until + 1)
    updates = [(t, it) for t in steps for it in radar.advance_to(t) if isinstance(it, Reflect)]
    radar.report_metric("in_time", sum(update.time == t for t, update in updates))
"""


def write(folder: Path, head: str = "", other: str = "radar", order="TimeStamp", **car) -> Path:
    """A car whose x is the time, and one other federate."""
    car = {"arguments": "lookahead=1", "value": "t", "stamp": "t", "each_step": ""} | car
    (folder / "car.py").write_text(CAR.format(**car))
    (folder / "radar.py").write_text(RADAR)
    (folder / "model").write_text(FED if order == "FED" else MODEL.format(order))
    role = "command = ['python3', 'radar.py']" if other == "radar" else f"model = '{other}'"
    federates = f"{{name = 'car', command = ['python3', 'car.py']}}, {{name = '{other}', {role}}}"
    path = folder / "cars.toml"
    path.write_text(f"until = 40\nmodules = ['model']\nfederates = [{federates}]\n{head}")
    return path


@contextlib.contextmanager
def owner_and_replica(module: federant.Module, object_class: str):
    """A regulating publisher and a strict subscriber in this process, and their views."""
    views = federant.Views()
    shared = {"rti": federant.EmbeddedRti(), "modules": [module], "views": views}
    with (
        federant.Federate("f", "owner", lookahead=1, **shared) as owner,
        federant.Federate("f", "replica", sync="timestamp", **shared) as replica,
    ):
        replica.subscribe_object_class(object_class)
        replica.flush()
        owner.publish_object_class(object_class)
        yield owner, replica, views


def only_warning(path: Path, **options) -> str:
    [warning] = federant.run(path, **options).json["warnings"]
    return warning


def test_a_sound_run_has_no_warning(tmp_path):
    result = federant.run(write(tmp_path, "knobs = {gain = 2}", value="t * car.knob('gain', 1)"))
    assert (result.warnings, result.metrics, result.bias[0]["max"]) == ([], {"in_time": 40}, 0)
    assert [row["field"] for row in result.bias.fields] == ["x"]


def test_the_order_key_makes_a_receive_model_exact(tmp_path):
    warning = only_warning(write(tmp_path, order="Receive"))
    assert "`radar`" in warning
    assert "`Car.x` from `car`" in warning
    assert 'order = "timestamp"' in warning
    result = federant.run(write(tmp_path, "order = 'timestamp'", order="Receive"))
    assert (result.warnings, result.metrics, result.bias[0]["max"]) == ([], {"in_time": 40}, 0)


def test_the_monitor_holds_an_update_in_receive_order_from_its_timestamp(tmp_path):
    [pair] = federant.run(write(tmp_path, other="monitor", order="Receive")).bias
    assert (pair["max"], pair["known"]) == (0, 39 / 40)


def test_input_without_timestamps_is_named(tmp_path):
    assert "without a timestamp" in only_warning(write(tmp_path, stamp="None"))


def test_a_federate_that_nobody_regulates_is_named(tmp_path):
    warnings = federant.run(write(tmp_path, arguments="")).json["warnings"]
    assert warnings[0].startswith("`radar` is time-constrained, but no other federate regulates")
    assert not any(warning.startswith("`car`") for warning in warnings)


def test_a_federate_that_cannot_keep_the_pace_is_named_everywhere(tmp_path):
    path = write(tmp_path, "pace = 1000", "display", each_step="time.sleep(0.01)")
    report = tmp_path / "report.html"
    environment = os.environ | {"PATH": f"{COMMAND.parent}{os.pathsep}{os.environ['PATH']}"}
    with spawn(COMMAND, "run", path, "--report", report, env=environment) as process:
        terminal = process.communicate()[0]
    for written in terminal, report.read_text(), *federant.run(path).warnings[:1]:
        text = written.replace("<code>", "`").replace("</code>", "`")
        assert "`car` fell up to" in text
        assert "lower the `pace` or make it faster" in text


def test_knobs_that_do_nothing_are_named(tmp_path):
    path = write(tmp_path, "knobs = {gain = 2}", value="t * car.knob('gian', car.knob('other', 1))")
    misspelt, unread = federant.run(path).warnings
    assert misspelt.startswith("`car` reads the knob `gian`")
    assert misspelt.endswith("`gain`?")
    assert unread.startswith("no federate read the knob `gain`")


def test_critical_causal_order_without_causes_is_named(tmp_path):
    assert "no message had a direct cause" in only_warning(write(tmp_path), sync="critical-causal")


def test_a_scenario_gives_a_datatype_to_an_attribute_of_a_fed_file(tmp_path):
    car = {"order": "FED", "value": "federant.Encoded(struct.pack('>d', t))"}
    assert "`Thing.Car.x`" in federant.run(write(tmp_path, **car)).bias.warnings[0]
    for key in "Car.x", "'Thing.x'":
        result = federant.run(write(tmp_path, f"[datatypes]\n{key} = 'HLAfloat64BE'", **car))
        assert (result.warnings, result.bias[0]["known"]) == ([], 39 / 40)
    result = federant.run(write(tmp_path, "datatypes.Car.x = 'HLAfloat32BE'", **car))
    assert "do not fit the datatype: `Thing.Car.x`" in result.bias.warnings[0]
    with pytest.raises(federant.errors.InvalidSetting, match=r"cars.toml:4: .*`x`"):
        federant.run(write(tmp_path, "datatypes.Car.xx = 'HLAfloat64BE'", **car))


def test_commands_that_join_by_hand_get_the_modules_and_print_their_results(tmp_path):
    path = write(tmp_path, "order = 'timestamp'", order="Receive", each_step="print(t)")
    environment = os.environ | {
        "PATH": f"{COMMAND.parent}{os.pathsep}{os.environ['PATH']}",
        "XDG_RUNTIME_DIR": str(tmp_path),
    }
    with spawn(COMMAND, "serve", "--json", env=environment) as server:
        environment["FEDERANT_URL"] = json.loads(server.stdout.readline())["url"]
        with (
            spawn(COMMAND, "join", path, "car", "--json", env=environment) as car,
            spawn(COMMAND, "join", path, "radar", env=environment) as radar,
        ):
            [federate] = json.loads(car.communicate()[0])["federates"]
            assert ["in_time", "40.0000"] in map(str.split, radar.communicate()[0].splitlines())
    assert (federate["name"], federate["regulating"]) == ("car", True)


def test_a_sender_that_stops_regulating_is_named_though_the_monitor_finishes_first(tmp_path):
    stop = "t == 10 and car.disable_time_regulation()"
    warning = only_warning(write(tmp_path, other="monitor", each_step=stop))
    assert "`monitor` is time-constrained" in warning
    assert "`car`" in warning


def test_one_update_in_receive_order_does_not_delay_the_monitor(tmp_path):
    once = "t == 1 and car.update(car.register_object('Car', 'parked'), {'x': 0})"
    result = federant.run(write(tmp_path, other="monitor", each_step=once))
    assert result.bias[0]["max"] == 0


def test_the_monitor_holds_objects_of_a_module_that_a_program_brings(tmp_path):
    path = write(tmp_path, other="monitor", arguments="lookahead=1, modules=['model']")
    path.write_text(path.read_text().replace("modules = ['model']", ""))
    result = federant.run(path)
    assert (result.warnings, result.bias[0]["max"], result.bias[0]["known"]) == ([], 0, 39 / 40)


@pytest.mark.filterwarnings("ignore:the bias adds up different units")
@pytest.mark.parametrize("first", ["Altitude", "Heading", "Count"])
@pytest.mark.parametrize("second", ["Altitude", "Heading", "Count"])
def test_the_alternatives_of_a_variant_are_compared_whatever_their_units(first, second):
    alternatives = {"Altitude": "Metres", "Heading": "Degrees", "Count": "HLAfloat64BE"}
    module = (
        federant.Module("m")
        .simple("Metres", "HLAfloat64BE", "m")
        .simple("Degrees", "HLAfloat64BE", "degrees")
        .enumeration("Kind", {"Altitude": 0, "Heading": 1, "Count": 2})
        .variant("Order", "Kind", alternatives)
        .object_class("Plane", {"order": "Order"})
    )
    with owner_and_replica(module, "Plane") as (pilot, tower, views):
        plane = pilot.register_object("Plane", "plane")
        pilot.update(plane, {"order": federant.Variant(first, 0)}, time=1)
        pilot.update(plane, {"order": federant.Variant(second, 10)}, time=2)
        pilot.advance_to(10)
        tower.advance_to(10)
    numbers = [row for row in views.bias(until=10).fields if row["kind"] != "discrete"]
    assert sum(row["known"] for row in numbers) == pytest.approx(0.9)
    assert {row["max"] for row in numbers} == {0}


def test_a_former_owner_that_does_not_subscribe_holds_nothing():
    module = federant.Module("m").object_class("Car", {"x": "HLAfloat64BE"})
    with owner_and_replica(module, "Car") as (seller, witness, views):
        car = seller.register_object("Car", "car")
        seller.update(car, {"x": 1}, time=1)
        seller.advance_to(4)
        seller.unpublish_object_class("Car")
        seller.advance_to(10)
        witness.advance_to(10)
    assert views.bias(until=10)[0]["known"] == pytest.approx(0.3)
