"""Large plants: how planning grows, the fast simulator, and 1,000 real agents.

Name the parts to run; all by default. `huge` has 100,000 nodes, and needs 8 GB.
"""

import shutil
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from plants import varied, varied_rooms, written
from processes import peak_megabytes

import zetanet
from zetanet.broker.mqtt import servers
from zetanet.broker.mqtt.embedded import EmbeddedBroker, allow_open_files
from zetanet.planner.nodes.wiring import Wiring
from zetanet.scenarios.generators import Shape


def planning(folder: str, small: dict[str, Any], large: dict[str, Any], steps: int = 0) -> None:
    """Each in a process of its own, from the file to the plan. The large one then takes `steps`."""
    seconds = []
    for data, own_steps in ((small, 0), (large, steps)):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            seconds.append(process.submit(timed_plan, written(folder, data), own_steps).result())
    print(f"ratio {seconds[1] / seconds[0]:.1f} (target: at most 12)", flush=True)


def timed_plan(path: Path, steps: int) -> float:
    began = time.perf_counter()
    plan = zetanet.plan(path)
    seconds = time.perf_counter() - began
    print(f"{path.stem}: {seconds:.1f} s, {peak_megabytes(psutil.Process()):,.0f} MB", flush=True)
    if steps:
        began = time.perf_counter()
        run = plan.simulate(steps, out=path.with_suffix(".run"))
        print(
            f"{steps} steps with their check: {time.perf_counter() - began:.1f} s, "
            f"{peak_megabytes(psutil.Process()):,.0f} MB, max_error {run.max_error:.1e}",
            flush=True,
        )
    return seconds


def of_masses(shape: Shape, sizes: tuple[int, int], radius: int) -> list[dict[str, Any]]:
    return [varied(shape, count) | {"radius": radius} for count in sizes]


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
    "grid": lambda folder: planning(folder, *of_masses("grid", (32 * 32, 100 * 100), 2)),
    "rooms": lambda folder: planning(folder, varied_rooms(1000), varied_rooms(10_000), steps=100),
    "huge": lambda folder: planning(folder, *of_masses("chain", (10_000, 100_000), 4), steps=100),
    "simulation": simulation,
    "agents": agents,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](scratch)
