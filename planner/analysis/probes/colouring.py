"""Which noises share a probe: those that lie far apart, so that their responses hardly meet."""

from collections import deque
from typing import Any

import numpy as np
import scipy

from ...model.noise import noise_factors, w_factors
from ...model.problem import Problem
from ...numerics.arrays import Indices, join

# A coupling makes two nodes neighbours if it has this share of the strongest on the same entry.
STRONG = 0.2
# The search for the colours near a node looks at so many nodes for each colour.
SEARCHED = 4


class Noises:
    """`impulses` has a column for each independent noise: what it adds to x, above that to y.

    The largest has size 1 in natural units, so what they cost is to be multiplied by `scale`.
    """

    def __init__(self, problem: Problem) -> None:
        of_x = w_factors(problem)[0]
        if problem.G is not None:
            of_x = problem.G[0] @ of_x
        if problem.V is None:
            of_y = scipy.sparse.csr_array((problem.outputs, 0))
        else:
            of_y = noise_factors(problem.V, problem.output_owner)[0]
        impulses = scipy.sparse.csc_array(scipy.sparse.block_diag([of_x, of_y]))
        impulses.eliminate_zeros()
        self.impulses: Any = impulses[:, np.flatnonzero(np.diff(impulses.indptr))]
        self.count: int = self.impulses.shape[1]

        rows = self.impulses.indices
        firsts = self.impulses.indptr[:-1]
        squares = (
            self.impulses.data / np.concatenate([problem.units.x, problem.units.y])[rows]
        ) ** 2
        self.energies = np.add.reduceat(squares, firsts)
        self.scale = float(self.energies.max(initial=0))
        self.impulses.data /= self.scale**0.5
        columns = np.repeat(np.arange(self.count), np.diff(self.impulses.indptr))
        strongest = rows[np.lexsort((-squares, columns))[firsts]]
        self._nodes = join([problem.state_owner, problem.output_owner])[strongest]
        self._neighbours = neighbours_of(problem)
        self.places = _places(self._neighbours)
        """Each node's place in an order in which every stretch is a region."""

    def coloured(self, colours: int) -> Indices:
        """Each noise takes the colour that is farthest away. The strong ones choose first."""
        decades = (np.log10(self.scale / self.energies.clip(min=1e-300)) / 2).astype(int)
        nodes = self._nodes.tolist()
        result = np.empty(self.count, np.intp)
        taken: list[list[int]] = [[] for _ in self._neighbours]
        # The colour that was used longest ago comes first.
        by_last_use = dict.fromkeys(range(colours))
        last_node = -1
        choices = deque[int]()
        for noise in np.lexsort((self.places[self._nodes], decades)).tolist():
            if (node := nodes[noise]) != last_node:
                near = self._colours_near(node, taken, colours)
                last_node = node
                choices = deque(c for c in by_last_use if c not in near)
                choices.extend(reversed(near))
            result[noise] = colour = choices[0]
            choices.rotate(-1)
            taken[node].append(colour)
            by_last_use[colour] = by_last_use.pop(colour)
        return result

    def _colours_near(self, first: int, taken: list[list[int]], colours: int) -> dict[int, None]:
        """The nearest first."""
        near: dict[int, None] = {}
        queue, seen, most = [first], {first}, SEARCHED * colours
        for node in queue:
            for colour in taken[node]:
                near[colour] = None
            if len(near) == colours:
                break
            if len(queue) < most:
                for other in self._neighbours[node][:most]:
                    if other not in seen:
                        seen.add(other)
                        queue.append(other)
        return near


def neighbours_of(problem: Problem) -> list[list[int]]:
    """By an edge, or strongly by the plant or the cost. The radius plays no part."""
    scaled = problem.scaled
    of_x = problem.state_owner
    of_xu = join([of_x, problem.input_owner])
    ties = [
        (scaled.A, of_x, of_x),
        (scaled.B, of_x, problem.input_owner),
        (scaled.weights, of_xu, of_xu),
    ]
    if scaled.C is not None:
        ties.append((scaled.C, problem.output_owner, of_x))
    pairs = [np.array([(e.source, e.target) for e in problem.edges], np.intp).reshape(-1, 2).T]
    for series, of_rows, of_columns in ties:
        entries: Any = scipy.sparse.coo_array(series[0])
        ends = np.array([of_rows[entries.row], of_columns[entries.col]])
        sizes = np.abs(entries.data) * (ends[0] != ends[1])
        strongest = np.zeros(len(problem.nodes))
        np.maximum.at(strongest, ends[0], sizes)
        pairs.append(ends[:, sizes > STRONG * strongest[ends[0]]])
    ends = np.hstack(pairs)
    count = len(problem.nodes)
    both_ways = tuple(np.hstack([ends, ends[::-1]]))
    graph: Any = scipy.sparse.csr_array((np.ones(2 * ends.shape[1]), both_ways), (count, count))
    return list(graph.tolil().rows)


def _places(neighbours: list[list[int]]) -> Indices:
    """Breadth first."""
    places: dict[int, int] = {}
    for first in range(len(neighbours)):
        queue = [first]
        for node in queue:
            if node not in places:
                places[node] = len(places)
                queue.extend(neighbours[node])
    return np.array([places[node] for node in range(len(neighbours))])
