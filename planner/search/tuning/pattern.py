"""The entries of a user's controller that tuning may change, as gains of its cut loop.

Those are the entries that are not zero. An integrator stays one, and its gain is free only where
Qi weighs its sum: otherwise descent would take it to zero, as the noise alone does not need it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from ...analysis.interconnection import FreeGain
from ...model.controller import Controller, NodeSystem
from ...model.problem import Problem
from ...model.topology import Agent, build_topology
from ...nodes.user_programs import NEAR_ONE, GivenRealization
from ...numerics.arrays import Floats, Indices, in_parts, join
from .descent import Term, Values
from .tunable_loop import TunableLoop


class Pattern:
    """The problem has no limits, so that each node's memory starts with its systems' states.

    `entries` has all of the controller's, end to end.
    """

    def __init__(self, problem: Problem) -> None:
        assert problem.controller is not None and not problem.has_limits
        self._controller = problem.controller
        self.entries = _entries(self._controller)
        is_free = _entries(_free_part(problem)) != 0
        numbered = self.controller_of(is_free * np.arange(1.0, len(is_free) + 1))
        topology = build_topology(problem)
        layout = GivenRealization(problem, topology)
        # An agent and some rows and columns of its law; and the entries that stand there.
        self._blocks = []
        self._places = []
        for i, agent in enumerate(topology.agents):
            numbers = _as_law(problem, numbered, agent, layout.received(i), layout.kept[i])
            for is_read in np.unique(numbers > 0, axis=0):
                rows = np.flatnonzero(((numbers > 0) == is_read).all(axis=1))
                columns = np.flatnonzero(is_read)
                if len(columns):
                    self._blocks.append((i, rows, columns))
                    self._places.append(numbers[np.ix_(rows, columns)] - 1)

    def term(self, loop: TunableLoop) -> Term:
        return Term(loop, [loop.laws[i].part(rows, columns) for i, rows, columns in self._blocks])

    def values(self, gains: list[FreeGain], controller: Controller) -> Values:
        """What the gains must add to get the free entries of another controller of this shape."""
        change = _entries(controller) - self.entries
        return list(map(FreeGain.in_natural_units, gains, (change[k] for k in self._places)))

    def changed_by(self, gains: list[FreeGain], values: Values) -> Controller:
        entries = self.entries.copy()
        for gain, value, places in zip(gains, values, self._places, strict=True):
            entries[places] += gain.in_user_units(value)
        return self.controller_of(entries)

    def controller_of(self, entries: Floats) -> Controller:
        parts = iter(in_parts(entries, [matrix.size for matrix in _matrices(self._controller)]))
        return with_each_matrix(self._controller, lambda old: next(parts).reshape(old.shape))


def with_each_matrix(controller: Controller, change: Callable[[Floats], Floats]) -> Controller:
    K, Ki = (None if gain is None else change(gain) for gain in (controller.K, controller.Ki))
    systems = tuple(
        NodeSystem(one.node, change(one.A), change(one.B), change(one.C), change(one.D))
        for one in controller.systems
    )
    return replace(controller, K=K, Ki=Ki, systems=systems)


def integrated(problem: Problem) -> np.ndarray:
    """Whether the controller keeps the sum of each entry of y."""
    assert problem.controller is not None
    is_kept = np.zeros(problem.outputs, bool)
    if problem.controller.Ki is not None:
        is_kept |= problem.controller.Ki.any(axis=0)
    for system in problem.controller.systems:
        summed = system.columns[_integrators(system)[2].any(axis=0)]
        is_kept[summed[summed >= 0]] = True
    return is_kept


def _matrices(controller: Controller) -> list[Floats]:
    """In the order of `with_each_matrix`."""
    gains = [gain for gain in (controller.K, controller.Ki) if gain is not None]
    return gains + [M for one in controller.systems for M in (one.A, one.B, one.C, one.D)]


def _entries(controller: Controller) -> Floats:
    return np.concatenate([np.zeros(0), *_matrices(controller)], axis=None)


def _free_part(problem: Problem) -> Controller:
    """With zeros for the entries that must stay."""
    controller = problem.controller
    assert controller is not None
    is_weighed = np.zeros(problem.outputs, bool) if problem.Qi is None else problem.Qi > 0
    systems = []
    for system in controller.systems:
        summing, holding, summed = _integrators(system)
        is_updated_freely = np.count_nonzero(summing, axis=0)[:, None] == 0
        is_read_freely = ~holding[~(summed & is_weighed).any(axis=1)].any(axis=0)
        A = system.A * is_updated_freely * is_read_freely
        B = system.B * is_updated_freely
        C = system.C * is_read_freely
        systems.append(replace(system, A=A, B=B, C=C))
    Ki = None if controller.Ki is None else controller.Ki * is_weighed
    return Controller(controller.K, Ki, tuple(systems))


def _integrators(system: NodeSystem) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each pole at 1: the states that make up its sum, those that it moves, and the y in it."""
    left, values, right = np.linalg.svd(system.A - np.eye(len(system.A)))
    sums = left.T[values < NEAR_ONE]
    directions = right[values < NEAR_ONE]
    if len(sums):
        # Each sum gets a state of its own, so that separate integrators do not mix.
        own = scipy.linalg.qr(sums, pivoting=True)[2][: len(sums)]
        sums = np.linalg.solve(sums[:, own], sums)
        overlap = directions @ sums.T
        if np.linalg.svd(overlap, compute_uv=False).min() > NEAR_ONE:
            directions = np.linalg.solve(overlap, directions)
    is_summed = np.abs(sums @ system.B) > NEAR_ONE * np.abs(system.B).max(axis=0, initial=0)
    return np.abs(sums) > NEAR_ONE, np.abs(directions) > NEAR_ONE, is_summed


def _as_law(
    problem: Problem, controller: Controller, agent: Agent, received: Indices, kept: Indices
) -> Indices:
    """The controller's entries, in the matrix from [incoming; memory] to [u; systems' states]."""
    systems = [system for system in controller.systems if system.node in agent.nodes]
    m = len(agent.inputs)
    p = problem.outputs
    size = sum(len(one.A) for one in systems)
    law = np.zeros((m + size, 2 * p + size), np.intp)
    for first, gain in ((0, controller.K), (p, controller.Ki)):
        if gain is not None:
            law[:m, first : first + p] = gain[agent.inputs]
    start = 0
    for system in systems:
        states = start + np.arange(len(system.A))
        inputs = np.flatnonzero(problem.input_owner[agent.inputs] == system.node)
        block = np.ix_(join([inputs, m + states]), join([np.arange(p), 2 * p + states]))
        law[block] = np.maximum(law[block], np.block([[system.D, system.C], [system.B, system.A]]))
        start += len(states)
    return law[:, join([received, 2 * p + np.arange(size), p + kept])]
