"""Runs seeded fault schedules on random graphs: `make faults`, or `make faults ARGS=COUNT`."""

import sys
import traceback
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from itertools import count

from support.graphs import mixed_scenario, rig_scenario

from zetanet.experiments.verify.checklist import check_equivalence, check_schedules
from zetanet.planner.planning import make_plan
from zetanet.planner.support.errors import InputError
from zetanet.scenarios.loader import build_scenario

SCHEDULES_PER_GRAPH = 10


def failures_on(graph: int) -> list[str]:
    """On the first problem from this seed on that has a controller."""
    for seed in count(graph, 10**6):
        with suppress(InputError):
            scenario = (rig_scenario if graph % 4 else mixed_scenario)(seed)
            realization = "compact" if graph % 8 > 3 or "radius" in scenario else "zeta"
            plan = make_plan(build_scenario(scenario, "").problem, realization)
            break
    seeds = range(graph * SCHEDULES_PER_GRAPH, (graph + 1) * SCHEDULES_PER_GRAPH)
    try:
        verdicts = check_equivalence(plan, "sim"), check_schedules(plan, seeds)
    except Exception:  # or the first would hide all others
        return [f"graph {graph}: {traceback.format_exc()}"]
    return [f"graph {graph}: {detail}" for ok, detail in verdicts if not ok]


def main() -> int:
    graphs = (int(sys.argv[1]) if sys.argv[1:] else 10_000) // SCHEDULES_PER_GRAPH
    with ProcessPoolExecutor() as pool:
        failures = [line for found in pool.map(failures_on, range(graphs)) for line in found]
    total = f"{graphs * SCHEDULES_PER_GRAPH:,} schedules on {graphs:,} graphs"
    print(*failures, f"{total}: {len(failures)} failures", sep="\n")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
