"""A sparse state feedback that makes a large plant stable, for its feedforward.

Each node's inputs take their rows of the optimal gain of its surroundings. The feedforward is
worked out in one place, so these follow the plant's couplings and not the network. Nothing proves
such a gain stable, so the loop is tried. All is in natural units.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ..model.free_motion import follow_free_motion
from ..model.problem import Problem
from ..numerics.arrays import Indices, batches
from ..numerics.riccati import Stage, gathered_stages, riccati_step, solve_many
from ..numerics.series import picking, side_by_side
from ..numerics.sparse import assembled, relative_couplings

# The surroundings that are tried in turn, by the most couplings between a node and their rim.
REACHES = 1, 2, 4, 8, 0
# A coupling counts if it is at least this share of the strongest that moves its node.
STRONG = 0.05
# The cubes of the surroundings' sizes, added up.
MOST_WORK = 2e10
# These weights keep a free input from growing, and a state with no cost from drifting.
LEAST_R = 1e-4
LEAST_Q = 1e-6
# Surroundings that cannot be made stable on their own are planned for so many steps.
SHORT_HORIZON = 64
# A loop that is too slow to judge in the longest trial must be down to this share of its energy.
LONGEST_TRIAL = 2**17
FADED = 1e-4


def stabilizing_gain(problem: Problem) -> Any:
    """The K of u = Kx, or None if none is found."""
    for members in _surroundings(problem):
        with suppress(np.linalg.LinAlgError):
            K = _gain(problem, members)
            if _dies_out(problem.A[0] + problem.B[0] @ K):
                return K
    return None


def _surroundings(problem: Problem) -> Iterator[Any]:
    """Sparse matrices of nodes by nodes, with a row for the members of each node's."""
    from scipy import sparse

    count = len(problem.nodes)
    owner = np.r_[problem.state_owner, problem.input_owner]
    effects = side_by_side(problem.A, problem.B)[0]
    strong = relative_couplings(effects, problem.state_owner, owner, count) >= STRONG
    alone = sparse.eye_array(count, format="csr")
    step = alone + strong + strong.T
    sizes = np.bincount(problem.state_owner, minlength=count)
    for reach in REACHES:
        members = alone
        for _ in range(reach):
            members = (members @ step).sign()
            if np.sum((members @ sizes) ** 3) > MOST_WORK:
                break
        else:
            yield members


def _gain(problem: Problem, members: Any) -> Any:
    """Raises LinAlgError."""
    states, inputs = (
        (members @ picking(problem.A, owner, len(problem.nodes))[0].T).tolil().rows
        for owner in (problem.state_owner, problem.input_owner)
    )
    acting = [node for node in np.unique(problem.input_owner) if states[node]]
    blocks = []
    for batch in batches((len(states[node]), len(inputs[node])) for node in acting):
        nodes = [acting[k] for k in batch]
        x = np.array(states[nodes].tolist())
        u = np.array(inputs[nodes].tolist())
        is_own = problem.input_owner[u] == np.c_[nodes]
        blocks += zip(u, x, _optimal_gains(problem, x, u) * is_own[:, :, None], strict=True)
    return assembled(blocks, (problem.inputs, problem.states))


def _optimal_gains(problem: Problem, x: Indices, u: Indices) -> Any:
    A, B, Q, R, S = gathered_stages(problem.stage, x, u)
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
    found = follow_free_motion(motion.dot, motion.shape[0], LONGEST_TRIAL)
    if found.is_stable is None:
        return found.energies[-1] < FADED * max(found.energies)
    return found.is_stable and found.lasting is None
