"""The expected cost of a number of steps from the start, by following the loop's moments.

The loop is that of the deviation from the feedforward. Its mean is zero unless the simulated plant
differs from the model, or the controller has only the set points in place of a feedforward.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...model.problem import Problem
from ...network.network import Policy
from ...numerics.arrays import Floats, at, largest, symmetric
from ...plan.records import Plan, PlantPlan
from ...support.progress import tracked
from ..interconnection import Interconnection, MissChances, simulated_plant

# The work of setting up one pattern's matrices, in entries of a covariance.
PATTERN_WORK = 10_000


class Patterns(NamedTuple):
    """A Markov chain, each of whose states gives the links their `chances` of a miss.

    Independent misses are one pattern. A stack of matrices has the pattern as its first axis.
    """

    chances: Sequence[MissChances]
    moves: Floats = np.ones((1, 1))
    shares: Floats = np.ones((1, 1, 1))

    def following(self, moments: Floats) -> Floats:
        """Shared out among the patterns of the next step."""
        return np.tensordot(self.moves.T, moments, 1)

    def matrices(self, nodes: Interconnection, model: Problem, step: int) -> tuple[Any, ...]:
        """The stacks of C and of A, and the last pattern's whole loop."""
        # No link misses before its first packet is due.
        due = ({link: p for link, p in one.items() if link.delay <= step} for one in self.chances)
        loops = [nodes.controller(step, chances).close(model, step) for chances in due]
        return np.array([loop.C for loop in loops]), np.array([loop.A for loop in loops]), loops[-1]


def drift(plan: PlantPlan, step: int) -> Floats:
    """The column that the simulated plant adds to x, where the model follows the feedforward."""
    problem, x, u = plan.problem, plan.feedforward.state(step), plan.feedforward.input(step)
    true = problem.simulated
    model = problem.model
    # Matrix by matrix, so that equal ones cancel exactly however far the feedforward has drifted.
    excess = (at(true.A, step) - at(model.A, step)) @ x + (at(true.B, step) - at(model.B, step)) @ u
    excess += at(true.disturbance, step) - at(model.disturbance, step)
    if not problem.has_feedforward:
        excess += model.advance(step, x, u) - plan.feedforward.state(step + 1)
    return (excess / problem.units.x)[:, None]


def mean_start(plan: PlantPlan) -> Floats:
    """The column by which the first state's mean is off the feedforward, in natural units."""
    problem = plan.problem
    gap = 0 if problem.has_feedforward else problem.x0 - plan.feedforward.state(0)
    return ((problem.start_error + gap) / problem.units.x)[:, None]


def nominal_error(plan: PlantPlan, step: int) -> Floats:
    """How far the feedforward is from the set points, in natural units."""
    nominal = np.r_[plan.feedforward.state(step), plan.feedforward.input(step)]
    return (nominal - plan.problem.targets(step, 1)[0]) / plan.problem.units.xu


def last_change(plan: PlantPlan) -> int:
    """From this step on, every signal is constant or the feedforward's tail."""
    return max(len(plan.feedforward.u), len(plan.problem.simulated.disturbance))


def cost_over(
    plan: Plan,
    misses: MissChances,
    steps: int,
    most_work: float = np.inf,
    on_late: Policy = "zero",
    patterns: Patterns | None = None,
) -> float | None:
    """As a run reports it: a total for a finite horizon, and per step for an infinite one.

    Infinite if it overflows, and None if it takes more than `most_work` entries of a covariance.
    `P` and `means` are the moments of z times its pattern's flag.
    """
    plant, problem, total = plan.plant, simulated_plant(plan.problem), 0.0
    nodes = Interconnection(plan, misses, on_late)
    patterns = patterns or Patterns([misses])
    xu, A, loop = patterns.matrices(nodes, problem, 0)
    shares = patterns.shares
    start = loop.lifted(mean_start(plant))
    means = shares * start
    P = shares * (loop.random_start @ loop.random_start.T + start @ start.T)
    first_due = {link.delay for link in misses}
    settled = max([last_change(plant), *first_due])
    may_settle = not (problem.horizon or plant.feedforward.tail)
    step_work = P.size + PATTERN_WORK * (len(P) if problem.horizon else 1)
    with np.errstate(all="ignore"):
        for t in tracked("predicting step by step", range(steps)):
            if t * step_work > most_work:
                return None
            if problem.horizon or t in first_due:
                xu, A, loop = patterns.matrices(nodes, problem, t)
            # Of several patterns, each has only sure misses, and so none of this noise.
            of_d = loop.multiplicative_noise(P[-1])
            before = P.diagonal(0, 1, 2)
            error = nominal_error(plant, t)
            push = loop.lifted(drift(plant, t))
            moment = (xu @ P @ xu.mT).sum(axis=0) + loop.D @ of_d @ loop.D.T
            cost = np.sum(loop.weights * moment)
            cost += error @ loop.weights @ (error + 2 * (xu @ means).sum(axis=0)[:, 0])
            total += cost
            added = (2 * (A @ means) + shares * push) @ push.T + shares * loop.added(of_d)
            P = patterns.following(symmetric(A @ P @ A.mT + added))
            means = patterns.following(A @ means + shares * push)
            to_come = (steps - t) * largest(P.diagonal(0, 1, 2) - before)
            if may_settle and t > settled and to_come <= 1e-12 * largest(before):
                total += (steps - 1 - t) * cost
                break
        if steps == problem.horizon:
            n = problem.states
            mean = means.sum(axis=0)[:n, 0]
            total += np.sum(problem.Qf * (P.sum(axis=0)[:n, :n] - np.outer(mean, mean)))
            total += problem.terminal_cost(plant.feedforward.x[-1] / plant.problem.units.x + mean)
    return float(total) / (1 if problem.horizon else steps) if np.isfinite(total) else np.inf
