"""Each agent's own part of the plan, in terms of the user's problem."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..filter import Filter
from ..gains.setting import Setting
from ..gains.theorem import Gains
from ..model.extension import Extension
from ..model.problem import Problem
from ..model.topology import Agent, build_topology
from ..plan import PLANT, Feedforward, Limits, Link, NodePlan, Program, Realization
from ..support.arrays import Floats
from ..support.records import format_of, to_plain
from .compact import CompactRealization
from .registers import first_gain, keeping, places_among
from .zeta import ZetaRealization


@dataclass(frozen=True, eq=False)
class Realized:
    """`problem` is the user's, with the radius that is in force."""

    problem: Problem
    agents: tuple[Agent, ...]
    links: tuple[Link, ...]
    nodes: tuple[NodePlan, ...]


def realize(
    extension: Extension, setting: Setting, gains: Gains, filter: Filter, feedforward: Feedforward
) -> Realized:
    if setting.realization == "zeta":
        builder = ZetaRealization(setting, gains, filter.L)
    else:
        builder = CompactRealization(setting, filter.banks)
    problem, agents = setting.problem, setting.topology.agents
    programs = builder.programs()
    pushes = [np.empty((len(agent.inputs), 0)) for agent in agents]
    if extension.has_registers:
        problem = replace(extension.original, radius=problem.radius)
        agents = build_topology(problem).agents
        programs = [keeping(programs[i], extension, agent) for i, agent in enumerate(agents)]
    if extension.has_sums:
        pushes = _pushes(extension, agents, filter)
    measured = feedforward.measured_by(setting.problem.C)
    return share_out(
        problem, setting.realization, agents, builder.links, programs, pushes, measured
    )


def share_out(
    problem: Problem,
    realization: Realization,
    agents: tuple[Agent, ...],
    edges: Sequence[Link],
    programs: Sequence[Program],
    pushes: Sequence[Floats],
    measured: Feedforward,
) -> Realized:
    """Each agent gets its links, its program, its limits and its part of the feedforward."""
    letter = "x" if problem.C is None else "y"
    links = (
        *(Link(PLANT, i, 0, (letter,), (len(agent.measured),)) for i, agent in enumerate(agents)),
        *(Link(i, PLANT, 0, ("u",), (len(agent.inputs),)) for i, agent in enumerate(agents)),
        *edges,
    )
    incoming: list[list[Link]] = [[] for _ in range(len(agents) + 1)]
    outgoing: list[list[Link]] = [[] for _ in range(len(agents) + 1)]
    for link in links:
        incoming[link.target].append(link)
        outgoing[link.source].append(link)
    plan_id, limits = _fingerprint(problem, realization), _limits(problem, agents, pushes)
    nodes = tuple(
        NodePlan(
            plan_id=plan_id,
            index=i,
            name=agent.name,
            horizon=problem.horizon,
            incoming=tuple(incoming[i]),
            outgoing=tuple(outgoing[i]),
            program=programs[i],
            feedforward=measured.part(agent.measured, agent.inputs),
            limits=limits[i],
            takes_shifts=problem.is_steered,
        )
        for i, agent in enumerate(agents)
    )
    return Realized(problem, agents, links, nodes)


def _pushes(extension: Extension, agents: tuple[Agent, ...], filter: Filter) -> list[Floats]:
    """The directions in which each agent's sums move its inputs."""
    bank_of = {j: bank for bank in filter.banks for j in bank.origins.tolist()}
    pushes = []
    for i, agent in enumerate(agents):
        own = places_among(extension.summed, agent.measured)
        gain = first_gain(bank_of[i], agent.inputs, extension.without_sums.outputs + own)
        pushes.append(gain / extension.original.units.u[agent.inputs, None] ** 2)
    return pushes


def _limits(
    problem: Problem, agents: Sequence[Agent], pushes: Sequence[Floats]
) -> Sequence[Limits | None]:
    if not problem.has_limits:
        return [None] * len(agents)
    (low, high), rate = problem.limits, problem.du_max
    return [
        Limits(low[u], high[u], own, None if rate is None else rate[u])
        for u, own in zip((agent.inputs for agent in agents), pushes, strict=True)
    ]


def _fingerprint(problem: Problem, realization: Realization) -> str:
    """Equal exactly for parts that may run together, wherever each was planned."""
    arrays: dict[str, np.ndarray] = {}
    problem = replace(problem, written=None, exact=None, remarks=())
    outline = json.dumps([format_of(problem), realization, to_plain(problem, arrays)])
    digest = hashlib.sha256(outline.encode())
    for array in arrays.values():
        digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()[:16]
