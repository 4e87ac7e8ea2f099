"""The `federant` command.

A run starts the command again for each federate, as this very file. By its path nothing in the
current folder can stand in for it, and without `site` or the rest of the package it starts quickly.
"""

import os
import signal
import sys

INVOCATION = [sys.executable, "-P", "-S", os.path.abspath(__file__)]
# Set where standard input is a pipe that only the caller holds.
TIED = "FEDERANT_TIED_TO_INPUT"


def _end_with_input() -> None:
    while os.read(0, 1):
        pass
    os.kill(os.getpid(), signal.SIGTERM)


def main() -> int:
    """Runs the command that the process's arguments name, and returns its exit status."""
    # Python's handler only sets a flag, which nobody would look at. An ignored signal stays so.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    if os.environ.pop(TIED, None):
        import threading

        threading.Thread(target=_end_with_input, daemon=True).start()
    from federant import _native

    return _native.main(INVOCATION, sys.argv[1:])


if __name__ == "__main__":
    # A bare package, through which the native module is found without running `__init__`.
    sys.modules["federant"] = type(sys)("federant")
    sys.modules["federant"].__path__ = [os.path.dirname(INVOCATION[-1])]
    sys.exit(main())
