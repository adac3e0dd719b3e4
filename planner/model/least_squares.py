"""Least squares for several goals in turn, each with the freedom that the earlier ones leave.

All is in natural units. Where the goals leave a choice, the answer is the shortest.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Floats, largest, root
from ..numerics.sparse import is_sparse, to_dense
from ..support.errors import InputError

# Directions this much weaker than the matrix that they come from are rounding.
RANK_TOLERANCE = 1e-11
# A singular sparse system is shifted by this much to be factored. Refinement takes that out again.
SHIFT = 1e-13
MOST_REFINEMENTS = 40
# The shares of an equation's terms at which its residual is rounding, and is still accepted.
ROUNDING = 1e-15
ACCEPTED = 1e-10
COLUMNS_AT_ONCE = 32
# Up to so many unknowns, what the sparse solver fails on is solved densely.
MOST_DENSE_UNKNOWNS = 4096


class Goal(NamedTuple):
    """`matrix` z is to be `wanted` times what is known, as the semidefinite `weight` measures it.

    Each is a series that does not change.
    """

    matrix: Any
    wanted: Any
    weight: Any = None


def in_turn(*goals: Goal) -> "DenseSolver | SparseSolver":
    """The function from rows of what is known to rows of z."""
    return SparseSolver(goals) if is_sparse(goals[0].matrix) else DenseSolver(goals)


class DenseSolver:
    def __init__(self, goals: Sequence[Goal]) -> None:
        unknowns = goals[0].matrix.shape[2]
        z = np.zeros((unknowns, goals[0].wanted.shape[2]))
        free = np.eye(unknowns)
        for goal in goals:
            matrix = goal.matrix[0]
            wanted = goal.wanted[0]
            if goal.weight is not None:
                factor = root(goal.weight[0])
                matrix = factor @ matrix
                wanted = factor @ wanted
            left, values, right = np.linalg.svd(matrix @ free)
            rank = int(np.sum(values > RANK_TOLERANCE * np.linalg.norm(matrix)))
            inverse = right[:rank].T / values[:rank] @ left[:, :rank].T
            z = z + free @ inverse @ (wanted - matrix @ z)
            free = free @ right[rank:].T
        self._matrix = z
        self.is_unique = not free.size

    def __call__(self, known: Floats) -> Floats:
        return known @ self._matrix.T


class SparseSolver:
    """One factorization for each goal, until no freedom is left."""

    def __init__(self, goals: Sequence[Goal]) -> None:
        from scipy import sparse

        self._size = size = goals[0].matrix.shape[2]
        self._goals = goals
        shortest = Goal(
            [sparse.eye_array(size)], [sparse.csr_array((size, goals[0].wanted.shape[2]))]
        )
        self._turns: list[_Turn] = []
        self.is_unique = False
        held = sparse.csr_array((0, size))
        for goal in (*goals, shortest):
            measured = goal.matrix[0] if goal.weight is None else goal.weight[0] @ goal.matrix[0]
            if not measured.count_nonzero():
                continue
            self._turns.append(turn := _Turn(goal, measured.tocsr(), held))
            if goal is shortest or not turn.leaves_freedom():
                self.is_unique = goal is not shortest
                break
            held = sparse.vstack([held, _unit_rows(measured.tocsr())], "csr")

    def __call__(self, known: Floats) -> Floats:
        try:
            return self._solved(known)
        except InputError:
            if self._size > MOST_DENSE_UNKNOWNS:
                raise
        return DenseSolver([Goal(*map(to_dense, goal)) for goal in self._goals])(known)

    def _solved(self, known: Floats) -> Floats:
        # A signal that is given by its changes repeats most of its rows.
        is_new = np.r_[True, (known[1:] != known[:-1]).any(axis=1)][: len(known)]
        known = known[is_new]
        rows = np.zeros((is_new.sum(), self._size))
        for first in range(0, len(known), COLUMNS_AT_ONCE):
            chunk = slice(first, first + COLUMNS_AT_ONCE)
            for turn in self._turns:
                rows[chunk] = turn.improved(rows[chunk].T, known[chunk].T).T
        return rows[is_new.cumsum() - 1]


class _Turn:
    """The best z for one goal that keeps `held` z as it is, by its conditions of optimality.

    With the goal's error e and multipliers m, they are: measured' e + held' m = 0,
    matrix z - e = wanted, and held z = what it was.
    """

    def __init__(self, goal: Goal, measured: Any, held: Any) -> None:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        scale = largest(goal.matrix[0].tocsr().data)
        matrix, self._wanted, self._held = goal.matrix[0] / scale, goal.wanted[0] / scale, held
        errors, self._size = matrix.shape
        self._system: Any = sparse.block_array(
            [
                [None, measured.T / largest(measured.data), held.T],
                [matrix, -sparse.eye_array(errors), None],
                [held, None, None],
            ],
            format="csr",
        )
        signs = np.r_[np.ones(self._size), np.zeros(errors), -np.ones(held.shape[0])]
        try:
            self._solve = splu((self._system + SHIFT * sparse.diags_array(signs)).tocsc()).solve
        except (RuntimeError, MemoryError):
            raise InputError(_INACCURATE) from None

    def leaves_freedom(self) -> bool:
        """Only the shift holds a free direction, so a push along one has a huge effect."""
        push = np.zeros(self._system.shape[0])
        push[: self._size] = np.random.default_rng(0).normal(size=self._size)
        for _ in range(2):
            push[: self._size] = SHIFT * self._solve(push)[: self._size]
        return largest(push) > 1e-5

    def improved(self, z: Floats, known: Floats) -> Floats:
        """For columns."""
        given = np.vstack([0 * z, self._wanted @ known, self._held @ z])
        sizes = np.abs(np.vstack([given, z])).max(axis=0, initial=1e-300)
        solution, residual, left = np.zeros_like(given), given, np.inf
        for _ in range(MOST_REFINEMENTS):
            solution += self._solve(residual)
            residual = given - self._system @ solution
            sizes = np.maximum(sizes, np.abs(solution[: self._size]).max(axis=0))
            before, left = left, largest(residual / sizes)
            # One more than the residual asks for, since it hardly shows a weak direction's error.
            if before <= ROUNDING or before / 2 < left <= ACCEPTED / 100:
                break
        if not left <= ACCEPTED:
            raise InputError(_INACCURATE)
        return solution[: self._size]


_INACCURATE = (
    "The plant's steady state could not be solved for accurately at this size, since the inputs "
    "barely move some part of it. Add inputs there, or split the plant."
)


def _unit_rows(matrix: Any) -> Any:
    """The same equations without the empty ones, each with a largest coefficient of 1."""
    from scipy import sparse

    sizes = abs(matrix).max(axis=1).toarray().ravel()
    return sparse.diags_array(1 / sizes[sizes > 0]) @ matrix[sizes > 0]
