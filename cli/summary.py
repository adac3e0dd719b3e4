"""The summary that ends a run, and the exit status that goes with it."""

import sys

from ..api.results import Run
from .output import print_json

EXIT_STATUS = {"done": 0, "diverged": 1, "failed": 1, "interrupted": 130}


def conclude(run: Run, as_json: bool) -> int:
    if as_json:
        print_json(run.summary())
    elif run.folder:
        print(run, flush=True)
    if run.status != "done":
        print(f"{run.status}: {run.message}", file=sys.stderr)
    return EXIT_STATUS[run.status]
