"""Which noises share a probe: those that lie far apart, so that their responses hardly meet."""

from collections import deque
from typing import Any

import numpy as np
import scipy

from ...model.noise import noise_factors, w_factors
from ...model.problem import Problem
from ...numerics.arrays import Floats, Indices, join
from ...numerics.sparse import relative_couplings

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
        impulses: Any = scipy.sparse.csc_array(scipy.sparse.block_diag([of_x, of_y]))
        squares = (impulses / np.r_[problem.units.x, problem.units.y][:, None]).tocsc() ** 2
        used = np.flatnonzero(squares.sum(axis=0))
        self.count = len(used)
        self.energies: Floats = squares.sum(axis=0)[used]
        self.scale = float(self.energies.max(initial=0))
        self.impulses = impulses[:, used] / (self.scale**0.5 or 1.0)
        strongest = squares.argmax(axis=0)[used]
        self._nodes = join([problem.state_owner, problem.output_owner])[strongest]
        graph = neighbours_of(problem)
        self._neighbours = graph.tolil().rows
        # This order is breadth first.
        self.places = scipy.sparse.csgraph.reverse_cuthill_mckee(graph)[::-1].argsort()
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


def neighbours_of(problem: Problem) -> Any:
    """The sparse matrix of nodes that an edge ties, or the plant or the cost does strongly."""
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
    count = len(problem.nodes)
    ends = np.array([(edge.source, edge.target) for edge in problem.edges], np.intp).reshape(-1, 2)
    graph: Any = scipy.sparse.csr_array((np.ones(len(ends)), ends.T), (count, count))
    for series, of_rows, of_columns in ties:
        graph += relative_couplings(series[0], of_rows, of_columns, count) > STRONG
    return graph + graph.T
