"""The paper's Problem 1: a linear plant, a quadratic cost and a network with delays."""

import re
from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Indices


@dataclass(frozen=True)
class Node:
    name: str
    states: int
    inputs: int


@dataclass(frozen=True)
class Edge:
    """Information travels from `source` to `target`, both indexes, in `delay` steps."""

    source: int
    target: int
    delay: int


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimize the expected sum of x'Qx + 2x'Su + u'Ru, plus x'Qf x at the horizon.

    The plant is x⁺ = Ax + Bu + w, with w ~ N(0, W) and x₀ ~ N(0, Sigma0). `A` to `W` are
    series (see `arrays`). A `horizon` of None is infinite, and the cost is then per step.
    """

    name: str
    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]
    horizon: int | None
    A: Floats
    B: Floats
    Q: Floats
    R: Floats
    S: Floats
    W: Floats
    Qf: Floats
    Sigma0: Floats

    @property
    def states(self) -> int:
        return self.A.shape[-1]

    @property
    def inputs(self) -> int:
        return self.B.shape[-1]

    @property
    def state_owner(self) -> Indices:
        """The index of the node that each entry of x belongs to."""
        return np.repeat(np.arange(len(self.nodes)), [node.states for node in self.nodes])

    @property
    def input_owner(self) -> Indices:
        """The index of the node that each entry of u belongs to."""
        return np.repeat(np.arange(len(self.nodes)), [node.inputs for node in self.nodes])

    @property
    def weights(self) -> Floats:
        """The series of [[Q, S], [S', R]]."""
        length = max(len(self.Q), len(self.R), len(self.S))
        Q, R, S = (np.broadcast_to(M, (length, *M.shape[1:])) for M in (self.Q, self.R, self.S))
        return np.block([[Q, S], [S.mT, R]])


def slug(name: str) -> str:
    """A user's name reduced to what is safe in a path or a container's name."""
    return re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-") or "scenario"
