"""A search for a small controller, in which each node answers the measurements that reach it.

It descends from seeded random gains, with an integrator for each sum that Qi weighs. If no static
gains are stable, each acting node gets a few states.
"""

from dataclasses import replace

import numpy as np

from ..build import build
from ..model.controller import Controller, NodeSystem
from ..model.problem import Problem
from ..model.topology import build_topology, measurement_ages
from ..nodes.user_programs import GivenRealization
from ..nodes.wiring import loop_size
from ..numerics.lbfgs import Budget
from ..support.threads import threads_for
from ..synthesis.given_gains import GivenGains
from .tuning.descent import Descent
from .tuning.evaluation import Evaluation
from .tuning.pattern import Pattern
from .tuning.tunable_loop import TunableLoop

ORDERS = (0, 2)
# Evaluations for one order and from one start. A larger loop gets as many as WORK pays for.
MOST_EVALUATIONS, PER_START, WORK = 700, 70, 1e8
ENOUGH_STABLE_STARTS = 3
# The spread of the starting gains in natural units, in turn, and the share of it for a sum.
SPREADS, OF_SUMS = (0.3, 1.0, 3.0), 0.02


def tuned_local(problem: Problem) -> Controller | None:
    """None if none was found."""
    problem = problem.as_dense().without_limits()
    for order in ORDERS:
        # Where forwarding every measurement makes the loop too large, each node keeps to its own.
        for variant in (problem, replace(problem, radius=0)):
            if (evaluations := _evaluations(variant, order)) >= PER_START:
                if controller := _search(variant, order, evaluations):
                    return controller
                break
    return None


def _evaluations(problem: Problem, order: int) -> int:
    """Those that a loop of this size is allowed."""
    size = problem.states + order * len(np.unique(problem.input_owner))
    if WORK / size**3 >= PER_START:
        shape = replace(problem, controller=_drawn(problem, 0, 1.0, np.random.default_rng(0)))
        layout = GivenRealization(shape, build_topology(shape))
        size += sum(link.width * link.delay for link in layout.links)
        size += 2 * sum(map(len, layout.kept)) + (0 if problem.C is None else problem.outputs)
    return int(min(WORK / size**3, MOST_EVALUATIONS))


def _search(problem: Problem, order: int, left: int) -> Controller | None:
    rng = np.random.default_rng(order)
    shape = replace(problem, controller=_drawn(problem, order, SPREADS[0], rng))
    plan = build(GivenGains(shape))
    with threads_for(loop_size(plan)):
        pattern = Pattern(shape)
        loop = TunableLoop(plan, {}, "zero")
        term = pattern.term(loop)
        to_finish = Budget(left // 2)
        stable = []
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
    ages = measurement_ages(problem)
    hears = np.isfinite(ages) if problem.radius is None else ages <= problem.radius
    of_y = hears / problem.units.y
    u = problem.units.u[:, None]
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
