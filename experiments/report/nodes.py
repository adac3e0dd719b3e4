"""Which of many nodes stand out: by their share of the cost, and by their limits."""

from itertools import islice

import numpy as np
from matplotlib.figure import Figure

from ...planner.model.problem import Problem
from ...planner.model.user_view import UserView
from ...planner.network.network import Network
from ...planner.numerics.arrays import Floats, apply
from ...planner.plan.records import Plan
from ...planner.reference.setpoint_steps import plant_in_force
from ...planner.support.progress import tracked
from ..run.loop import Runs, closed_loop
from ..sweep.batch import batch_size
from .page import Page
from .ranking import ranking_figure

MOST_RUNS = 16
STEPS = 200
SPLIT = "A term of the cost that joins two nodes is split between them."


def node_costs(problem: Problem, first: int, x: Floats, u: Floats) -> Floats:
    """Each node's share of the cost of these rows of x and u, summed from step `first` on."""
    errors = np.hstack([x, u]) - problem.targets(first, len(u))
    of_entries = (apply(problem.weights, first, errors) * errors).sum(axis=0)
    owner = np.concatenate([problem.state_owner, problem.input_owner])
    return np.bincount(owner, of_entries, len(problem.nodes)).astype(float)


def costs_figure(problem: Problem, costs: Floats) -> Figure | None:
    if not np.isfinite(costs).all():
        return None
    return ranking_figure(costs, lambda k: problem.nodes[k].name, "cost per step", "nodes")


def clipping_figure(problem: Problem, shares: Floats, steps: int) -> Figure | None:
    if not shares.any():
        return None
    names = UserView(problem).names("u")
    label = f"steps at a limit, of {steps:,}"
    return ranking_figure(np.rint(steps * shares), names.__getitem__, label, "inputs")


def add_simulated_costs(page: Page, plan: Plan, network: Network) -> None:
    problem = plant_in_force(plan.plant).problem
    runs = max(min(batch_size(plan), MOST_RUNS), 2)
    steps = min(problem.horizon or STEPS, STEPS)
    loop = closed_loop(plan, [Runs(network, range(runs))], steps)
    costs = np.zeros((runs, len(problem.nodes)))
    # The first half is left to the start, which the plan's cost per step does not count either.
    first = 0 if problem.horizon else steps // 2
    with np.errstate(all="ignore"):
        for t, step in islice(enumerate(tracked("simulating", loop, steps)), first, None):
            for run, total in enumerate(costs):
                total += node_costs(problem, t, step.x[None, :, run], step.u[None, :, run])
        costs /= steps - first
        error = np.median(costs.std(axis=0, ddof=1)) / runs**0.5
    remark = (
        f"Each node's share of the cost over steps {first} to {steps}, as the mean of {runs} "
        f"simulated runs on this network. A typical standard error is {error:.2g}. {SPLIT}"
    )
    figure = costs_figure(problem, costs.mean(axis=0))
    page.figure("nodes", "Costliest nodes", figure, remark, "The simulated runs diverged.")
