"""Whether a run's trace will fit, known before the run starts."""

import shutil
from pathlib import Path

from ...agents.plant.journal import tail_steps
from ...agents.settings import Settings
from ...planner.model.size_limits import MOST_BYTES, format_bytes
from ...planner.plan.records import PlantPlan
from ...planner.support.errors import InputError
from .trace import Layout


def kept_steps(plan: PlantPlan, settings: Settings) -> int:
    return 2 * tail_steps(plan) if settings.is_endless else settings.steps


def trace_bytes(plan: PlantPlan, steps: int) -> int:
    """Each step has its signals, and a latency for each link."""
    return 8 * steps * (Layout.of(plan.problem).width + plan.problem.states + 3 * len(plan.links))


def check_fits_on_disk(plan: PlantPlan, steps: int, folder: Path) -> None:
    """At the end, the journal and the trace that is made of it are both there."""
    existing = next(filter(Path.exists, (folder.resolve(), *folder.resolve().parents)))
    needed = 2 * trace_bytes(plan, steps)
    free = shutil.disk_usage(existing).free
    if needed > free:
        raise InputError(
            f"The trace of {steps:,} steps would need about {format_bytes(needed)}, and {existing} "
            f"has {format_bytes(free)} free. Use fewer --steps, "
            "--steps forever, or another --out."
        )


def check_fits_in_memory(plan: PlantPlan, steps: int) -> None:
    if (needed := trace_bytes(plan, steps)) > MOST_BYTES:
        raise InputError(
            f"The trace of {steps:,} steps would need about {format_bytes(needed)} of memory, and "
            f"the limit is {format_bytes(MOST_BYTES)}. Use fewer steps, or save it with `out`."
        )
