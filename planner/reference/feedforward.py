"""The optimal answer to what all nodes know in advance: a mean, set points and disturbances.

The noise has mean zero, so the cost splits into that of a trajectory without noise and that of the
deviation from it. The first is a centralized tracking problem, which is solved here, offline. The
second is the paper's problem, unchanged. A large plant only approaches the optimum (`approach`).
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.augmentation import augment_by_sums
from ..model.problem import Problem
from ..model.size_limits import longest_signal
from ..numerics.arrays import Floats, apply, at, during, largest, root
from ..numerics.modes import Modes
from ..numerics.riccati import riccati_step
from ..plan.records import Feedforward, PlantPlan, Tail
from ..support.errors import InputError, ProblemError
from ..support.progress import tracked
from ..theory.bounds import centralized_cost
from ..theory.diagnosis import describe_mode, taking_part
from ..theory.gains import Gains, centralized_gain
from .approach import approach_for, approached

# A trajectory has settled once it is this near to its end, relative to its peak.
SETTLED = 1e-14
# One that takes longer, or drifts for ever, ends in a formula after this many rows.
LONGEST_SETTLING = 2**15
ROWS_BEFORE_TAIL = 1000
# Likewise for two cycles of a schedule, and the most steps in which to look for them.
REPEATED, LONGEST_REPEATING = 1e-11, 2**19
SLIGHT_WEIGHT = 1e-6


class Nominal(NamedTuple):
    """The cost is the total or, with an infinite horizon, that of a step in the long run."""

    feedforward: Feedforward
    cost: float
    remarks: tuple[str, ...] = ()


def follow_signals(problem: Problem, gains: Gains) -> Nominal:
    return _without_riccati(problem) or solve_feedforward(
        problem.as_dense(), gains.central.scaled_X
    )


def at_rest(problem: Problem) -> Feedforward:
    return Feedforward(np.zeros((1, problem.states)), np.zeros((1, problem.inputs)))


def _without_riccati(problem: Problem) -> Nominal | None:
    """The plant at rest if it has no signals, or the approach of a large one."""
    if not problem.has_signals:
        return Nominal(at_rest(problem), 0.0)
    if (approach := approach_for(problem)) is None:
        return None
    feedforward, remarks = approached(approach)
    return Nominal(feedforward, trajectory_cost(problem, feedforward.x, feedforward.u), remarks)


def tracked_problem(problem: Problem) -> Problem:
    """The one whose optimum is the feedforward: with the sums of Qi, where those can rest."""
    problem = replace(problem, controller=None)
    try:
        return augment_by_sums(problem).problem
    except ProblemError:
        return problem


def centralized_cost_to_go(problem: Problem) -> tuple[Problem, Floats]:
    """In natural units, with the problem that it is for.

    Where an input is free there are many best trajectories, and a slight weight picks one.
    """
    problem = problem.as_dense()
    with suppress(InputError):
        return problem, centralized_gain(problem).scaled_X
    weighted = replace(problem, R=problem.R + np.diag(SLIGHT_WEIGHT / problem.units.u**2))
    try:
        return weighted, centralized_gain(weighted).scaled_X
    except InputError as refusal:
        raise InputError(
            "x0, set points and known disturbances need a feedforward, and none was found. "
            f"{refusal}"
        ) from None


def centralized_feedforward(problem: Problem) -> Nominal:
    """For a problem that has no planned gains."""
    problem = replace(problem, controller=None)
    if nominal := _without_riccati(problem):
        return nominal
    problem = problem.as_dense()
    solved, X = centralized_cost_to_go(problem)
    feedforward, cost, _ = solve_feedforward(solved, X)
    if solved is problem:
        return Nominal(feedforward, cost)
    if feedforward.tail and not problem.repeat:
        raise InputError("With an input that is free, the feedforward does not settle. Raise R.")
    return Nominal(feedforward, trajectory_cost(problem, feedforward.x, feedforward.u))


def at_setpoints(problem: Problem) -> Feedforward:
    """What takes the feedforward's place for a controller that has none. It is no trajectory."""
    assert problem.controller and problem.controller.bias is not None
    steps = problem.horizon or problem.signal_steps
    x = during(problem.setpoint, 0, steps + bool(problem.horizon))
    return Feedforward(x, np.tile(problem.controller.bias, (steps, 1)))


