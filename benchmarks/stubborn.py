"""`zetanet plan` on each stubborn case, to a plan or a refusal, beside `zetanet plan four-node`."""

import subprocess
from functools import partial
from pathlib import Path

from processes import ZETANET
from timing import medians, timed

CASES = Path(__file__).parents[1] / "tests" / "cases" / "stubborn"
TARGET, WOOD_BERRY_TARGET, TIMEOUT = 6, 4, 120


def main() -> None:
    outcomes: dict[str, str] = {}

    def plan(name: str, scenario: object) -> None:
        command = [*ZETANET, "plan", str(scenario)]
        result = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)
        is_refused = "No controller" in result.stderr
        assert result.returncode == 0 or is_refused, result.stderr
        outcomes[name] = "refused" if is_refused else "planned"

    scenarios = {name: name for name in ("four-node", "wood-berry")} | {
        path.stem: path for path in sorted(CASES.glob("*.yaml"))
    }
    timers = {name: timed(partial(plan, name, scenario)) for name, scenario in scenarios.items()}
    seconds = medians(timers, rounds=3)
    for name, time in seconds.items():
        print(f"{name}: {outcomes[name]} in {time:.2f} s ({time / seconds['four-node']:.1f}x)")
    ratio = seconds["wood-berry"] / seconds["four-node"]
    print(f"wood-berry: {ratio:.1f}x; the target is {WOOD_BERRY_TARGET}x")
    print(f"slowest: {max(seconds.values()) / seconds['four-node']:.1f}x; the target is {TARGET}x")


if __name__ == "__main__":
    main()
