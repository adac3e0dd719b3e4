"""The time from typing `zetanet run four-node` to its first step, beside importing SciPy."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from processes import ZETANET
from timing import medians, timed

TIMEOUT = 60


def first_step() -> float:
    """The plant writes x₀ to its journal as it sends the first measurements."""
    with tempfile.TemporaryDirectory() as folder:
        journal, began = Path(folder, "journal", "steps"), time.perf_counter()
        command = [*ZETANET, "run", "four-node", "--steps", "100", "--out", folder]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as run:
            while not (journal.exists() and journal.stat().st_size):
                assert run.poll() is None and time.perf_counter() < began + TIMEOUT
                time.sleep(0.005)
            return time.perf_counter() - began


def main() -> None:
    importing = timed(
        lambda: subprocess.check_call([sys.executable, "-c", "import numpy, scipy.linalg"])
    )
    first_step()  # so that both find their bytecode cached
    ours, theirs = medians({"run": first_step, "import": importing}, rounds=9).values()
    print(f"first step after {ours:.2f} s; the import {theirs:.2f} s ({ours / theirs:.2f}x)")


if __name__ == "__main__":
    main()
