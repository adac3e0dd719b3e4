"""Planning with position sensors: beside system level synthesis, and the memory for 32 masses."""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from peers import sls_output
from processes import watch
from timing import medians, timed, timed_afresh

import zetanet
from zetanet.scenarios.generators import as_yaml, masses

# The fewest, in tens, with which the peer comes within 0.1% of the optimum.
TAPS = 40


def with_sensors(count: int, delay: int) -> dict[str, Any]:
    data = masses("chain", count)
    nodes = [node | {"outputs": 1, "C": [1, 0]} for node in data["nodes"]]
    edges = [edge | {"delay": delay} for edge in data["edges"]]
    return data | {"nodes": nodes, "edges": edges, "V": 0.1}


def beside_cvxpy(path: Path) -> None:
    path.write_text(as_yaml(with_sensors(8, 1)))
    matrices, delays = zetanet.load(path).matrices(), np.abs(np.subtract.outer(range(8), range(8)))
    costs = {}
    timers = {
        "peer": timed(lambda: costs.update(peer=sls_output.least_cost(matrices, delays, TAPS))),
        "ours": timed_afresh(
            partial(zetanet.load, path),
            lambda problem: costs.update(ours=zetanet.plan(problem).expected_cost),
        ),
    }
    peer, ours = medians(timers, rounds=3).values()
    print(f"8 masses, CVXPY with {TAPS} taps: {peer:.2f} s, cost {costs['peer']:.5f}")
    print(f"8 masses, zetanet: {ours:.3f} s ({peer / ours:.0f}x), cost {costs['ours']:.5f}")


def memory(path: Path) -> None:
    path.write_text(as_yaml(with_sensors(32, 2)))
    began = time.perf_counter()
    result, peaks = watch("plan", path)
    seconds, gap = time.perf_counter() - began, result["expected_cost"] / result["lower_bound"] - 1
    print(
        f"32 masses, delay 2: {seconds:.0f} s, {peaks['command']:.0f} MB, {gap:.1%} above the bound"
    )


PARTS = {"cvxpy": beside_cvxpy, "memory": memory}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            PARTS[name](Path(folder, "chain.yaml"))
