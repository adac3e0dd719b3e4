"""`make bench`: every benchmark in turn, or those that are named."""

import os
import subprocess
import sys
from pathlib import Path

from zetanet.agents.threads import ONE_THREAD

BENCHMARKS = (
    "planning",
    "sensors",
    "radius",
    "tuning",
    "edges",
    "searches",
    "export_size",
    "fitting",
    "fitted_plans",
    "throughput",
    "startup",
    "latency",
    "scale",
    "endless",
    "watch",
)

if __name__ == "__main__":
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"\n## {name}", flush=True)
        # NumPy and SciPy each bring a pool of threads, and in one process they slow each other.
        env = os.environ | (ONE_THREAD if name in ("planning", "sensors", "radius") else {})
        subprocess.run(
            [sys.executable, Path(__file__).with_name(f"{name}.py")], env=env, check=True
        )
