"""The expected cost of a number of steps from the start, by following the loop's moments.

The loop is that of the deviation from the feedforward. Its mean is zero unless the simulated plant
differs from the model, and so drifts off the feedforward.
"""

import numpy as np

from ...network.network import Policy
from ...numerics.arrays import Floats, at, largest
from ...plan.records import Plan, PlantPlan
from ...support.progress import tracked
from ..interconnection import Interconnection, MissChances, simulated_plant


def drift(plan: PlantPlan, step: int) -> Floats:
    """The column that the simulated plant adds to x, where the model follows the feedforward."""
    problem, x, u = plan.problem, plan.feedforward.state(step), plan.feedforward.input(step)
    true, model = problem.simulated, problem.model
    # Matrix by matrix, so that equal ones cancel exactly however far the feedforward has drifted.
    excess = (at(true.A, step) - at(model.A, step)) @ x + (at(true.B, step) - at(model.B, step)) @ u
    excess += at(true.disturbance, step) - at(model.disturbance, step)
    return (excess / problem.units.x)[:, None]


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
) -> float | None:
    """As a run reports it: a total for a finite horizon, and per step for an infinite one.

    Infinite if it overflows, and None if it takes more than `most_work` entries of a covariance.
    """
    plant, problem, total = plan.plant, simulated_plant(plan.plant.problem), 0.0
    nodes = Interconnection(plan, misses, on_late)
    first_due = {0, *(link.delay for link in misses)}
    settled = max(last_change(plant), *first_due)
    loop = nodes.controller().close(problem)
    mean, P = loop.lifted(problem.start_error[:, None]), loop.random_start @ loop.random_start.T
    may_settle = not (problem.horizon or plant.feedforward.tail)
    with np.errstate(all="ignore"):
        for t in tracked("predicting step by step", range(steps), steps):
            if t * (P.size + 10_000) > most_work:
                return None
            if problem.horizon or t in first_due:
                # No link misses before its first packet is due.
                due = {link: chance for link, chance in misses.items() if link.delay <= t}
                loop = nodes.controller(t, due).close(problem, t)
            before = np.c_[P.diagonal(), mean**2]
            of_d = loop.multiplicative_noise(P + mean @ mean.T if mean.any() else P)
            error = nominal_error(plant, t) + loop.C @ mean[:, 0]
            cost = loop.cost(P, of_d) + error @ loop.weights @ error
            total += cost
            mean = loop.A @ mean + loop.lifted(drift(plant, t))
            P = loop.advanced(P, of_d)
            to_come = (steps - t) * largest(np.c_[P.diagonal(), mean**2] - before)
            if may_settle and t > settled and to_come <= 1e-12 * largest(before):
                total += (steps - 1 - t) * cost
                break
        if steps == problem.horizon:
            n = problem.states
            end = plant.feedforward.x[-1] / plant.problem.units.x + mean[:n, 0]
            total += np.sum(problem.Qf * P[:n, :n]) + problem.terminal_cost(end)
    return float(total) / (1 if problem.horizon else steps) if np.isfinite(total) else np.inf
