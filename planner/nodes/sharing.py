"""Each agent's own part of the plan, in terms of the user's problem."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..model.problem import Problem
from ..model.topology import Agent
from ..numerics.arrays import Floats, by_key
from ..plan.records import (
    PLANT,
    Feedforward,
    Limits,
    Link,
    NodePlan,
    Plan,
    PlantPlan,
    Program,
    Realization,
)
from ..support.records import format_of, to_plain


def share_out(
    problem: Problem,
    realization: Realization,
    agents: tuple[Agent, ...],
    edges: Sequence[Link],
    programs: Sequence[Program],
    pushes: Sequence[Floats],
    feedforward: Feedforward,
) -> Plan:
    """Each agent gets its links, its program, its limits and its part of the feedforward.

    The result has no costs yet, which `build` adds.
    """
    measured = feedforward.measured_by(problem.C)
    letter = "x" if problem.C is None else "y"
    links = (
        *(Link(PLANT, i, 0, (letter,), (len(agent.measured),)) for i, agent in enumerate(agents)),
        *(Link(i, PLANT, 0, ("u",), (len(agent.inputs),)) for i, agent in enumerate(agents)),
        *edges,
    )
    incoming = by_key((link.target, link) for link in links)
    outgoing = by_key((link.source, link) for link in links)
    plan_id = fingerprint(problem, realization)
    limits = _limits(problem, agents, pushes)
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
            takes_shifts=problem.has_changing_setpoints,
        )
        for i, agent in enumerate(agents)
    )
    plant = PlantPlan(plan_id, realization, problem, agents, links, math.inf, None, feedforward)
    return Plan(plant, nodes)


def _limits(
    problem: Problem, agents: Sequence[Agent], pushes: Sequence[Floats]
) -> Sequence[Limits | None]:
    if not problem.has_limits:
        return [None] * len(agents)
    (low, high) = problem.limits
    optional = problem.du_max, problem.u_before
    return [
        Limits(low[u], high[u], own, *(None if one is None else one[u] for one in optional))
        for u, own in zip((agent.inputs for agent in agents), pushes, strict=True)
    ]


def fingerprint(problem: Problem, realization: str) -> str:
    """Equal exactly for parts that may run together, wherever each was planned."""
    arrays: dict[str, np.ndarray] = {}
    problem = replace(problem, written=None, exact=None, source=None, remarks=())
    outline = json.dumps([format_of(problem), realization, to_plain(problem, arrays)])
    digest = hashlib.sha256(outline.encode())
    for array in arrays.values():
        digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()[:16]
