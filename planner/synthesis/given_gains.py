"""A controller whose gains are given: the user's own, or a fallback. It may be unstable."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..analysis.interconnection import closed_loop
from ..analysis.mean_square import mean_square
from ..analysis.misses.long_run import long_run_cost
from ..analysis.misses.transient import cost_over
from ..analysis.noise import NoiseCost, drifts_of, input_variances, price_noise
from ..model import AUTO
from ..model.augmentation import Augmented, augment_by_sums
from ..model.problem import Problem
from ..model.size_limits import check_whole, is_whole
from ..model.topology import build_topology
from ..nodes.matrices import step_matrix
from ..nodes.sharing import share_out
from ..nodes.user_programs import GivenRealization
from ..numerics.arrays import Floats, spectral_radius
from ..numerics.sparse import is_sparse
from ..plan.records import Fallback, Feedforward, Grade, Plan, Realization
from ..reference.feedforward import (
    Nominal,
    at_rest,
    at_setpoints,
    centralized_feedforward,
    least_cost,
)
from ..reference.setpoint_steps import problem_in_force
from ..support.errors import InputError, ProblemError
from ..support.progress import tracked
from .design import Design, Price

AS_WRITTEN = "The {} realization is for planned controllers. Yours runs as it is written."
OPPOSITE_SIGN = "With the opposite sign it would be stable: zetanet uses u = +K y, not u = -K y."


class GivenGains(Design):
    """`problem.controller`. For a `fallback`, the first of the `remarks` says why it serves."""

    def __init__(
        self,
        problem: Problem,
        realization: Realization | None = None,
        fallback: Fallback | None = None,
        remarks: tuple[str, ...] = (),
    ) -> None:
        if problem.radius == AUTO:
            problem = replace(problem, radius=None)
        # A controller's entries say how far its news travels, so a large plant needs no radius.
        if not is_sparse(problem.A) or (is_whole(problem) and problem.radius is None):
            check_whole(problem)
            problem = problem.as_dense()
        self._problem, self.fallback, self._remarks = problem, fallback, remarks
        self.advice = [AS_WRITTEN.format(realization)] if realization in ("zeta", "reduced") else []
        try:
            self.augmented = augment_by_sums(problem)
        except ProblemError as refusal:
            self.augmented = Augmented(problem)
            self._remarks = (*remarks, str(refusal))

    def nominal_trajectory(self) -> Nominal:
        if self._problem.has_feedforward:
            return centralized_feedforward(self.augmented.problem)
        return Nominal(at_setpoints(self._problem), _cost_of_signals(self._problem))

    def realize(self, reference: Nominal) -> Plan:
        problem = self._problem
        plan = _wired(problem, reference.feedforward)
        if problem.has_feedforward or not problem.surprises:
            return plan
        cost = _cost_of_signals(problem_in_force(problem))
        return plan.with_plant(known_cost_in_force=cost)

    def price(self, plan: Plan, known_cost: float) -> Price:
        problem = self._problem
        noise = price_noise(plan)
        is_stable = math.isfinite(noise.cost)
        remarks = [*self._remarks, *_stability_remarks(plan, noise)]
        grade = Grade(math.inf, None, "bounded")
        if problem.Qi is None:
            grade = _grade(problem, noise, known_cost)
        elif self.augmented.has_sums and is_stable:
            # The larger plant has the sums that Qi weighs, whichever ones the controller keeps.
            larger = self.augmented.problem
            grade = _grade(larger, price_noise(_wired(larger)), known_cost)
        if is_stable and math.isinf(grade.cost):
            remarks.append(_describe_loose_sums(problem))
        drifts = drifts_of(plan, noise) if is_stable and not problem.horizon else ()
        return Price(noise, grade, drifts, remarks)

    def least_cost(self) -> float | None:
        return _centralized_cost(self._problem)

    def noise_cost_on(self, plan: Plan, other: Problem) -> float | None:
        return price_noise(plan.with_problem(other)).cost

    def input_variances(self, plan: Plan) -> Floats | None:
        return input_variances(plan)


def _wired(problem: Problem, feedforward: Feedforward | None = None) -> Plan:
    topology = build_topology(problem)
    builder = GivenRealization(problem, topology)
    agents = range(len(topology.agents))
    pushes = [builder.pushes(i) for i in agents]
    plan = share_out(
        problem,
        "compact",
        topology.agents,
        builder.links,
        [builder.compile(i) for i in tracked("compiling the nodes", agents)],
        pushes,
        feedforward or at_rest(problem),
    )
    return plan.with_plant(
        remarks=tuple(builder.windup_notices() if problem.has_limits else ()),
        steps=tuple(map(step_matrix, plan.nodes)),
        integrators=tuple(own.shape[1] for own in pushes),
    )


def _cost_of_signals(problem: Problem) -> float:
    """What they add to the noise's cost, in a loop that has only the set points to go by."""
    if not problem.has_signals:
        return 0.0
    if is_sparse(problem.A):
        raise InputError(
            "`feedforward: false` cannot be priced for a large plant with x0, set points or a "
            "known disturbance. Leave it out."
        )
    plan = _wired(problem, at_setpoints(problem)).on_its_model()
    if math.isinf(noise := price_noise(plan).cost):
        return 0.0
    if problem.horizon:
        cost = cost_over(plan, {}, problem.horizon)
    else:
        cost = long_run_cost(plan.plant, mean_square(closed_loop(plan)))
    if cost is None:
        raise InputError(
            "With `feedforward: false`, the set points or the disturbance drive a mode of the loop "
            "away for ever. Leave that key out, or let the controller hold that mode."
        )
    return cost - noise


