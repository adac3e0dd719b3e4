"""Searches as whole commands, each as a multiple of one plain plan. Times are those of the CPU."""

import os
import subprocess
import tempfile
from pathlib import Path
from statistics import median

from plants import written
from processes import ZETANET

from zetanet.agents.threads import ONE_THREAD
from zetanet.scenarios.generators import masses

CASES = Path(__file__).parents[1] / "tests" / "cases" / "misleading"
TIMEOUT = 600
# With one job, no time is spent in a worker that goes uncounted.
TARGETS = {
    "plan platoon-bursts.yaml --tune": 12,
    "edges platoon-bursts.yaml --jobs 1": 12,
    "edges platoon-offers.yaml --budget 5 --jobs 1": 40,
    "predict slow-to-predict.yaml": 8,
    "plan two-nodes-twenty-lags.yaml": 10,
}


def seconds(*words: str | Path) -> float:
    before, env = os.times(), os.environ | ONE_THREAD
    subprocess.run(
        [*ZETANET, *words], check=True, capture_output=True, timeout=TIMEOUT, cwd=CASES, env=env
    )
    return sum(os.times()[2:4]) - sum(before[2:4])


def compare(name: str, spent: float, plain: Path, target: int) -> None:
    # The unit is measured anew, since the machine's speed drifts.
    unit = median(seconds("plan", plain) for _ in range(3))
    print(f"{name}: {spent:.1f} s, {spent / unit:.1f} plans (target {target})", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        platoon, chain = Path(folder, "platoon.yaml"), written(folder, masses("chain", 8))
        platoon.write_text((CASES / "platoon-bursts.yaml").read_text().partition("\nnetwork:")[0])
        for command, target in TARGETS.items():
            compare(command, seconds(*command.split()), platoon, target)
        compare("8 masses, tuned", seconds("plan", chain, "--loss", "0.2", "--tune"), chain, 15)


if __name__ == "__main__":
    main()
