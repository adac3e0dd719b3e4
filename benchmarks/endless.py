"""Memory and disk use of a run without an end, whose parts are killed in turn."""

import os
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
from processes import ZETANET, peak_megabytes

import zetanet
from zetanet.broker.mqtt.embedded import EmbeddedBroker
from zetanet.experiments.run.folder import RunFolder

STEPS, NODES = 25_000, ("n1", "n2", "n3")


def start(stack: ExitStack, broker: EmbeddedBroker, folder: Path, *words: str) -> psutil.Popen:
    address = broker.address
    login = {"ZETANET_USERNAME": address.username, "ZETANET_PASSWORD": address.password}
    command = [*ZETANET, *words, "--broker", str(address)]
    process = psutil.Popen(command, cwd=folder, env=os.environ | login, stderr=subprocess.DEVNULL)
    stack.callback(lambda: process.poll() is None and process.kill())
    return process


def wait_for(run: Path, steps: int) -> None:
    give_up_at = time.monotonic() + 60 + steps / 50
    while not (run / "run.json").exists() or RunFolder.open(run).steps_so_far() < steps:
        if time.monotonic() > give_up_at:
            raise TimeoutError(f"{run} did not reach step {steps:,}")
        time.sleep(0.1)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        folder = Path(scratch)
        zetanet.plan("three-node").save(folder / "plan")
        broker = EmbeddedBroker(folder)
        broker.start()
        stack.callback(broker.stop)
        broker.wait_until_ready()

        def agent(name: str) -> psutil.Popen:
            return start(stack, broker, folder, "agent", "plan", "--node", name, "--stay")

        def plant(out: str) -> psutil.Popen:
            return start(stack, broker, folder, "plant", "plan", "--steps=forever", "--out", out)

        parts = {name: agent(name) for name in NODES} | {"plant": plant("killed")}
        wait_for(folder / "killed", 500)
        parts["plant"].kill()
        parts["plant"], run = plant("run"), folder / "run"
        wait_for(run, 500)
        parts["n2"].kill()
        parts["n2"] = agent("n2")
        wait_for(run, 2000)
        broker.stop()
        broker.start()

        rows = []
        # Each is half way between two turns of the journal.
        for steps in (STEPS, 10 * STEPS + 5000):
            wait_for(run, steps)
            files = [*run.rglob("*"), *(folder / ".zetanet-state").iterdir()]
            disk = sum(file.stat().st_size for file in files) / 1e6
            rows.append({name: peak_megabytes(p) for name, p in parts.items()} | {"disk": disk})
        for name in rows[0]:
            early, late = (row[name] for row in rows)
            print(f"{name}: {early:.1f} MB, then {late:.1f} MB, ratio {late / early:.3f}")


if __name__ == "__main__":
    main()
