"""Adds a release's interfaces to the lists under `released/`.

python tests/interface/record.py CHECKOUT DOCS COMMAND
"""

import sys
from pathlib import Path

import command_api
import python_api
import rust_api

RELEASED = Path(__file__).resolve().parent / "released"

if __name__ == "__main__":
    checkout, docs, command = (Path(argument).resolve() for argument in sys.argv[1:])
    for name, facts in [
        ("rust", rust_api.listing(docs)),
        ("python", python_api.listing(checkout / "python/federant")),
        ("command", command_api.listing(command)),
    ]:
        path = RELEASED / f"{name}.txt"
        earlier = path.read_text().splitlines() if path.exists() else []
        path.write_text("".join(f"{fact}\n" for fact in sorted({*earlier, *facts})))
