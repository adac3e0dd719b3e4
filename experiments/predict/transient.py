"""The expected cost of a number of steps from the start, by following the loop's moments.

The loop is that of the deviation from the feedforward. Its mean is zero unless the simulated plant
differs from the model, and so drifts off the feedforward.
"""

import numpy as np

from ...planner.model.problem import Problem
from ...planner.plan import Plan, PlantPlan
from ...planner.support.arrays import Floats, at, largest
from ...planner.support.progress import tracked
from .moments import LARGEST_LOOP, ClosedLoop, Misses, check_size, endless_loop, loop_size
from .statespace import full_systems


def drift(plan: PlantPlan, step: int, loop: ClosedLoop) -> Floats:
    """What the simulated plant adds to the state, where the model follows the feedforward."""
    problem, x, u = plan.problem, plan.feedforward.state(step), plan.feedforward.input(step)
    true, model = problem.simulated, problem.model
    # Matrix by matrix, so that equal ones cancel exactly however far the feedforward has drifted.
    excess = (at(true.A, step) - at(model.A, step)) @ x + (at(true.B, step) - at(model.B, step)) @ u
    excess += at(true.disturbance, step) - at(model.disturbance, step)
    return loop.lifted(step + 1, (excess / problem.units.x)[:, None])


def simulated_noise(problem: Problem, step: int) -> Floats:
    """The simulated plant's G may differ from the model's, since it is sampled with its own A."""
    G, W = problem.simulated.G, problem.source_W
    return (
        at(problem.W, step) if G is None or W is None else at(G, step) @ at(W, step) @ at(G, step).T
    )


def added_moment(mean: Floats, push: Floats) -> Floats:
    """What a push adds to the second moment; `mean` is the one that includes it."""
    return mean @ push.T + push @ (mean - push).T


def nominal_error(plan: PlantPlan, step: int) -> Floats:
    """How far the feedforward is from the set points, in natural units."""
    nominal = np.r_[plan.feedforward.state(step), plan.feedforward.input(step)]
    return (nominal - plan.problem.targets(step, 1)[0]) / plan.problem.units.xu


def last_change(plan: PlantPlan) -> int:
    """From this step on, every signal is constant or the feedforward's tail."""
    return max(len(plan.feedforward.u), len(plan.problem.simulated.disturbance))


def cost_over(plan: Plan, misses: Misses, steps: int, most_work: float = np.inf) -> float | None:
    """As a run reports it: a total for a finite horizon, and per step for an infinite one.

    Infinite if it overflows, and None if it takes more than `most_work` entries of a covariance.
    """
    plant, problem = plan.plant, plan.plant.problem.scaled
    if problem.horizon:
        check_size(loop_size(plan), LARGEST_LOOP)
    loop = ClosedLoop(plan, *full_systems(plan)) if problem.horizon else endless_loop(plan)
    n, total, mean = problem.states, 0.0, loop.lifted(0, problem.start_error[:, None])
    P = loop.noise(0, problem.Sigma0) + mean @ mean.T
    noise = 0.0
    may_settle = not (problem.horizon or plant.feedforward.tail)
    with np.errstate(all="ignore"):
        for t in tracked("predicting step by step", range(steps), steps):
            if t * (P.size + 10_000) > most_work:
                return None
            if problem.horizon and t:
                loop = ClosedLoop(plan, *full_systems(plan, t), t)
            before, error = np.c_[P.diagonal(), mean**2], nominal_error(plant, t)
            cost = loop.advance(P, misses)
            cost += (
                error
                @ at(problem.weights, t)
                @ (error + 2 * loop.advance_mean(mean, misses)[0][:, 0])
            )
            mean += (push := drift(plant, t, loop))
            P += added_moment(mean, push)
            if problem.horizon or not t:
                noise = loop.noise(t + 1, simulated_noise(problem, t))
            P += noise
            total += cost
            change = largest(np.c_[P.diagonal(), mean**2] - before)
            if (
                may_settle
                and t > last_change(plant)
                and change * (steps - t) <= 1e-12 * largest(before)
            ):
                total += (steps - 1 - t) * cost
                break
        if steps == problem.horizon:
            end = mean[:n, 0]
            total += np.sum(problem.Qf * (P[:n, :n] - np.outer(end, end)))
            total += problem.terminal_cost(plant.feedforward.x[-1] / plant.problem.units.x + end)
    return float(total) / (1 if problem.horizon else steps) if np.isfinite(total) else np.inf