def solve_feedforward(problem: Problem, X: Floats) -> Nominal:
    """From the centralized cost-to-go in natural units."""
    if problem.repeat:
        return _periodic(problem, X, problem.repeat)
    units = problem.units
    problem = problem.scaled
    peak = max(map(largest, problem.signals))
    if peak > 1e100 / max(largest(X), largest(problem.weights), 1) ** 0.5:
        raise InputError("The cost overflows. Choose smaller weights or signals.")
    following = X[1:] if problem.horizon else X
    K, _ = riccati_step(problem.stage, following)
    closed_loop = problem.A + problem.B @ K
    offsets = tracking_offsets(problem, following, K, closed_loop)
    pushes = apply(problem.B, 0, offsets) + during(problem.disturbance, 0, len(offsets))
    states = [problem.x0]
    for t, push in enumerate(tracked("following the known signals", pushes, len(pushes))):
        states.append(at(closed_loop, t) @ states[-1] + push)
    tail = cost = None
    if problem.horizon is None:
        # With a constant as one more state, the loop runs on by itself.
        motion = np.block([[closed_loop[0], pushes[-1][:, None] / peak], [0 * problem.x0, 1]])
        readout = np.block([[np.eye(len(motion))[:-1]], [K[0], offsets[-1][:, None] / peak]])
        onward = Tail(motion, np.r_[states[-1], peak], readout)
        modes = Modes.of(motion)
        cost = _settled_cost(problem, onward, modes)
        rest, tail = _settle(onward, modes, largest(np.array(states)))
        states += list(rest)
    x = np.array(states)
    acted_on = x[: problem.horizon]
    u = apply(K, 0, acted_on) + during(offsets, 0, len(acted_on))
    if tail:
        tail = replace(tail, readout=units.xu[:, None] * tail.readout)
    cost = trajectory_cost(problem, x, u) if cost is None else cost
    return Nominal(Feedforward(x * units.x, u * units.u, tail), cost)


def _periodic(problem: Problem, X: Floats, cycle: int) -> Nominal:
    """The optimum over ever more cycles, until two in the middle are the same."""
    half = 3 * cycle
    while 2 * half <= max(6 * cycle, min(LONGEST_REPEATING, longest_signal(problem.states))):
        steps = np.arange(2 * half)
        keys = "setpoint", "input_setpoint", "disturbance"
        signals = {key: problem.rows_at(getattr(problem, key), steps) for key in keys}
        unrolled = solve_feedforward(replace(problem, repeat=None, **signals), X)
        x, u = unrolled.feedforward.rows(0, half)
        rows = np.hstack([x, u])
        change = (rows[-cycle:] - rows[-2 * cycle : -cycle]) / problem.units.xu
        if largest(change) <= REPEATED * largest(rows / problem.units.xu):
            tail = Tail(np.empty(0), np.empty(0), rows[-cycle:].T, repeats=True)
            return Nominal(Feedforward(x, u, tail), trajectory_cost(problem, x, u))
        half *= 2
    raise InputError(
        "Under `repeat` the plant does not settle into a cycle: it drifts, or is too slow. Give "
        "each state a weight in Q, raise a very small Qi, or leave out `repeat`."
    )


def trajectory_cost(problem: Problem, x: Floats, u: Floats) -> float:
    """The total or, with an infinite horizon, that of the last step or the last cycle's mean."""
    if problem.horizon is None:
        first = len(u) - (problem.repeat or 1)
        return float(problem.stage_costs(first, x[first : len(u)], u[first:]).mean())
    return float(problem.stage_costs(0, x[:-1], u).sum()) + problem.terminal_cost(x[-1])


def known_cost(plan: PlantPlan) -> float:
    """The known signals' share of the expected cost. The first release did not store it."""
    return feedforward_cost(plan) if plan.known_cost is None else plan.known_cost


def feedforward_cost(plan: PlantPlan) -> float:
    """The same as `known_cost`, unless the controller has no feedforward."""
    if plan.known_cost is not None and plan.problem.has_feedforward:
        return plan.known_cost
    return trajectory_cost(plan.problem, plan.feedforward.x, plan.feedforward.u)


def transient_costs(plan: PlantPlan, first: int, count: int) -> Floats:
    """What each step costs above a settled one, which an infinite horizon's cost leaves out.

    Only a feedforward tells that. Without one, it takes `expected_over`.
    """
    if plan.problem.horizon or not (plan.problem.has_signals and plan.problem.has_feedforward):
        return np.zeros(count)
    return plan.problem.stage_costs(first, *plan.feedforward.rows(first, count)) - known_cost(plan)


