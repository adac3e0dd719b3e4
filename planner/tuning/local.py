"""A search for a small controller, in which each node answers the measurements that reach it.

It descends from seeded random gains, with an integrator for each sum that Qi weighs. If no static
gains are stable, each acting node gets a few states.
"""

from dataclasses import replace

import numpy as np

from ..given import plan_given
from ..model.controller import Controller, NodeSystem
from ..model.problem import Problem
from ..model.topology import delay_matrix
from ..pricing.misses.reduction import loop_size
from ..support.descent import Budget
from ..support.threads import threads_for
from .cut import CutLoop
from .descent import Descent, Term, Values
from .evaluation import Evaluation
from .pattern import Pattern

ORDERS = (0, 2)
# Evaluations for one order and from one start. A larger loop gets as many as WORK pays for.
MOST_EVALUATIONS, PER_START, WORK = 700, 70, 1e8
ENOUGH_STABLE_STARTS = 3
# The spread of the starting gains in natural units, in turn, and the share of it for a sum.
SPREADS, OF_SUMS = (0.3, 1.0, 3.0), 0.02


def tuned_local(problem: Problem) -> Controller | None:
    """None if none was found."""
    problem = replace(problem.as_dense(), u_min=None, u_max=None)
    for order in ORDERS:
        if controller := _search(problem, order):
            return controller
    return None


def _search(problem: Problem, order: int) -> Controller | None:
    rng = np.random.default_rng(order)
    if WORK / problem.states**3 < PER_START:
        return None
    shape = replace(problem, controller=_drawn(problem, order, SPREADS[0], rng))
    plan = plan_given(shape)
    left = int(min(WORK / (loop_size(plan) + problem.states) ** 3, MOST_EVALUATIONS))
    if left < PER_START:
        return None
    with threads_for(loop_size(plan)):
        pattern, loop = Pattern(shape), CutLoop(plan, {}, "zero")
        term, to_finish = Term(loop, pattern.gains(loop)), Budget(left // 2)
        stable: list[Values] = []
        starts = 0
        while term.gains and left > 0 and len(stable) < ENOUGH_STABLE_STARTS:
            start = _drawn(problem, order, SPREADS[starts % len(SPREADS)], rng)
            budget = Budget(PER_START)
            if values := Descent([term], budget).run(pattern.values(term.gains, start)):
                stable.append(values)
            left -= max(budget.spent, PER_START // 4)
            starts += 1
        if not stable:
            return None
        best = min(stable, key=lambda values: Evaluation(loop, term.gains, values).cost)
        return pattern.changed_by(term.gains, Descent([term], to_finish).run(best) or best)


def _drawn(problem: Problem, order: int, spread: float, rng: np.random.Generator) -> Controller:
    ages = delay_matrix(len(problem.nodes), problem.edges)[:, problem.output_owner]
    hears = np.isfinite(ages) if problem.radius is None else ages <= problem.radius
    of_y, u = hears / problem.units.y, problem.units.u[:, None]
    natural = u * of_y[problem.input_owner]
    K, Ki = spread * natural * rng.standard_normal((2, *natural.shape))
    systems = []
    for node in np.unique(problem.input_owner).tolist() if order else ():
        own = u[problem.input_owner == node]
        A = rng.standard_normal((order, order)) / order
        B = of_y[node] * rng.standard_normal((order, problem.outputs))
        C = spread * own * rng.standard_normal((len(own), order))
        systems.append(NodeSystem(node, A, B, C, np.zeros((len(own), problem.outputs))))
    return Controller(
        K, None if problem.Qi is None else OF_SUMS * Ki * (problem.Qi > 0), tuple(systems)
    )
