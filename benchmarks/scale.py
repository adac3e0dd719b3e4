"""Ten thousand nodes: planning as a whole command, the fast simulator, and 1,000 real agents."""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from plants import varied, written
from processes import watch

import zetanet
from zetanet.broker.mqtt import servers
from zetanet.broker.mqtt.embedded import EmbeddedBroker, allow_open_files
from zetanet.planner.realization.wiring import Wiring


def planning(folder: str, shape: str, sizes: tuple[int, int], radius: int) -> None:
    seconds = []
    for nodes in sizes:
        path, began = written(folder, varied(shape, nodes)), time.perf_counter()
        _, peaks = watch("plan", path, "--radius", radius)
        seconds.append(time.perf_counter() - began)
        print(f"{shape} of {nodes:,}: {seconds[-1]:.1f} s, {peaks['command']:.0f} MB", flush=True)
    print(f"ratio {seconds[1] / seconds[0]:.1f}", flush=True)


def simulation(folder: str) -> None:
    plan = zetanet.plan(written(folder, varied("chain", 10_000)), radius=4)
    M = plan.problem.matrices()
    (products,) = Wiring(plan._plan)._phases
    stages = [matrix for _, matrix in products.stages] + [M["A"], M["B"]]
    vectors, began = [np.ones(matrix.shape[1]) for matrix in stages], time.perf_counter()
    for _ in range(1000):
        for matrix, vector in zip(stages, vectors, strict=True):
            matrix @ vector
    bare, began = time.perf_counter() - began, time.perf_counter()
    run = plan.simulate(1000, out=Path(folder, "run"))
    whole = time.perf_counter() - began
    print(f"1,000 steps of 10,000 nodes, with the trace and its check: {whole:.1f} s")
    print(
        f"bare products: {bare:.1f} s ({whole / bare:.2f}x); max_error {run.max_error:.1e}",
        flush=True,
    )


def agents(folder: str) -> None:
    plan = zetanet.plan(written(folder, varied("chain", 1000)), radius=4)
    allow_open_files(2000)
    broker = EmbeddedBroker(
        Path(folder), servers.Mosquitto(shutil.which("mosquitto") or "/usr/sbin/mosquitto")
    )
    broker.start()
    try:
        broker.wait_until_ready()
        login = Path(folder, "login")
        login.write_text(f"{broker.address.username}:{broker.address.password}")
        run = plan.run(100, processes=4, broker=str(broker.address), credentials=login)
    finally:
        broker.stop()
    rate = run.summary()["steps_per_second"]
    print(f"1,000 agents in 4 processes: {rate:.1f} steps a second, max_error {run.max_error:.1e}")


PARTS = {
    "chain": lambda folder: planning(folder, "chain", (1000, 10_000), 4),
    "grid": lambda folder: planning(folder, "grid", (32 * 32, 100 * 100), 2),
    "simulation": simulation,
    "agents": agents,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](scratch)