def mean_transient(plan: PlantPlan, steps: int) -> float:
    """What that adds to the expected mean cost of a run."""
    moving = steps if plan.feedforward.tail else min(steps, len(plan.feedforward.u))
    size = min(4096, 2**22 // plan.problem.states + 1)
    chunks = (transient_costs(plan, t, min(size, moving - t)) for t in range(0, moving, size))
    return sum(float(costs.sum()) for costs in chunks) / steps


def offset_advice(problem: Problem, feedforward: Feedforward) -> list[str]:
    """Where holding a set point costs input, the optimum stops short of it."""
    if problem.Qi is not None:
        return []  # the integrators decide where the loop settles
    target = problem.setpoint[-1]
    Q = problem.Q[0]
    weight = target @ Q @ target
    size = np.abs(target) @ np.abs(Q) @ np.abs(target)
    is_costly_to_hold = weight > 1e-12 * size and not problem.input_setpoint.any()
    if problem.horizon or feedforward.tail or not is_costly_to_hold:
        return []
    error = feedforward.x[-1] - target
    share = np.sqrt(abs(error @ Q @ error) / weight)
    advice = (
        f"The optimum settles {share:.0%} short of the set point. If the inputs can hold it, "
        "`input_setpoint: steady` makes that free of cost."
    )
    return [advice] if share > 0.01 else []


def tracking_offsets(
    problem: Problem, following: Floats, K: Floats, closed_loop: Floats, is_each_held: bool = False
) -> Floats:
    """The k of u = Kx + k, back from the end, where the cost-to-go is x'Xx + 2s'x + constant.

    If `is_each_held`, a row of the signals is no step, but a case of its own that lasts for ever.
    """
    steps = problem.horizon or problem.signal_steps
    on_x, on_u = np.hsplit(-apply(problem.weights, 0, problem.targets(0, steps)), [problem.states])
    present = on_x + apply(K.mT, 0, on_u)
    future = apply(following, 0, during(problem.disturbance, 0, steps))
    if is_each_held:
        future += _settled_linear_term(closed_loop[0], present, future)
    else:
        if problem.horizon:
            s = -problem.Qf @ at(problem.setpoint, steps)
        else:
            s = _settled_linear_term(closed_loop[0], present[-1], future[-1])
        for t in reversed(range(steps)):
            future[t] += s
            s = present[t] + future[t] @ at(closed_loop, t)
    omega = problem.stage.omega(following)
    return -apply(np.linalg.inv(omega), 0, on_u + apply(problem.B.mT, 0, future))


def _settled_linear_term(closed_loop: Floats, present: Floats, future: Floats) -> Floats:
    """The s of constant signals, for a vector or for rows."""
    # Along a mode that lasts, s is either zero or of no concern to any input.
    decaying = Modes.of(closed_loop).decaying
    return np.linalg.solve(np.eye(len(decaying)) - decaying.T, (present + future @ closed_loop).T).T


def _settled_cost(problem: Problem, onward: Tail, modes: Modes) -> float:
    errors = onward.readout.copy()
    errors[:, -1] -= np.r_[problem.setpoint[-1], problem.input_setpoint[-1]] / onward.start[-1]
    charged = root(problem.weights[0]) @ errors
    seen = modes.seen_by(charged)
    if (lasting := seen.lasting(onward.start[:, None])) is None:
        states = taking_part(np.arange(problem.states), seen.into[:, :-1].T)
        raise InputError(
            f"x0 or the disturbance drives {describe_mode(problem, states, 1)} away for ever. No "
            "input moves it, so the cost is unbounded. Add an input, or use a finite horizon."
        )
    return float(np.sum((charged @ lasting) ** 2))


def _settle(onward: Tail, modes: Modes, peak: float) -> tuple[Floats, Tail | None]:
    """The states that follow: up to the steady state itself, or else up to the tail."""
    steady = modes.out @ (modes.into @ onward.start)
    gap = onward.start - steady
    peak = max(peak, largest(steady[:-1]))
    longest = min(LONGEST_SETTLING, longest_signal(len(gap)))
    is_at_rest = largest(onward.motion @ steady - steady) <= 100 * SETTLED * largest(steady)
    near = SETTLED * peak
    if is_at_rest and largest(np.linalg.matrix_power(modes.decaying, longest) @ gap) <= near:
        rest = []
        while largest(gap := modes.decaying @ gap) > near:
            rest.append(steady + gap)
        return np.array([*rest, steady])[:, :-1], None
    rest = [onward.start]
    while len(rest) <= ROWS_BEFORE_TAIL:
        rest.append(onward.motion @ rest[-1])
    return np.array(rest[1:-1])[:, :-1], replace(onward, start=rest[-1])


def least_cost(problem: Problem) -> float:
    """That of centralized control of a dense problem, with its signals."""
    central = centralized_gain(problem)
    of_signals = solve_feedforward(problem, central.scaled_X).cost if problem.has_signals else 0.0
    return centralized_cost(central) + of_signals
