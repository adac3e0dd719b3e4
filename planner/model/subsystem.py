"""Some nodes of a large plant as a small problem of their own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..numerics.arrays import Indices, by_key, grouped, join
from ..numerics.sparse import gathered
from .names import Entries
from .problem import Edge, Problem


class Subsystems:
    """The problem is sparse. A part takes time by its own size only."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        owners = problem.state_owner, problem.input_owner, problem.output_owner
        self._entries = [grouped(owner, len(problem.nodes)) for owner in owners]
        self._is_known = np.isin(np.arange(problem.states), problem.known_states)
        self._outgoing = by_key((edge.source, edge) for edge in problem.edges)

    def part(self, nodes: Sequence[int]) -> Problem:
        """With the other nodes at rest, and no signals, limits or names. The `nodes` are sorted."""
        problem = self._problem
        place = {node: k for k, node in enumerate(nodes)}
        x, u, y = (np.sort(join(own[node] for node in nodes)) for own in self._entries)

        def cut(series: Any, rows: Indices, columns: Indices) -> Any:
            return None if series is None else gathered(series[0], rows[None], columns[None])

        def unnamed(owner: Indices) -> Entries:
            return Entries(tuple(map(str, range(len(owner)))), np.searchsorted(nodes, owner))

        if added := problem.added_states:
            known = np.flatnonzero(self._is_known[x])
            added = replace(added, shown=int(np.sum(x < added.shown)), known=known)
        edges = (edge for node in nodes for edge in self._outgoing[node] if edge.target in place)
        n = len(x)
        return Problem(
            name="part",
            nodes=tuple(replace(problem.nodes[node], name=str(k)) for node, k in place.items()),
            edges=tuple(Edge(place[e.source], place[e.target], e.delay) for e in edges),
            horizon=None,
            A=cut(problem.A, x, x),
            B=cut(problem.B, x, u),
            Q=cut(problem.Q, x, x),
            R=cut(problem.R, u, u),
            S=cut(problem.S, x, u),
            W=cut(problem.W, x, x),
            Qf=np.zeros((n, n)),
            Sigma0=gathered(problem.Sigma0, x[None], x[None])[0],
            x0=np.zeros(n),
            setpoint=np.zeros((1, n)),
            input_setpoint=np.zeros((1, len(u))),
            disturbance=np.zeros((1, n)),
            C=cut(problem.C, y, x),
            V=cut(problem.V, y, y),
            radius=problem.radius,
            Qi=problem.Qi[y] if problem.Qi is not None and problem.Qi[y].any() else None,
            added_states=added,
            state_entries=unnamed(problem.state_owner[x]),
            input_entries=unnamed(problem.input_owner[u]),
            output_entries=unnamed(problem.output_owner[y]),
        )
