"""Many runs at once, as the columns of one closed loop."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ...agents.plant.dynamics import Bounds
from ...planner.network.faults import BLOCK, SECOND
from ...planner.numerics.arrays import at, by_key, finite_or_none
from ...planner.plan.records import Plan
from ...planner.reference.setpoint_steps import plant_in_force
from ...planner.support.errors import InputError
from ...planner.support.progress import tracked
from ..run.loop import FEWEST_AGENTS, Runs, closed_loop

BATCH_FLOATS = 2**26
LARGEST_BATCH = 128
MOST_STEPS = 50_000_000
STEPS_AN_HOUR = 30_000_000


@dataclass(frozen=True)
class Score:
    """One seed's run. `cost` is as in `zetanet run`, and None if the loop diverged."""

    seed: int
    cost: float | None
    misses_per_step: float
    seconds_per_step: float


def check_length(steps: int) -> None:
    """A run that keeps no trace shows nothing until it ends, and cannot be resumed."""
    if steps > MOST_STEPS:
        raise InputError(
            f"Each run of {steps:,} steps would need about {steps / STEPS_AN_HOUR:,.0f} hours or "
            f"more, and the limit is {MOST_STEPS:,} steps. Use fewer --steps."
        )


def batch_size(plan: Plan) -> int:
    """How many runs fit in memory together. Faults and noise are drawn in blocks of steps."""
    problem = plan.plant.problem
    drawn = BLOCK * (len(plan.plant.links) + 2 * (problem.noises + problem.outputs))
    per_run = drawn + 3 * sum(node.program.cells for node in plan.nodes)
    return min(max(BATCH_FLOATS // per_run, 1), LARGEST_BATCH)


def batches(
    plans: Sequence[Plan], points: Sequence[Runs], size: int | None = None
) -> Iterator[tuple[Plan, dict[int, Runs]]]:
    """The runs of each batch, by the index of their point.

    Points share a batch where wiring the plan takes a while. Otherwise each has its own, to run on
    a core of its own.
    """
    alike = defaultdict(list)
    for k, (plan, (network, seeds)) in enumerate(zip(plans, points, strict=True)):
        kind = network.rule if len(plan.nodes) >= FEWEST_AGENTS else k
        alike[plan, kind] += [(k, seed) for seed in seeds]
    for (plan, _), runs in alike.items():
        most = size or batch_size(plan)
        for first in range(0, len(runs), most):
            by_point = by_key(runs[first : first + most])
            yield plan, {k: Runs(points[k].network, seeds) for k, seeds in by_point.items()}


def run_together(plan: Plan, batch: Sequence[Runs], steps: int) -> list[list[Score]]:
    """The scores of each entry of the batch."""
    problem = plant_in_force(plan.plant).problem
    bounds = Bounds(plan.plant)
    seeds = [seed for runs in batch for seed in runs.seeds]
    costs, misses, seconds = np.zeros((3, len(seeds)))
    with np.errstate(all="ignore"):
        for t, step in enumerate(tracked("simulating", closed_loop(plan, batch, steps), steps)):
            xu = np.concatenate([step.x, step.u])
            errors = xu - problem.targets(t, 1).T
            cost = (errors * (at(problem.weights, t) @ errors)).sum(axis=0)
            costs += np.where(bounds.hold(t, xu.T), cost, np.inf)
            if t + 1 == problem.horizon:
                costs += [problem.terminal_cost(end) for end in step.following.T]
            misses += np.count_nonzero(step.round.ages, axis=0)
            seconds = step.round.ended / SECOND
    costs /= 1 if problem.horizon else steps
    rates = (misses / steps).tolist(), (seconds / steps).tolist()
    scores = map(Score, seeds, map(finite_or_none, costs.tolist()), *rates)
    return [list(islice(scores, len(runs.seeds))) for runs in batch]
