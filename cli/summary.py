"""The summary that ends a run, and the exit status that goes with it."""

import sys

from ..experiments.folder import RunFolder, Summary
from ..experiments.summary import summary_fields, summary_title
from ..planner.records import to_plain
from .output import print_fields, print_json

EXIT_STATUS = {"done": 0, "diverged": 1, "failed": 1, "interrupted": 130}


def conclude(folder: RunFolder, summary: Summary, as_json: bool) -> int:
    is_saved = folder.path.joinpath("trace.npz").exists()
    if as_json:
        print_json(to_plain(summary) | {"folder": str(folder.path) if is_saved else None})
    elif is_saved:
        fields = [*summary_fields(folder, summary), ("saved in", str(folder.path))]
        print_fields(summary_title(summary), fields)
    if summary.status != "done":
        print(f"{summary.status}: {summary.message}", file=sys.stderr)
    return EXIT_STATUS[summary.status]
