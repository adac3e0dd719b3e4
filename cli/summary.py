"""The summary that ends a run, and the exit status that goes with it."""

import sys
from dataclasses import asdict

from ..experiments.folder import RunFolder, Summary
from ..planner.records import to_plain
from ..scenarios.units import format_time
from .output import print_fields, print_json

EXIT_STATUS = {"done": 0, "diverged": 1, "failed": 1, "interrupted": 130}


def conclude(folder: RunFolder, summary: Summary, as_json: bool) -> int:
    is_saved = folder.path.joinpath("trace.npz").exists()
    if as_json:
        print_json(to_plain(summary) | {"folder": str(folder.path) if is_saved else None})
    elif is_saved:
        where = "over MQTT" if summary.transport == "mqtt" else "in the simulator"
        title = f"{summary.name}: {summary.steps:,} steps {where}, seed {summary.seed}"
        print_fields(title, _fields(folder, summary))
    if summary.status != "done":
        print(f"{summary.status}: {summary.message}", file=sys.stderr)
    return EXIT_STATUS[summary.status]


def _fields(folder: RunFolder, summary: Summary) -> list[tuple[str, str]]:
    horizon, network = folder.plant.problem.horizon, folder.record.settings.network
    unit = f"over {horizon} steps" if horizon else "per step"
    fields = []
    if summary.cost is not None:
        spread = f" ± {summary.cost_error:.2g}" if summary.cost_error else ""
        measured_unit = f"over {summary.steps} steps" if horizon else unit
        fields.append(("measured cost", f"{summary.cost:.6g}{spread} {measured_unit}"))
    fields += [
        ("optimal cost", f"{summary.expected_cost:.6g} {unit}, expected"),
        ("centralized cost", f"{summary.centralized_cost:.6g} {unit}, expected with no delays"),
    ]
    if summary.max_error is not None:
        meaning = "of the largest input, against a centralized simulation"
        fields.append(("largest difference", f"{summary.max_error:.1e} {meaning}"))
    if summary.steps_per_second:
        fields.append(("speed", f"{summary.steps_per_second:,.0f} steps per second"))
    if summary.transport == "sim" and summary.seconds:
        fields.append(("simulated time", format_time(summary.seconds)))
    if network.period:
        rule = f"period {format_time(network.period)}, on_late {network.on_late}"
        fields.append(("missed deadlines", f"{summary.missed:,} ({rule})"))
    if summary.unreported and summary.status == "done":
        fields.append(
            ("unreported", f"{summary.unreported:,} agents' steps, whose misses are unknown")
        )
    if dropped := [f"{n:,} {cause}" for cause, n in asdict(summary.dropped).items() if n]:
        fields.append(("dropped packets", ", ".join(dropped).replace("_", "-")))
    if summary.restarts:
        fields.append(("restarts", str(summary.restarts)))
    return [*fields, ("saved in", str(folder.path))]
