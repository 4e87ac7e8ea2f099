"""The command's flags, and the keys and types in its JSON. Each line is one fact."""

import json
import re
import subprocess
import tempfile

SIMULATED = "--transport simulated --until 100"
# Between them, they give every key that is not always there.
RESULTS = [
    f"run atm-mixed {SIMULATED} --reference --detail --views views.csv",
    f"run atm-single {SIMULATED} --sync statistical --reference",
    "run atm-single --until 100 --sync sequential",
    "bias views.csv --detail --reference switch1",
    f"sweep atm-single {SIMULATED} --seeds 2 --sync statistical --max-bias 9",
    "replicate mm1 --set load=0.5 --engines 1 --precision 0.2",
    "study torus --seeds 2 --until 10 --ratios 3 --populations 2",
    "scenarios",
    "limits",
]


def keys(value, path):
    """A figure that may be `null` has no line for that, since it is not a type of its own."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{path}.{key}"
            yield from keys(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from keys(inner, f"{path}[]")
    elif value is not None:
        yield f"{path} is {({str: 'text', bool: 'a boolean'}).get(type(value), 'a number')}"


def flags(command, words):
    text = subprocess.check_output([command, "help", *words], text=True)
    name = " ".join(["federant", *words])
    yield f"{name}: exists"
    for short, long in re.findall(
        r"^ +(?:(-\w), )?(--[\w-]+)(?= <|\.\.\.|  |$)", text, re.MULTILINE
    ):
        yield from (f"{name}: takes {flag}" for flag in (short, long) if flag)
    listed = text.partition("Commands:\n")[2].partition("\n\n")[0]
    for word in re.findall(r"^  (?!help)([a-z]+)", listed, re.MULTILINE):
        yield from flags(command, [*words, word])


def listing(command):
    yield from flags(command, [])
    with tempfile.TemporaryDirectory() as folder:
        for arguments in RESULTS:
            words = arguments.split()
            output = subprocess.check_output([command, *words, "--json"], cwd=folder)
            yield from keys(json.loads(output), f"federant {words[0]}: gives ")
