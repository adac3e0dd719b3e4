"""The planner's one entry: problem → information graph → gains → one plan per agent."""

import hashlib
import json

import numpy as np

from .arrays import join
from .model.limits import check_graph_size
from .model.problem import Problem
from .model.topology import build_topology
from .plan import PLANT, Link, NodePlan, Plan, PlantPlan, Realization
from .progress import tracked
from .realization.compact import CompactRealization
from .realization.size import check_plan_size
from .realization.zeta import ZetaRealization
from .records import format_of, to_plain
from .synthesis.feedforward import offset_advice, solve_feedforward
from .synthesis.gains import centralized_gain, lasting_cost, noise_cost, solve_gains
from .synthesis.information import build_information_graph


def make_plan(problem: Problem, realization: Realization = "zeta") -> Plan:
    """The problem must have passed `check_assumptions`."""
    topology = build_topology(problem)
    check_graph_size(topology)
    graph = build_information_graph(problem, topology)
    advice = check_plan_size(problem, graph, realization)
    if realization == "zeta":
        builder = ZetaRealization(problem, topology, graph)
    else:
        builder = CompactRealization(problem, topology, graph)
    agents = topology.agents

    entering = {path[0]: agent for path, agent in zip(graph.paths, agents, strict=True)}
    expected_cost, central, drifts = 0.0, None, []
    for gain in tracked("solving for the gains", solve_gains(problem, graph), len(graph.sets)):
        s = gain.set
        builder.take(gain)
        if s.index in entering:
            expected_cost += noise_cost(gain, entering[s.index].states)
        if gain.notices:
            feeding = (entering[path[0]].states for path in graph.paths if path[-1] == s.index)
            expected_cost += lasting_cost(gain, join(feeding))
            drifts += gain.notices
        if s.is_self_loop and len(s.nodes) == len(problem.nodes):
            central = gain

    central, everything = central or centralized_gain(problem), np.arange(problem.states)
    central_cost = noise_cost(central, everything) + lasting_cost(central, everything)
    feedforward, known_cost = solve_feedforward(problem, central.scaled_X)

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
            feedforward=feedforward.part(agent.states, agent.inputs),
        )
        for i, agent in enumerate(tracked("compiling the nodes", agents, len(agents)))
    )
    plant = PlantPlan(
        plan_id,
        realization,
        problem,
        agents,
        links,
        expected_cost + known_cost,
        central_cost + known_cost,
        feedforward,
        tuple(dict.fromkeys(drifts)),
        known_cost,
    )
    return Plan(plant, nodes, (*advice, *offset_advice(problem, feedforward)))


def _fingerprint(problem: Problem, realization: Realization) -> str:
    """Equal exactly for parts that may run together, wherever each was planned."""
    arrays: dict[str, np.ndarray] = {}
    outline = json.dumps([format_of(problem), realization, to_plain(problem, arrays)])
    digest = hashlib.sha256(outline.encode())
    for array in arrays.values():
        digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()[:16]
