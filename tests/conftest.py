import os
import signal

import pytest
from hypothesis import settings
from support.brokers import Embedded, Mosquitto
from support.processes import Commands

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and the processes under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("ZETANET_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"Skipped, which is a failure in CI: {report.longrepr[-1]}"
    return report


@pytest.fixture
def zetanet(tmp_path):
    """Runs the command line in an empty folder, and ends whatever it leaves running."""
    commands = Commands(tmp_path)
    yield commands
    commands.kill_all()


@pytest.fixture(
    params=[Embedded, pytest.param(Mosquitto, marks=pytest.mark.long)],
    ids=["embedded", "mosquitto-plain"],
)
def broker(request, tmp_path_factory, zetanet):
    """On Mosquitto, the parts use only aiomqtt's public calls."""
    zetanet.env |= {"ZETANET_PLAIN_MQTT": "1"} if request.param is Mosquitto else {}
    server = request.param(tmp_path_factory.mktemp("broker"))
    server.start()
    zetanet.env |= server.login
    yield server
    server.kill()


@pytest.fixture
def mosquitto(tmp_path_factory):
    """Starts one with the given lines of settings."""
    servers = []

    def start(*settings, scheme="mqtt"):
        lines = "\n".join(["allow_anonymous true", *settings])
        servers.append(Mosquitto(tmp_path_factory.mktemp("broker"), lines, scheme))
        servers[-1].start()
        return servers[-1]

    yield start
    for server in servers:
        server.kill()
