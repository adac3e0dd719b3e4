"""Is the controller as good as its plan says?"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ...planner.analysis.impulse_responses import cost_of_mean, cost_of_noise
from ...planner.analysis.interconnection import closed_loop
from ...planner.analysis.mean_square import cost_of_noise_alone
from ...planner.analysis.probes.loop import Wired
from ...planner.analysis.probes.probing import accuracy_for, probe
from ...planner.analysis.reduction.reducing import for_pricing
from ...planner.model.problem import Problem
from ...planner.model.problem_class import classify
from ...planner.model.topology import build_topology
from ...planner.nodes.wiring import Wiring, loop_size
from ...planner.numerics.arrays import Floats, largest, spectral_radius
from ...planner.plan.records import Plan
from ...planner.planning import make_plan
from ...planner.reference.feedforward import known_cost
from .direct import direct_cost, longest_travel
from .youla import endless_optimum, finite_optimum

TOLERANCE = 1e-9
# Beyond the paper: of a cost that is an integral, and of an optimum that is a limit.
PRICE_TOLERANCE = 1e-6
LIMIT_TOLERANCE = 1e-3
STANDARD_ERRORS = 4
SHORT_HORIZON = 10
# The direct solve takes one sparse factorization of this many unknowns per node and step.
MOST_UNKNOWNS = 1500
MOST_LOOP_STATES = 600

Verdict = tuple[bool | None, str]


def check_optimality(plan: Plan) -> Verdict:
    return _check_exact(plan) if plan.plant.optimality == "exact" else _check_bounded(plan)


def check_cost(plan: Plan) -> Verdict:
    """The wired nodes must be stable and cost what is claimed, on probes with other signs."""
    plant = plan.plant
    found = probe(plant.problem, partial(Wired, plan), seed=1)
    if not found.is_stable:
        where = plant.problem.names_of(plant.problem.state_owner[found.lasting])
        return False, f"the loop of the compiled nodes is unstable, most of all at {where}"
    achieved = found.costs[0] + known_cost(plant)
    claimed = plant.expected_cost
    error = math.hypot(found.errors[0], plant.expected_cost_error)
    allowed = STANDARD_ERRORS * error + accuracy_for(plant.problem) * found.costs[0]
    return abs(achieved - claimed) <= allowed, (
        f"the loop is stable; the plan claims {claimed:.8g}, and by probes the nodes cost "
        f"{achieved:.8g}, which may differ by {allowed:.2g}"
    )


def _check_bounded(plan: Plan) -> Verdict:
    """The nodes must cost what is claimed, and the claims must fit the direct optimum, if any."""
    plant = plan.plant
    claimed = plant.expected_cost
    bound = plant.lower_bound or 0.0
    if not plant.is_stable:
        return False, "this controller is unstable, so its cost is unbounded"
    is_rough = plant.expected_cost_error > PRICE_TOLERANCE / STANDARD_ERRORS * claimed
    if is_rough or (achieved := _achieved_cost(plan)) is None:
        if plant.problem.radius is not None and not plant.problem.horizon:
            return check_cost(plan)
        return None, "skipped: following the nodes' impulse responses would take too long"
    detail = (
        f"the plan claims {claimed:.8g}, the nodes cost {achieved:.8g}, the bound is {bound:.8g}"
    )
    ok = (
        _agree(plant.problem, achieved, claimed, PRICE_TOLERANCE)
        and bound <= achieved * (1 + PRICE_TOLERANCE) + 1e-300
    )
    if plant.problem.controller:
        return ok, f"{detail}; your controller is not claimed to be optimal"
    if not (ok and classify(plant.problem, build_topology(plant.problem)).is_nested):
        return ok, detail
    if (best := _nested_optimum(plan)) is None:
        return ok, f"{detail}; the problem is too large or too slow for least squares"
    best += known_cost(plant)
    is_short = plant.optimality == "converged" and achieved > best * (1 + LIMIT_TOLERANCE)
    ok = not is_short and bound <= best * (1 + LIMIT_TOLERANCE)
    return ok, f"{detail}; least squares gives {best:.8g}"


def _nested_optimum(plan: Plan) -> float | None:
    problem = plan.plant.problem.scaled
    units = plan.plant.problem.units
    if problem.horizon:
        return finite_optimum(problem)
    if spectral_radius(problem.A[0]) < 0.95:
        return endless_optimum(problem)

    def control(columns: int) -> Callable[[int, Floats], Floats]:
        nodes = Wiring(plan, columns)
        return lambda step, y: nodes.step(step, y * units.y[:, None]) / units.u[:, None]

    return endless_optimum(problem, control)


def _check_exact(plan: Plan) -> Verdict:
    """On a short horizon, planner and compiled nodes must both reach the direct optimum.

    A plan for a longer horizon must then also cost what it claims to.
    """
    problem = plan.plant.problem
    short = _shortened(problem)
    unknowns = (short.horizon or 0) * (problem.states + problem.inputs)
    if unknowns > MOST_UNKNOWNS:
        return None, f"skipped: the direct solve has {unknowns:,} unknowns, over {MOST_UNKNOWNS:,}"
    certain = replace(short, uncertainty=None)
    short_plan = plan if short is problem else make_plan(certain, plan.plant.realization)
    best = direct_cost(short.scaled)
    claimed = short_plan.plant.expected_cost
    achieved = _achieved_cost(short_plan) or 0.0
    detail = (
        f"over {short.horizon} steps, least squares gives {best:.10g}, the planner {claimed:.10g} "
        f"and the nodes {achieved:.10g}"
    )
    if not (_agree(short, best, claimed) and _agree(short, best, achieved)):
        return False, detail
    if short is not problem and (problem.horizon or 1) * problem.states <= MOST_UNKNOWNS:
        full = _achieved_cost(plan)
        claimed = plan.plant.expected_cost
        if full is not None and not _agree(problem, full, claimed):
            return False, f"the plan claims the cost {claimed:.10g}, but its nodes cost {full:.10g}"
    return True, detail


def _achieved_cost(plan: Plan) -> float | None:
    """What the compiled nodes cost on the model; None if that would take long to find."""
    # A user's controller was priced by its steady state, so impulse responses are the check.
    is_checked_by_responses = plan.plant.has_given_gains and not plan.plant.drifts
    is_small = plan.plant.problem.horizon is None and loop_size(plan) <= MOST_LOOP_STATES
    of_noise = cost_of_noise(plan) if is_checked_by_responses or not is_small else None
    if of_noise is None and is_small:
        of_noise = cost_of_noise_alone(closed_loop(for_pricing(plan.on_its_model())))
    return None if of_noise is None else of_noise + cost_of_mean(plan)


def _agree(problem: Problem, first: float, second: float, tolerance: float = TOLERANCE) -> bool:
    """Costs of zero agree to within the rounding of a step's noise and signals."""
    rounding = 1e-14 * (largest(problem.scaled.W) + max(map(largest, problem.scaled.signals)) ** 2)
    return abs(first - second) <= tolerance * min(abs(first), abs(second)) + rounding


def _shortened(problem: Problem) -> Problem:
    """Cut to a horizon that is short, but long enough for news to cross the network."""
    steps = max(SHORT_HORIZON, longest_travel(problem) + 2)
    if problem.horizon is not None and problem.horizon <= steps:
        return problem
    cut = {key: getattr(problem, key)[:steps] for key in "ABQRSW"}
    return replace(
        problem.without_limits(),
        horizon=steps,
        exact=None,
        live=None,
        surprises=None,
        repeat=None,
        # A free input must still matter at the last step.
        Qf=problem.Qf + problem.has_cheap_input * np.diag(problem.units.x**-2),
        **cut,
    )
