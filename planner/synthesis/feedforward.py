"""The optimal answer to what all nodes know in advance: a mean, set points and disturbances.

The noise has mean zero, so the cost splits into that of a trajectory without noise and that of the
deviation from it. The first is a centralized tracking problem, which is solved here, offline. The
second is the paper's problem, unchanged.
"""

import numpy as np

from ..arrays import Floats, apply, at, during, largest
from ..errors import InputError
from ..model.limits import longest_signal
from ..model.problem import Problem
from ..plan import Feedforward, PlantPlan
from .riccati import Stage, riccati_step

# A trajectory has settled once it is this near to its end, relative to its peak.
SETTLED = 1e-14


def solve_feedforward(problem: Problem, X: Floats) -> Feedforward:
    """`X` is the centralized cost-to-go. With an infinite horizon, it runs until it settles."""
    if not problem.has_signals:
        return Feedforward(np.zeros((1, problem.states)), np.zeros((1, problem.inputs)))
    peak = max(map(largest, problem.signals))
    if peak > 1e100 / max(largest(X), largest(problem.weights), 1) ** 0.5:
        raise InputError("The cost overflows. Choose larger units for the states and inputs.")
    following = X[1:] if problem.horizon else X
    K, _ = riccati_step(Stage(problem.A, problem.B, problem.Q, problem.R, problem.S), following)
    closed_loop = problem.A + problem.B @ K
    offsets = _offsets(problem, following, K, closed_loop)
    pushes = apply(problem.B, 0, offsets) + during(problem.disturbance, 0, len(offsets))
    states = [problem.x0]
    for t, push in enumerate(pushes):
        states.append(at(closed_loop, t) @ states[-1] + push)
    if problem.horizon is None:
        states += _settle(closed_loop[0], pushes[-1], states)
    x = np.array(states)
    acted_on = x[: problem.horizon]
    return Feedforward(x, apply(K, 0, acted_on) + during(offsets, 0, len(acted_on)))


def feedforward_cost(problem: Problem, feedforward: Feedforward) -> float:
    """The total or, with an infinite horizon, the cost of a step once it has settled."""
    x, u = feedforward.x, feedforward.u
    if not problem.has_signals:
        return 0.0
    if problem.horizon is None:
        return float(problem.stage_costs(len(u) - 1, x[-1:], u[-1:])[0])
    return float(problem.stage_costs(0, x[:-1], u).sum()) + problem.terminal_cost(x[-1])


def transient_costs(problem: Problem, feedforward: Feedforward) -> Floats:
    """What each step costs above a settled one, which an infinite horizon's cost leaves out."""
    if problem.horizon:
        return np.zeros(1)
    costs = problem.stage_costs(0, feedforward.x, feedforward.u)
    return costs - costs[-1]


def mean_transient(plan: PlantPlan, steps: int) -> float:
    """What that adds to the expected mean cost of a run."""
    return float(transient_costs(plan.problem, plan.feedforward)[:steps].sum()) / steps


def offset_advice(problem: Problem, feedforward: Feedforward) -> list[str]:
    """Where holding a set point costs input, the optimum stops short of it, which surprises."""
    target, Q = problem.setpoint[-1], problem.Q[0]
    if problem.horizon or problem.input_setpoint.any() or not target @ Q @ target > 0:
        return []
    error = feedforward.x[-1] - target
    share = np.sqrt(abs(error @ Q @ error) / (target @ Q @ target))
    advice = (
        f"The optimum settles {share:.0%} short of the set point. If the inputs can hold it, "
        "`input_setpoint: steady` makes that free of cost."
    )
    return [advice] if share > 0.01 else []


def _offsets(problem: Problem, following: Floats, K: Floats, closed_loop: Floats) -> Floats:
    """The k of u = Kx + k, back from the end, where the cost-to-go is x'Xx + 2s'x + constant."""
    n, signals = problem.states, (problem.setpoint, problem.input_setpoint, problem.disturbance)
    steps = problem.horizon or max(map(len, signals))
    on_x, on_u = np.hsplit(-apply(problem.weights, 0, problem.targets(0, steps)), [n])
    present = on_x + apply(K.mT, 0, on_u)
    future = apply(following, 0, during(problem.disturbance, 0, steps))
    if problem.horizon:
        s = -problem.Qf @ at(problem.setpoint, steps)
    else:
        s = np.linalg.solve(np.eye(n) - closed_loop[0].T, present[-1] + future[-1] @ closed_loop[0])
    for t in reversed(range(steps)):
        future[t] += s
        s = present[t] + future[t] @ at(closed_loop, t)
    omega = problem.R + problem.B.mT @ following @ problem.B
    return -apply(np.linalg.inv(omega), 0, on_u + apply(problem.B.mT, 0, future))


def _settle(closed_loop: Floats, push: Floats, states: list[Floats]) -> list[Floats]:
    """The states that follow under a constant push, ending with the steady state itself."""
    steady = np.linalg.solve(np.eye(len(push)) - closed_loop, push)
    peak, gap = max(largest(np.array(states)), largest(steady)), states[-1] - steady
    longest, rest = longest_signal(len(push)), []
    while largest(gap := closed_loop @ gap) > SETTLED * peak:
        rest.append(steady + gap)
        if len(rest) > longest:
            raise InputError(
                f"The feedforward has not settled after {longest:,} steps: a mode is barely "
                "reachable or barely seen by the cost. Add weight to Q, sample more slowly, or "
                "use a finite horizon."
            )
    return [*rest, steady]
