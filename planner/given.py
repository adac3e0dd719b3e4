"""The planner's line where the user gives the gains: problem → extend → realize → price → plan."""

import math
from dataclasses import replace

import numpy as np

from .model import AUTO
from .model.extension import Extension, extend_by_sums
from .model.limits import check_dimensions, is_whole
from .model.problem import Problem
from .model.topology import build_topology
from .plan import Grade, Plan, PlantPlan, Realization
from .pricing.given import (
    WiredPrice,
    drifts_of,
    input_variances,
    largest_pole,
    least_cost,
    wired_price,
)
from .pricing.price import QI_LEFT_OUT
from .pricing.rates import rate_notices
from .pricing.saturation import noise_notices, nominal_notices
from .realization.given import GivenRealization
from .realization.matrices import step_matrix
from .realization.nodes import share_out
from .signals.feedforward import Nominal, centralized_feedforward, offset_advice, trajectory_cost
from .support.errors import ProblemError
from .support.figures import with_error
from .support.progress import tracked
from .support.sparse import is_sparse

NO_ZETA = "The zeta realization is for planned controllers. Yours runs as it is written."
OPPOSITE_SIGN = "With the opposite sign it would be stable: zetanet uses u = +K y, not u = -K y."


def plan_given(problem: Problem, realization: Realization | None = None) -> Plan:
    """The plan of `problem.controller`, also if that is unstable."""
    if problem.radius == AUTO:
        problem = replace(problem, radius=None)
    if not _is_large(problem):
        check_dimensions(len(problem.nodes), problem.states, problem.inputs, 1)
        problem = problem.as_dense()
    extension, remarks = _extended(problem)
    whole = centralized_feedforward(extension.problem)
    nominal = _users_part(problem, whole)
    plan = wire(problem, nominal)

    on_model = _on(plan, replace(problem, truth=None))
    priced, central = wired_price(on_model), least_cost(problem)
    cost = priced.cost
    remarks += _stability_remarks(on_model, nominal, priced)
    grade = Grade(cost, central, "bounded", error=priced.error)
    if problem.Qi is not None:
        grade = _grade_with_sums(extension, whole, cost)
        remarks += _sum_remarks(problem, grade) if math.isfinite(cost) else []
    if problem.has_limits and math.isfinite(cost):
        remarks += noise_notices(problem, input_variances(on_model, priced), nominal.feedforward)
    if problem.du_max is not None and math.isfinite(cost):
        remarks += rate_notices(plan)
    if problem.exact and math.isfinite(cost):
        remarks += _sampling_remarks(on_model)
    plant = replace(
        plan.plant,
        expected_cost=cost,
        expected_cost_error=priced.error,
        centralized_cost=central,
        bound=central,
        grade=grade,
        drifts=drifts_of(on_model, priced) if math.isfinite(cost) and not problem.horizon else (),
        remarks=(*remarks, *plan.plant.remarks),
    )
    advice = offset_advice(problem, plant.feedforward)
    if realization == "zeta":
        advice.append(NO_ZETA)
    return Plan(plant, plan.nodes, tuple(advice))


def _is_large(problem: Problem) -> bool:
    """The entries of a controller say how far its news travels, so it needs no radius for that."""
    return is_sparse(problem.A) and (not is_whole(problem) or problem.radius is not None)


def wire(problem: Problem, nominal: Nominal) -> Plan:
    """The nodes' programs, in a plan that is not priced yet."""
    topology = build_topology(problem)
    builder, agents = GivenRealization(problem, topology), range(len(topology.agents))
    pushes = [builder.pushes(i) for i in agents]
    realized = share_out(
        problem,
        "compact",
        topology.agents,
        builder.links,
        [builder.compile(i) for i in tracked("compiling the nodes", agents, len(agents))],
        pushes,
        nominal.feedforward.measured_by(problem.C),
    )
    remarks = [*problem.remarks, *nominal.remarks]
    if problem.has_limits:
        remarks += [*nominal_notices(problem, nominal.feedforward), *builder.windup_notices()]
    plant = PlantPlan(
        plan_id=realized.nodes[0].plan_id,
        realization="compact",
        problem=problem,
        agents=realized.agents,
        links=realized.links,
        expected_cost=math.inf,
        centralized_cost=None,
        feedforward=nominal.feedforward,
        known_cost=nominal.cost,
        remarks=tuple(remarks),
        optimality="bounded",
        steps=tuple(map(step_matrix, realized.nodes)),
        integrators=tuple(own.shape[1] for own in pushes),
    )
    return Plan(plant, realized.nodes)


