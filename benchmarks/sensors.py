"""Planning with position sensors: beside system level synthesis, and the memory for 32 masses."""

import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from peers import sls_output
from processes import watch
from timing import medians, timed

import zetanet
from zetanet.scenarios.generators import as_yaml, masses

# The fewest, in tens, with which the peer comes within 0.1% of the optimum.
TAPS = 40


def with_sensors(count: int, delay: int) -> dict[str, Any]:
    data = masses("chain", count)
    nodes = [node | {"outputs": 1, "C": [1, 0]} for node in data["nodes"]]
    edges = [edge | {"delay": delay} for edge in data["edges"]]
    return data | {"nodes": nodes, "edges": edges, "V": 0.1}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "chain.yaml")
        path.write_text(as_yaml(with_sensors(8, 1)))
        problem, delays = zetanet.load(path), np.abs(np.subtract.outer(range(8), range(8)))
        costs = {}
        solvers = {
            "peer": partial(sls_output.least_cost, problem.matrices(), delays, TAPS),
            "ours": lambda: zetanet.plan(problem).expected_cost,
        }
        timers = {k: timed(lambda k=k: costs.update({k: solvers[k]()})) for k in solvers}
        peer, ours = medians(timers, rounds=3).values()
        print(f"8 masses, CVXPY with {TAPS} taps: {peer:.2f} s, cost {costs['peer']:.5f}")
        print(
            f"8 masses, zetanet: {ours:.2f} s ({peer / ours:.0f}x), cost {costs['ours']:.5f}",
            flush=True,
        )

        path.write_text(as_yaml(with_sensors(32, 2)))
        began = time.perf_counter()
        result, peaks = watch("plan", path)
        gap = result["expected_cost"] / result["lower_bound"] - 1
        print(
            f"32 masses, delay 2: {time.perf_counter() - began:.0f} s, {peaks['command']:.0f} MB,",
            end=" ",
        )
        print(f"{gap:.1%} above the bound")


if __name__ == "__main__":
    main()
