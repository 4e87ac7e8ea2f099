import json
import os
import signal
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any

import pytest
from support import COMMAND, Join, spawn, traffic

import federant


@pytest.fixture(scope="session", autouse=True)
def isolated(tmp_path_factory: pytest.TempPathFactory) -> Iterator[None]:
    """Keeps the tests from any RTI of the user's, and lets Ctrl-C through in a background job."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.MonkeyPatch.context() as patch:
        for variable in [name for name in os.environ if name.startswith("FEDERANT_")]:
            patch.delenv(variable)
        patch.setenv("XDG_RUNTIME_DIR", str(tmp_path_factory.mktemp("run")))
        yield


@pytest.fixture(scope="session")
def server(tmp_path_factory: pytest.TempPathFactory) -> Iterator[dict[str, str]]:
    environment = os.environ | {"XDG_RUNTIME_DIR": str(tmp_path_factory.mktemp("serve"))}
    with spawn(COMMAND, "serve", "--json", env=environment) as process:
        urls = json.loads(process.stdout.readline())
        yield {"quic": urls["url"], "local": urls["local"]}
        process.terminate()
        process.communicate()


@pytest.fixture(params=["memory", "quic", "local"])
def rti(request: pytest.FixtureRequest) -> federant.EmbeddedRti | str:
    if request.param == "memory":
        return federant.EmbeddedRti()
    return request.getfixturevalue("server")[request.param]


@pytest.fixture
def join(request: pytest.FixtureRequest, rti: federant.EmbeddedRti | str) -> Iterator[Join]:
    """Joins this test's own federation, on each transport in turn."""
    with ExitStack() as stack:

        def leave(federate: federant.Federate) -> None:
            with suppress(federant.Error):
                federate.resign()

        def join(name: str, **options: Any) -> federant.Federate:
            options.setdefault("modules", [traffic()])
            federate = federant.Federate(request.node.name, name, rti=rti, **options)
            stack.callback(leave, federate)
            return federate

        yield join
