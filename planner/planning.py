"""The planner's one entry: problem → information graph → gains → one plan per agent."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .filters.design import Design, Designer, Unstable, centralized_cost
from .filters.images import in_natural_units, in_users_units
from .gains.information import build_information_graph
from .gains.theorem import centralized_gain
from .model.extension import check_sums_can_rest, with_sums
from .model.limits import USE_RADIUS, check_dimensions
from .model.problem import Problem
from .model.structure import classify
from .model.topology import Agent, Topology, build_topology
from .plan import PLANT, Limits, Link, NodePlan, Plan, PlantPlan, Realization
from .pricing.saturation import limit_notices
from .realization.compact import CompactRealization
from .realization.registers import keep_sums_in_agents
from .realization.size import check_plan_size
from .realization.zeta import ZetaRealization
from .signals.feedforward import known_cost, offset_advice, solve_feedforward, trajectory_cost
from .support.errors import InputError
from .support.progress import tracked
from .support.records import format_of, to_plain
from .support.threads import threads_for
from .tuning.radius import checked_dense, design_with_radius


def make_plan(problem: Problem, realization: Realization | None = None) -> Plan:
    """The problem must have passed `check_assumptions`.

    The default is `zeta` where the scenario as written is the paper's and that is stable.
    """
    if problem.Qi is not None:
        return _plan_with_integrators(problem, realization)
    return _plan(problem, realization, keeps_filter=problem.has_limits)


def _plan_with_integrators(problem: Problem, realization: Realization | None) -> Plan:
    """Qi shapes the controller. The costs leave it out, so they show what integral action costs."""
    from .pricing.exact import price

    check_dimensions(
        len(problem.nodes), problem.states, problem.inputs, 1, "Qi needs the whole plant at once."
    )
    problem = problem.as_dense()
    if problem.horizon is None:
        check_sums_can_rest(problem)
    extension = with_sums(problem)
    larger = _plan(extension.problem, realization, keeps_filter=True)
    plan = keep_sums_in_agents(
        larger, replace(problem, radius=larger.plant.problem.radius), extension
    )
    Q, Qf, sums = extension.problem.Q.copy(), extension.problem.Qf.copy(), extension.sum_states
    Q[:, sums, sums] = Qf[sums, sums] = 0
    unweighted = replace(extension.problem, Q=Q, Qf=Qf)
    if (cost := price(unweighted.scaled, in_natural_units(plan.plant.banks, unweighted))) is None:
        raise InputError("The loop with integrators could not be priced. Raise Qi, or set it to 0.")
    nominal, gain = plan.plant.feedforward, centralized_gain(problem)
    known = 0.0 if problem.horizon else known_cost(plan.plant)
    if problem.horizon and problem.has_signals:
        known = trajectory_cost(problem, nominal.x, nominal.u)
    central = centralized_cost(gain) + solve_feedforward(problem, gain.scaled_X)[1]
    remark = (
        f"The costs leave out Qi. With it, the expected cost is {plan.plant.expected_cost:.8g}."
    )
    plant = replace(
        plan.plant,
        expected_cost=cost + known,
        known_cost=known,
        centralized_cost=central,
        optimality="bounded",
        bound=central,
        remarks=(
            *plan.plant.remarks,
            remark,
            *[Problem.NOT_COMPARED] * (problem.exact is not None),
        ),
    )
    plan_id = _fingerprint(plant.problem, plant.realization)
    nodes = tuple(replace(node, plan_id=plan_id) for node in plan.nodes)
    return Plan(replace(plant, plan_id=plan_id), nodes, plan.advice)


def _plan(problem: Problem, realization: Realization | None, keeps_filter: bool) -> Plan:
    """A run with limits or integrators is checked against the filter, so their plan keeps it."""
    topology = build_topology(problem)
    with threads_for(problem.states if problem.radius is None else 100):
        if problem.radius is None:
            return _plan_whole(problem, topology, realization, keeps_filter)
        if realization == "zeta":
            raise InputError(
                "Theorem 2's messages have no radius. Use the compact realization, or no radius."
            )
        problem, design, advice = design_with_radius(problem, topology)
        return _compact_plan(problem, topology, design, advice, keeps_filter)


def _plan_whole(
    problem: Problem, topology: Topology, realization: Realization | None, keeps_filter: bool
) -> Plan:
    problem = checked_dense(problem, topology, USE_RADIUS)
    structure, graph = classify(problem, topology), build_information_graph(problem, topology)
    chosen = realization or ("zeta" if structure.is_papers_as_written else "compact")
    advice = check_plan_size(problem, graph, chosen, structure.is_papers)
    designer = Designer(problem, topology, structure, graph)
    if chosen == "compact":
        return _compact_plan(problem, topology, designer.design(), advice, keeps_filter)
    zeta = ZetaRealization(problem, topology, graph, designer.L)
    try:
        design = designer.design(zeta.take, keeps_filter)
    except Unstable:
        if realization:
            raise
        return _plan_whole(problem, topology, "compact", keeps_filter)
    banks = tuple(
        in_users_units(b, problem) for b in design.banks if keeps_filter or not structure.is_papers
    )
    return _assemble(problem, topology.agents, replace(design, banks=banks), zeta, advice)


def _compact_plan(
    problem: Problem, topology: Topology, design: Design, advice: Sequence[str], keeps_filter: bool
) -> Plan:
    banks = tuple(in_users_units(bank, problem) for bank in design.banks)
    compact = CompactRealization(problem, topology.agents, topology.edges, banks)
    design = replace(design, banks=banks if keeps_filter or design.optimality != "exact" else ())
    return _assemble(problem, topology.agents, design, compact, advice)


def _assemble(
    problem: Problem,
    agents: tuple[Agent, ...],
    design: Design,
    builder: ZetaRealization | CompactRealization,
    advice: Sequence[str],
) -> Plan:
    realization = "zeta" if isinstance(builder, ZetaRealization) else "compact"
    feedforward, known = solve_feedforward(problem, design.X)
    measured, letter = feedforward.measured_by(problem.C), "x" if problem.C is None else "y"
    links = (
        *(Link(PLANT, i, 0, (letter,), (len(agent.measured),)) for i, agent in enumerate(agents)),
        *(Link(i, PLANT, 0, ("u",), (len(agent.inputs),)) for i, agent in enumerate(agents)),
        *builder.links,
    )
    incoming, outgoing = ([[] for _ in range(len(agents) + 1)] for _ in range(2))
    for link in links:
        incoming[link.target].append(link)
        outgoing[link.source].append(link)
    plan_id, (low, high) = _fingerprint(problem, realization), problem.limits
    saturation = limit_notices(problem, design.banks, feedforward) if problem.has_limits else ()
    nodes = tuple(
        NodePlan(
            plan_id=plan_id,
            index=i,
            name=agent.name,
            horizon=problem.horizon,
            incoming=tuple(incoming[i]),
            outgoing=tuple(outgoing[i]),
            program=builder.compile(i),
            feedforward=measured.part(agent.measured, agent.inputs),
            limits=Limits(low[agent.inputs], high[agent.inputs], np.empty((len(agent.inputs), 0)))
            if problem.has_limits
            else None,
        )
        for i, agent in enumerate(tracked("compiling the nodes", agents, len(agents)))
    )

    def with_known(cost: float | None) -> float | None:
        return None if cost is None else cost + known

    plant = PlantPlan(
        plan_id=plan_id,
        realization=realization,
        problem=problem,
        agents=agents,
        links=links,
        expected_cost=design.cost + known,
        centralized_cost=with_known(design.centralized_cost),
        feedforward=feedforward,
        drifts=design.drifts,
        known_cost=known,
        remarks=(*problem.remarks, *design.remarks, *saturation),
        optimality=design.optimality,
        bound=None if design.optimality == "exact" else with_known(design.lower_bound),
        banks=design.banks,
    )
    return Plan(plant, nodes, (*advice, *offset_advice(problem, feedforward)))


def _fingerprint(problem: Problem, realization: Realization) -> str:
    """Equal exactly for parts that may run together, wherever each was planned."""
    arrays: dict[str, np.ndarray] = {}
    problem = replace(problem, written=None, exact=None, remarks=())
    outline = json.dumps([format_of(problem), realization, to_plain(problem, arrays)])
    digest = hashlib.sha256(outline.encode())
    for array in arrays.values():
        digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()[:16]