def _grade(problem: Problem, noise: NoiseCost, known_cost: float) -> Grade:
    central = _centralized_cost(problem)
    return Grade(noise.cost + known_cost, central, "bounded", False, noise.error, central)


def _centralized_cost(problem: Problem) -> float | None:
    with suppress(InputError):
        return None if is_sparse(problem.A) else least_cost(replace(problem, controller=None))
    return None


def _describe_loose_sums(problem: Problem) -> str:
    assert problem.Qi is not None and problem.controller is not None
    is_loose = problem.Qi > 0
    if problem.controller.Ki is not None:
        is_loose &= abs(problem.controller.Ki).sum(axis=0) == 0
    names = problem.some_names("output", np.flatnonzero(is_loose), 12)
    cause = "The controller does not hold every sum that Qi weighs"
    if names:
        cause = f"Qi weighs the sum of {names}, which the controller's Ki does not keep"
    return f"{cause}. With Qi the cost is unbounded; the costs leave it out."


def _stability_remarks(plan: Plan, noise: NoiseCost) -> list[str]:
    problem = plan.problem
    assert problem.controller is not None
    if math.isfinite(noise.cost) and not problem.horizon:
        return []
    pole = _largest_pole(plan)
    if pole is not None and pole > 1 + 1e-6:
        remark = f"This controller is UNSTABLE: its loop has a pole of size {pole:.6g}."
    elif math.isfinite(noise.cost):
        return []
    elif len(noise.lasting):
        where = problem.names_of(problem.state_owner[noise.lasting])
        remark = f"This controller is UNSTABLE: a motion grows without bound, most at {where}."
    elif problem.horizon:
        remark = "This controller is UNSTABLE: its cost overflows before the horizon."
    else:
        remark = "This controller is UNSTABLE: it lets a mode that has a cost drift without bound."
    opposite = _wired(replace(problem, controller=problem.controller.negated()))
    if problem.horizon:
        is_stable = pole is not None and (_largest_pole(opposite) or 0) < 1
    else:
        is_stable = math.isfinite(price_noise(opposite).cost)
    return [f"{remark} {OPPOSITE_SIGN}" if is_stable else remark]


def _largest_pole(plan: Plan) -> float | None:
    """Its size on the model. None for a plant that varies with time, or is sparse."""
    problem = plan.problem
    if is_sparse(problem.A) or max(map(len, (problem.A, problem.B, problem.sensors))) > 1:
        return None
    return spectral_radius(closed_loop(plan.on_its_model()).A)
