"""The planner's one entry: problem → information graph → gains → one plan per agent."""

import hashlib
import json

import numpy as np

from .model.limits import check_graph_size
from .model.problem import Problem
from .model.topology import build_topology
from .plan import PLANT, Feedforward, Link, NodePlan, Plan, PlantPlan, Realization
from .realization.compact import CompactRealization
from .realization.size import check_plan_size
from .realization.zeta import ZetaRealization
from .records import to_plain
from .storage import PLAN_FORMAT
from .synthesis.feedforward import feedforward_cost, offset_advice, solve_feedforward
from .synthesis.gains import centralized_solution, noise_cost, solve_gains
from .synthesis.information import build_information_graph


def make_plan(problem: Problem, realization: Realization = "zeta") -> Plan:
    """The problem must have passed `check_assumptions`."""
    topology = build_topology(problem)
    check_graph_size(topology)
    graph = build_information_graph(problem, topology)
    advice = check_plan_size(problem, graph, realization)
    if realization == "zeta":
        builder = ZetaRealization(topology, graph)
    else:
        builder = CompactRealization(problem, topology, graph)
    agents = topology.agents

    entering = {path[0]: agent for path, agent in zip(graph.paths, agents, strict=True)}
    expected_cost, central_X = 0.0, None
    for gain in solve_gains(problem, graph):
        s = gain.set
        builder.take(gain)
        if s.index in entering:
            expected_cost += noise_cost(problem, gain.X, s.states, entering[s.index].states)
        if s.is_self_loop and len(s.nodes) == len(problem.nodes):
            central_X = gain.X

    central_X = centralized_solution(problem) if central_X is None else central_X
    feedforward, everything = solve_feedforward(problem, central_X), np.arange(problem.states)
    known_cost = feedforward_cost(problem, feedforward)
    expected_cost += known_cost
    central = known_cost + noise_cost(problem, central_X, everything, everything)

    plan_id = _fingerprint(problem, realization)
    links = (
        *(Link(PLANT, i, 0, ("x",), (len(agent.states),)) for i, agent in enumerate(agents)),
        *(Link(i, PLANT, 0, ("u",), (len(agent.inputs),)) for i, agent in enumerate(agents)),
        *builder.links,
    )
    nodes = tuple(
        NodePlan(
            plan_id=plan_id,
            index=i,
            name=agent.name,
            horizon=problem.horizon,
            incoming=tuple(link for link in links if link.target == i),
            outgoing=tuple(link for link in links if link.source == i),
            program=builder.compile(i),
            feedforward=Feedforward(feedforward.x[:, agent.states], feedforward.u[:, agent.inputs]),
        )
        for i, agent in enumerate(agents)
    )
    plant = PlantPlan(
        plan_id, realization, problem, agents, links, expected_cost, central, feedforward
    )
    return Plan(plant, nodes, (*advice, *offset_advice(problem, feedforward)))


def _fingerprint(problem: Problem, realization: Realization) -> str:
    """Equal exactly for parts that may run together, wherever each was planned."""
    arrays: dict[str, np.ndarray] = {}
    outline = json.dumps([PLAN_FORMAT, realization, to_plain(problem, arrays)])
    digest = hashlib.sha256(outline.encode())
    for array in arrays.values():
        digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()[:16]
