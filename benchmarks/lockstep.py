"""A Mosquitto on loopback, and the rate of a run on it."""

import getpass
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from zetanet.agents.settings import Settings
from zetanet.broker.mqtt.address import Broker
from zetanet.broker.mqtt.embedded import free_port
from zetanet.deploy.spec import RunSpec
from zetanet.experiments.run.running import run_unsaved
from zetanet.planner.plan.records import Plan


@contextmanager
def mosquitto() -> Iterator[int]:
    program = shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))
    if program is None:
        sys.exit("This benchmark needs Mosquitto. Install it, for example with apt.")
    with tempfile.TemporaryDirectory() as folder:
        port, config = free_port(), Path(folder, "mosquitto.conf")
        config.write_text(
            f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\n"
            "allow_anonymous true\nset_tcp_nodelay true\n"
        )
        with subprocess.Popen([program, "-c", config], stderr=subprocess.DEVNULL) as broker:
            try:
                wait_for_listener(port)
                yield port
            finally:
                broker.kill()


def wait_for_listener(port: int) -> None:
    for _ in range(1000):
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.01)
    sys.exit(f"Mosquitto did not listen on port {port} within 10 s.")


def rate(plan: Plan, steps: int, port: int) -> float:
    summary = run_unsaved(plan, RunSpec(Settings(steps), "mqtt", Broker("127.0.0.1", port)))
    assert summary.status == "done" and (summary.max_error or 0) < 1e-9, summary
    return summary.steps_per_second or 0.0
