"""`zetanet edges` on a chain: its time beside one plan, and its top five beside `--exact`."""

import json
import subprocess
import tempfile
from functools import partial
from typing import Any

from plants import written
from processes import ZETANET
from timing import medians, timed

from zetanet.planner.synthesis.filter.refinement import WORTHWHILE
from zetanet.scenarios.generators import masses

MASSES, TARGET, TIMEOUT = 30, 20, 3600


def command(*arguments: object) -> Any:
    words = [*ZETANET, *map(str, arguments), "--json"]
    done = subprocess.run(words, check=True, capture_output=True, timeout=TIMEOUT)
    return json.loads(done.stdout)


def compare_tops(quick: Any, full: Any) -> None:
    """Costs tie if they differ by less than refinement's accuracy."""
    truth = {(edge["from"], edge["to"]): edge["without"] for edge in full["edges"]}
    ours = sorted((truth[edge["from"], edge["to"]] for edge in quick["edges"][:5]), reverse=True)
    gap = max(best["without"] - cost for best, cost in zip(full["edges"], ours, strict=False))
    share = gap / full["cost"]
    print(
        f"top five: {share:.1e} of the cost short of those of --exact (a tie is {WORTHWHILE:.0e})"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        chain = written(folder, masses("chain", MASSES))
        commands = {name: timed(partial(command, name, chain)) for name in ("plan", "edges")}
        seconds = medians(commands, rounds=3)
        ratio = seconds["edges"] / seconds["plan"]
        print(
            f"{MASSES} masses: {seconds['edges']:.1f} s, {ratio:.1f}x one plan (target {TARGET}x)",
            flush=True,
        )
        compare_tops(command("edges", chain), command("edges", chain, "--exact"))


if __name__ == "__main__":
    main()