def _on(plan: Plan, problem: Problem) -> Plan:
    return replace(plan, plant=replace(plan.plant, problem=problem))


def _extended(problem: Problem) -> tuple[Extension, list[str]]:
    try:
        return extend_by_sums(problem), []
    except ProblemError as refusal:
        return Extension(problem), [str(refusal)]


def _users_part(problem: Problem, whole: Nominal) -> Nominal:
    """Without the sums of Qi. In the long run those rest at zero, and add no cost."""
    feedforward = whole.feedforward.part(np.arange(problem.states), np.arange(problem.inputs))
    if problem.horizon and problem.has_signals:
        return Nominal(feedforward, trajectory_cost(problem, feedforward.x, feedforward.u))
    return whole._replace(feedforward=feedforward)


def _grade_with_sums(extension: Extension, whole: Nominal, cost: float) -> Grade:
    """The larger plant has the sums that Qi weighs, whichever ones the controller keeps."""
    if not extension.has_sums or math.isinf(cost):
        return Grade(math.inf, None, "bounded")
    larger = extension.problem
    priced = wired_price(wire(larger, whole))
    central = least_cost(larger)
    return Grade(priced.cost, central, "bounded", error=priced.error, centralized=central)


def _sum_remarks(problem: Problem, grade: Grade) -> list[str]:
    if math.isfinite(grade.cost):
        return [f"{QI_LEFT_OUT} {with_error(grade.cost, grade.error, 8)}."]
    assert problem.Qi is not None and problem.controller is not None
    is_loose, Ki = problem.Qi > 0, problem.controller.Ki
    if Ki is not None:
        is_loose &= abs(Ki).sum(axis=0) == 0
    names = problem.some_names("output", np.flatnonzero(is_loose), 12)
    cause = "The controller does not hold every sum that Qi weighs"
    if names:
        cause = f"Qi weighs the sum of {names}, which the controller's Ki does not keep"
    return [f"{cause}. With Qi the cost is unbounded; the costs leave it out."]


def _stability_remarks(plan: Plan, nominal: Nominal, priced: WiredPrice) -> list[str]:
    problem, cost = plan.plant.problem, priced.cost
    assert problem.controller is not None
    if math.isfinite(cost) and not problem.horizon:
        return []
    pole = largest_pole(plan)
    if pole is not None and pole > 1 + 1e-6:
        remark = f"This controller is UNSTABLE: its loop has a pole of size {pole:.6g}."
    elif math.isfinite(cost):
        return []
    elif len(priced.lasting):
        where = problem.names_of(problem.state_owner[priced.lasting])
        remark = f"This controller is UNSTABLE: a motion grows without bound, most at {where}."
    elif problem.horizon:
        remark = "This controller is UNSTABLE: its cost overflows before the horizon."
    else:
        remark = "This controller is UNSTABLE: it lets a mode that has a cost drift without bound."
    opposite = wire(replace(problem, controller=problem.controller.negated()), nominal)
    if problem.horizon:
        is_stable = pole is not None and (largest_pole(opposite) or 0) < 1
    else:
        is_stable = math.isfinite(wired_price(opposite).cost)
    return [f"{remark} {OPPOSITE_SIGN}" if is_stable else remark]


def _sampling_remarks(plan: Plan) -> list[str]:
    problem = plan.plant.problem
    if math.isfinite(wired_price(_on(plan, replace(problem, truth=problem.exact))).cost):
        return []
    return ["On the exactly sampled plant, this controller is UNSTABLE."]
