"""The edges of a large plant, each judged on the part of the plant around it.

An edge carries only the news of nodes within the radius, so a change to it stays near. The part is
cut out with the rest of the plant held at rest. What the change adds to the part's cost is an
estimate of what it adds to the whole.
"""

import hashlib
import pickle
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from ...planner.analysis.probes.colouring import neighbours_of
from ...planner.model.problem import Edge, Problem
from ...planner.model.subsystem import Subsystems
from ...planner.model.topology import news_within
from ...planner.numerics.arrays import by_key
from ...planner.search.cost_estimates import cost_as_if_large
from ...planner.support.progress import searching
from ..sweep.workers import run_tasks
from .variants import Cost, Edges, changed_edges

# A part reaches so many neighbours past the news of the edge's ends. The next is tried if the cut
# itself leaves the part with no controller.
MARGINS = 2, 4
MOST_STATES = 400
MOST_TASKS = 100
FEWEST_IN_TASK = 20

NOT_JUDGED = "The part of the plant around it is too large, or has no controller on its own."
NO_CONTROLLER = "No controller was found for the part of the plant around it."

Rises = tuple[Cost, Cost]
"""Without an edge, and with it one step slower."""


def local_rises(problem: Problem, jobs: int | None) -> list[Rises]:
    """For each edge. The two directions between two nodes share their part."""
    between = by_key((frozenset((edge.source, edge.target)), edge) for edge in problem.edges)
    pairs = list(between.values())
    pricer = _PartPricer(problem)
    size = max(len(pairs) // MOST_TASKS, FEWEST_IN_TASK)
    tasks = [partial(pricer.rises, pairs[k : k + size]) for k in range(0, len(pairs), size)]
    found = {}
    with searching("judging each edge in its neighbourhood", len(problem.edges)) as tally:
        for _, rises in run_tasks(tasks, jobs, None):
            found |= rises
            tally.done = len(found)
    return [found[edge] for edge in problem.edges]


class _PartPricer:
    def __init__(self, problem: Problem) -> None:
        problem = problem.as_sparse()
        assert problem.radius is not None
        self._subsystems = Subsystems(problem)
        self._neighbours = neighbours_of(problem).tolil().rows
        backwards = [Edge(edge.target, edge.source, edge.delay) for edge in problem.edges]
        self._news = news_within(len(problem.nodes), [*problem.edges, *backwards], problem.radius)
        self._states = np.bincount(problem.state_owner, minlength=len(problem.nodes))
        self._known: dict[bytes, list[Rises] | None] = {}

    def rises(self, pairs: Sequence[list[Edge]]) -> dict[Edge, Rises]:
        return dict(zip(chain(*pairs), chain(*map(self._of_pair, pairs)), strict=True))

    def _of_pair(self, edges: list[Edge]) -> list[Rises]:
        near = {*self._news[edges[0].source], *self._news[edges[0].target]}
        for margin in range(1, max(MARGINS) + 1):
            near = near.union(*(self._neighbours[node] for node in near))
            nodes = sorted(near)
            if self._states[nodes].sum() > MOST_STATES:
                break
            if margin in MARGINS and (rises := self._in_part(nodes, edges)):
                return rises
        unknown = Cost(None, NOT_JUDGED, is_estimate=True, is_left_out=True)
        return [(unknown, unknown)] * len(edges)

    def _in_part(self, nodes: list[int], edges: list[Edge]) -> list[Rises] | None:
        part = self._subsystems.part(nodes)
        own = [Edge(nodes.index(e.source), nodes.index(e.target), e.delay) for e in edges]
        # In a regular plant, most parts are the same.
        key = hashlib.sha256(pickle.dumps((part, own))).digest()
        if key not in self._known:
            self._known[key] = _rises_in(part, own)
        return self._known[key]


def _rises_in(part: Problem, edges: list[Edge]) -> list[Rises] | None:
    if (unchanged := cost_as_if_large(part)) is None:
        return None

    def rise(changed: Edges) -> Cost:
        if (cost := cost_as_if_large(replace(part, edges=changed))) is None:
            return Cost(None, NO_CONTROLLER, is_estimate=True)
        return Cost(cost - unchanged, is_estimate=True)

    changes = (changed_edges(part.edges, part.edges.index(edge)) for edge in edges)
    return [(rise(without), rise(slower)) for without, slower in changes]
