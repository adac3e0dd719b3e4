"""A sweep of 2,000 rooms against their plan, both as whole commands. The target is 3 times."""

import subprocess
import sys
import tempfile
from itertools import count
from pathlib import Path

from plants import varied_rooms, written
from timing import medians, timed

SWEEP = "--vary loss=0.05,0.2 --seeds 2 --steps 200 --period 1s --on-late zero"


def zetanet(*arguments: object) -> None:
    command = [sys.executable, "-m", "zetanet", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)


if __name__ == "__main__":
    nodes = int(sys.argv[1]) if sys.argv[1:] else 2000
    with tempfile.TemporaryDirectory() as scratch:
        path = written(scratch, varied_rooms(nodes))
        # A sweep would resume from a folder that it has used.
        folders = (Path(scratch, f"sweep-{k}") for k in count())
        commands = {
            "plan": timed(lambda: zetanet("plan", path)),
            "sweep": timed(lambda: zetanet("sweep", path, *SWEEP.split(), "--out", next(folders))),
        }
        seconds = medians(commands, rounds=3)
    print(f"{nodes:,} rooms: plan {seconds['plan']:.1f} s, sweep {seconds['sweep']:.1f} s")
    print(f"ratio {seconds['sweep'] / seconds['plan']:.2f}, and the target is at most 3")
