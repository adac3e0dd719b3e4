"""A sparse state feedback that makes a large plant stable, for its feedforward.

Each node's inputs take their rows of the optimal gain of its surroundings. The feedforward is
worked out in one place, so these follow the plant's couplings and not the network. Nothing proves
such a gain stable, so the loop is tried. All is in natural units.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..model.problem import Problem
from ..numerics.arrays import Indices, largest
from ..numerics.riccati import Stage, riccati_step, solve_many
from ..numerics.series import entries_at, picking, side_by_side
from ..numerics.sparse import gathered, pruned, row_of_each_value, with_values

# The surroundings that are tried in turn, by the most couplings between a node and their rim.
REACHES = 1, 2, 4, 8, 0
# A coupling counts if it is at least this share of the strongest that moves its node.
STRONG = 0.05
# The cubes of the surroundings' sizes, added up.
MOST_WORK, BATCH_ENTRIES = 2e10, 200_000
# These weights keep a free input from growing, and a state with no cost from drifting.
LEAST_R, LEAST_Q = 1e-4, 1e-6
# Surroundings that cannot be made stable on their own are planned for so many steps.
SHORT_HORIZON = 64
# A trial ends when the loop has died out, grown or stalled. The longest must have faded.
DIED_OUT, FADED, FIRST_LOOK, LONGEST_TRIAL = 1e-8, 1e-2, 2**11, 2**17


def stabilizing_gain(problem: Problem) -> Any:
    """The K of u = Kx, or None if none is found."""
    for members in _surroundings(problem):
        K = _gain(problem, members)
        if K is not None and _dies_out(problem.A[0] + problem.B[0] @ K):
            return K
    return None


def _surroundings(problem: Problem) -> Iterator[Any]:
    """Sparse matrices of nodes by nodes, with a row for the members of each node's."""
    from scipy import sparse

    count, owner = len(problem.nodes), np.r_[problem.state_owner, problem.input_owner]
    nodes = picking(problem.A, owner, count)[0]
    effects = abs(side_by_side(problem.A, problem.B)[0])
    between = (nodes[: problem.states].T @ effects @ nodes).tocsr()
    between = pruned(between - sparse.diags_array(between.diagonal()), 0)
    strongest = between.max(axis=1).toarray().ravel()[row_of_each_value(between)]
    strong = pruned(with_values(between, 1.0 * (between.data >= STRONG * strongest)), 0)
    alone = sparse.eye_array(count, format="csr")
    step, sizes = strong + strong.T + alone, np.bincount(problem.state_owner, minlength=count)
    for reach in REACHES:
        members = alone
        for _ in range(reach):
            members = (members @ step).sign()
            if np.sum((members @ sizes) ** 3) > MOST_WORK:
                break
        else:
            yield members


def _gain(problem: Problem, members: Any) -> Any:
    states, inputs = (
        (members @ picking(problem.A, owner, len(problem.nodes))[0].T).tocsr().sorted_indices()
        for owner in (problem.state_owner, problem.input_owner)
    )
    acting = np.unique(problem.input_owner)
    shapes = np.column_stack([np.diff(states.indptr), np.diff(inputs.indptr)])[acting]
    rows, columns, values = [np.zeros(0, np.intp)], [np.zeros(0, np.intp)], [np.zeros(0)]
    for n, m in np.unique(shapes[shapes[:, 0] > 0], axis=0).tolist():
        alike, size = acting[(shapes == (n, m)).all(axis=1)], max(BATCH_ENTRIES // n**2, 1)
        for batch in np.split(alike, range(size, len(alike), size)):
            x = states.indices[states.indptr[batch, None] + np.arange(n)]
            u = inputs.indices[inputs.indptr[batch, None] + np.arange(m)]
            try:
                K = _optimal_gains(problem, x, u)
            except np.linalg.LinAlgError:
                return None
            ball, own = np.nonzero(problem.input_owner[u] == batch[:, None])
            rows.append(u[ball, own].repeat(n))
            columns.append(x[ball].ravel())
            values.append(K[ball, own].ravel())
    places = map(np.concatenate, (rows, columns, values))
    return pruned(entries_at(problem.A, (problem.inputs, problem.states), *places)[0], 0)


def _optimal_gains(problem: Problem, x: Indices, u: Indices) -> Any:
    sides = {"A": (x, x), "B": (x, u), "Q": (x, x), "R": (u, u), "S": (x, u)}
    A, B, Q, R, S = (gathered(getattr(problem, key)[0], *side) for key, side in sides.items())
    stage = Stage(A, B, Q + LEAST_Q * np.eye(x.shape[1]), R + LEAST_R * np.eye(u.shape[1]), S)
    X, is_solved = solve_many(stage)
    with np.errstate(all="ignore"):
        if not is_solved.all():
            others = Stage(*(matrix[~is_solved] for matrix in stage))
            short = others.Q
            for _ in range(SHORT_HORIZON):
                short = riccati_step(others, short)[1]
            X[~is_solved] = short
        return riccati_step(stage, X)[0]


def _dies_out(motion: Any) -> bool:
    """A random start has a part in every mode."""
    z, sizes = np.random.default_rng(0).normal(size=motion.shape[0]), []
    for step in range(1, LONGEST_TRIAL + 1):
        z = motion @ z
        if not DIED_OUT < (size := largest(z)) < 1 / DIED_OUT:
            return size <= DIED_OUT
        if step >= FIRST_LOOK and step.bit_count() == 1:
            stands_still = bool(sizes) and abs(size - sizes[-1]) < 1e-6 * size
            # A slow loop may first rise, while its sums fill.
            if stands_still or (len(sizes) >= 4 and size > 0.9 * sizes[-1]):
                return False
            sizes.append(size)
    return sizes[-1] < FADED * max(sizes)
