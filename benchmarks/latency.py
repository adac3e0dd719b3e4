"""Injected against measured latency, misses at a 20 ms period, and the speed of a sweep."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from processes import ZETANET

from zetanet.experiments.run.folder import RunFolder


def zetanet(folder: Path, *arguments: object) -> Path:
    out = Path(tempfile.mkdtemp(dir=folder))
    command = [*ZETANET, *map(str, arguments), "--out", out]
    subprocess.run(command, check=True, capture_output=True, timeout=600)
    return out


def median_latency(folder: Path, milliseconds: int) -> float:
    """Over the edges of four-node. The period leaves the machine idle between steps."""
    options = "--steps", 60, "--period", "120ms", "--latency", f"{milliseconds}ms"
    run = RunFolder.open(zetanet(folder, "run", "four-node", *options))
    edges = [k for k, link in enumerate(run.plant.links) if link.is_edge]
    rows = run.trace().latencies
    return float(np.median(rows[np.isin(rows[:, 1], edges), 2])) / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        baseline = median_latency(folder, 0)
        print(f"baseline one-way latency: {baseline:.2f} ms")
        for injected in (5, 20, 50):
            measured = median_latency(folder, injected) - baseline
            print(f"injected {injected} ms: measured {measured:.2f} ms above the baseline")

        run = RunFolder.open(zetanet(folder, "run", "four-node", "--period", "20ms"))
        steps = len(np.unique(run.trace().misses[:, 0]))
        print(f"1,000 steps at 20 ms: {steps} steps with a miss, in {run.summary().seconds:.3f} s")

        began = time.perf_counter()
        network = "--period", "20ms", "--on-late", "zero", "--jitter", "2ms"
        zetanet(
            folder, "sweep", "four-node", *network, "--vary", "latency=0:19ms:20", "--seeds", 100
        )
        print(f"sweep of 20 points, 100 seeds, 1,000 steps: {time.perf_counter() - began:.1f} s")


if __name__ == "__main__":
    main()
