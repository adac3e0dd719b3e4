"""The planner's one entry: problem → information graph → gains → one plan per agent."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .errors import InputError
from .model.limits import USE_RADIUS
from .model.problem import Problem
from .model.structure import classify
from .model.topology import Agent, Topology, build_topology
from .plan import PLANT, Link, NodePlan, Plan, PlantPlan, Realization
from .progress import tracked
from .radius import checked_dense, design_with_radius
from .realization.compact import CompactRealization
from .realization.size import check_plan_size
from .realization.zeta import ZetaRealization
from .records import format_of, to_plain
from .synthesis.design import Design, Designer, Unstable
from .synthesis.feedforward import offset_advice, solve_feedforward
from .synthesis.images import in_users_units
from .synthesis.information import build_information_graph
from .synthesis.threads import threads_for


def make_plan(problem: Problem, realization: Realization | None = None) -> Plan:
    """The problem must have passed `check_assumptions`.

    The default is `zeta` where the scenario as written is the paper's and that is stable.
    """
    topology = build_topology(problem)
    with threads_for(problem.states if problem.radius is None else 100):
        if problem.radius is None:
            return _plan_whole(problem, topology, realization)
        if realization == "zeta":
            raise InputError(
                "Theorem 2's messages have no radius. Use the compact realization, or no radius."
            )
        problem, design, advice = design_with_radius(problem, topology)
        return _compact_plan(problem, topology, design, advice)


def _plan_whole(problem: Problem, topology: Topology, realization: Realization | None) -> Plan:
    problem = checked_dense(problem, topology, USE_RADIUS)
    structure, graph = classify(problem, topology), build_information_graph(problem, topology)
    chosen = realization or ("zeta" if structure.is_papers_as_written else "compact")
    advice = check_plan_size(problem, graph, chosen, structure.is_papers)
    designer = Designer(problem, topology, structure, graph)
    if chosen == "compact":
        return _compact_plan(problem, topology, designer.design(), advice)
    zeta = ZetaRealization(problem, topology, graph, designer.L)
    try:
        design = designer.design(zeta.take)
    except Unstable:
        if realization:
            raise
        return _plan_whole(problem, topology, "compact")
    banks = () if structure.is_papers else tuple(in_users_units(b, problem) for b in design.banks)
    return _assemble(problem, topology.agents, replace(design, banks=banks), zeta, advice)


def _compact_plan(
    problem: Problem, topology: Topology, design: Design, advice: Sequence[str]
) -> Plan:
    banks = tuple(in_users_units(bank, problem) for bank in design.banks)
    compact = CompactRealization(problem, topology.agents, topology.edges, banks)
    design = replace(design, banks=() if design.optimality == "exact" else banks)
    return _assemble(problem, topology.agents, design, compact, advice)


def _assemble(
    problem: Problem,
    agents: tuple[Agent, ...],
    design: Design,
    builder: ZetaRealization | CompactRealization,
    advice: Sequence[str],
) -> Plan:
    realization = "zeta" if isinstance(builder, ZetaRealization) else "compact"
    feedforward, known_cost = solve_feedforward(problem, design.X)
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
    plan_id = _fingerprint(problem, realization)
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
        )
        for i, agent in enumerate(tracked("compiling the nodes", agents, len(agents)))
    )

    def with_known(cost: float | None) -> float | None:
        return None if cost is None else cost + known_cost

    plant = PlantPlan(
        plan_id=plan_id,
        realization=realization,
        problem=problem,
        agents=agents,
        links=links,
        expected_cost=design.cost + known_cost,
        centralized_cost=with_known(design.centralized_cost),
        feedforward=feedforward,
        drifts=design.drifts,
        known_cost=known_cost,
        remarks=(*problem.remarks, *design.remarks),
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
