"""What the services of a deployment do around the plain plant, agents and broker."""

import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..agents.background import repeating
from ..broker.mqtt.mosquitto import configuration, grant_access, part_name, write_private
from ..broker.mqtt.topics import DEFAULT_RUN
from ..planner.plan.records import PLANT, Plan
from ..planner.plan.storage import PLANT_FILE, write_part
from ..planner.support.errors import RunError
from ..planner.support.ownership import changing

PARTS, PART, RUNS = Path("/parts"), Path("/part"), Path("/runs")
HEARTBEAT = Path("/status/heartbeat")
ENDED = Path("/status/ended")
HEARTBEAT_TIMEOUT = 120.0


def distribute(plan: Plan) -> None:
    """Give each part's volume its own plan and a new secret, and nothing of any other's."""
    # These lie in the deployment's own volumes, and serve one run.
    for state in PARTS.glob("node-*/state"):
        shutil.rmtree(state)
    for secret in ("*/credentials", "broker/passwords", "broker/acl", "broker/mosquitto.conf"):
        for path in PARTS.glob(secret):
            path.unlink()
    with changing() as changes:
        for part, login in grant_access(changes, plan.plant, DEFAULT_RUN, PARTS / "broker").items():
            folder = PARTS / part_name(part)
            write_private(changes, folder / "credentials", login + "\n")
            if part == PLANT:
                write_part(changes, plan.plant, folder / PLANT_FILE)
            else:
                write_part(changes, plan.nodes[part], folder / "node.npz")
        write_private(changes, PARTS / "broker" / "mosquitto.conf", configuration(PART))
    ENDED.unlink(missing_ok=True)
    HEARTBEAT.touch()
    if not os.access(RUNS, os.W_OK) and subprocess.call(["share-folder", "1777", RUNS], timeout=30):
        raise RunError("The containers cannot write to runs/. Run `chmod 1777 runs` on the host.")


def serve_broker() -> int:
    """Run Mosquitto until the plant has ended, so that `docker-compose up` ends by itself."""
    mosquitto = subprocess.Popen(["/usr/sbin/mosquitto", "-c", PART / "mosquitto.conf"])
    try:
        while not ENDED.exists():
            if mosquitto.poll() is not None:
                return 1
            if time.time() - HEARTBEAT.stat().st_mtime > HEARTBEAT_TIMEOUT:
                raise RunError(f"The plant has given no sign for {HEARTBEAT_TIMEOUT:g} s.")
            time.sleep(0.1)
        return 0
    finally:
        mosquitto.terminate()
        mosquitto.wait(10)


@contextmanager
def watched_by_broker() -> Iterator[None]:
    """Around the plant."""
    if RUNS.stat().st_mode & 0o002:
        # The folder is another user's, who must be able to delete what is written into it.
        os.umask(0)
    try:
        with repeating(HEARTBEAT.touch, 1.0):
            yield
    finally:
        ENDED.touch()
