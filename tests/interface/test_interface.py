"""Whatever a release has offered is still there. Run `cargo doc` and `cargo build` first."""

import os
import re
from pathlib import Path

import command_api
import python_api
import rust_api
from record import RELEASED

ROOT = Path(__file__).resolve().parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))


def missing(name, facts):
    released = (RELEASED / f"{name}.txt").read_text().splitlines()
    assert len(released) > 500
    facts = set(facts)
    return [fact for fact in released if fact not in facts]


def test_the_crates_offer_what_they_did():
    assert missing("rust", rust_api.listing(TARGET / "doc")) == []


def test_the_python_package_offers_what_it_did():
    facts = list(python_api.listing(ROOT / "python/federant"))
    # A function may come to need fewer arguments.
    needs = filter(None, (re.fullmatch(r"(.* needs at most) (\d+)", fact) for fact in facts))
    looser = [f"{need[1]} {int(need[2]) + more}" for need in needs for more in range(10)]
    assert missing("python", facts + looser) == []


def test_the_command_takes_and_gives_what_it_did():
    assert missing("command", command_api.listing(TARGET / "debug/federant")) == []
