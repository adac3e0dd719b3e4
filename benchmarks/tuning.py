"""What designing for a lossy network adds to `zetanet plan`, as whole commands."""

import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

from plants import varied, written
from processes import ZETANET
from timing import medians, timed

from zetanet.scenarios.generators import masses

TIMEOUT = 600
LOSS = ("--loss", "0.2")


def command(*arguments: object) -> Callable[[], float]:
    words = [*ZETANET, "plan", *map(str, arguments)]
    return timed(lambda: subprocess.run(words, check=True, capture_output=True, timeout=TIMEOUT))


def compare(name: str, scenario: tuple[object, ...], design: tuple[str, ...], target: int) -> None:
    contestants = {
        "on perfect links": command(*scenario),
        "untuned at that loss": command(*scenario, *LOSS, "--on-late", "zero"),
        "designed": command(*scenario, *LOSS, *design),
    }
    seconds = medians(contestants, rounds=3)
    designed = seconds.pop("designed")
    ratios = ", ".join(f"{designed / other:.1f}x the plan {how}" for how, other in seconds.items())
    print(f"{name}, {' '.join(design)}: {designed:.1f} s; {ratios} (target {target}x)")


def main() -> None:
    four_node = Path(__file__).parents[1] / "tests" / "cases" / "lossy" / "four-node.yaml"
    compare("four-node", (four_node,), ("--tune",), 3)
    with tempfile.TemporaryDirectory() as folder:
        compare("8 masses", (written(folder, masses("chain", 8)),), ("--tune",), 15)
        large = (written(folder, varied("chain", 1000)), "--radius", 2)
        compare("1,000 masses", large, ("--on-late", "estimate"), 5)


if __name__ == "__main__":
    main()
