"""`zetanet plan` on small files made to be slow, under a 2 GB cap, beside `plan four-node`."""

import os
import resource
import subprocess
import tempfile
from functools import partial
from pathlib import Path

from processes import ZETANET
from timing import medians, timed

from zetanet.agents.threads import ONE_THREAD

TARGET, TIMEOUT, CAP = 4, 120, 2 * 10**9
HEAD = "nodes: [{name: a, states: 2, inputs: 2}]\nhorizon: infinite\nB: 1\nQ: 1\nR: 1\n"
DIGITS = "1" * 100_000 + "x"
# The value of A, the table that it may name, and the words of the refusal.
CASES = {
    "one wide row": ("A.csv", "1," * 30_000 + "1\n" + "1\n" * 30_000, "row is shorter"),
    "digits in a cell": ("A.csv", f"1,2\n3,{DIGITS}\n", "not a plain number"),
    "digits in a matrix": (f"'[1 2; 3 {DIGITS}]'", "", "not a number"),
    "full stops": (f"'[{'.' * 400_000}]'", "", "not a number"),
}


def plan(scenario: object, refusal: str) -> None:
    result = subprocess.run(
        [*ZETANET, "plan", str(scenario)],
        capture_output=True,
        text=True,
        timeout=TIMEOUT,
        # The cap is on address space, of which each thread reserves its own.
        env=os.environ | ONE_THREAD,
        preexec_fn=partial(resource.setrlimit, resource.RLIMIT_AS, (CAP, CAP)),
    )
    assert bool(result.returncode) == bool(refusal), result.stderr
    assert refusal in " ".join(result.stderr.split()), result.stderr
    assert "Traceback" not in result.stderr, result.stderr


def main() -> None:
    timers = {"four-node": timed(partial(plan, "four-node", ""))}
    with tempfile.TemporaryDirectory() as root:
        for name, (matrix, table, refusal) in CASES.items():
            folder = Path(root, name)
            folder.mkdir()
            (folder / "A.csv").write_text(table)
            (folder / "s.yaml").write_text(f"{HEAD}A: {matrix}\n")
            timers[name] = timed(partial(plan, folder / "s.yaml", refusal))
        seconds = medians(timers, rounds=3)
    base = seconds.pop("four-node")
    print(f"four-node: planned in {base:.2f} s")
    for name, time in seconds.items():
        print(f"{name}: refused in {time:.2f} s ({time / base:.1f}x)")
    print(f"slowest: {max(seconds.values()) / base:.1f}x; the target is {TARGET}x")


if __name__ == "__main__":
    main()
