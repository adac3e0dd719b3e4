"""Unstable modes that no linear controller on these edges can move, however fast they are."""

import numpy as np

from ..model.problem import Problem
from ..model.topology import delay_matrix


def has_fixed_mode(problem: Problem) -> bool:
    """By Wang and Davison, a mode that random static gains leave in place stays under any."""
    delays = delay_matrix(len(problem.nodes), problem.edges)
    hears = np.isfinite(delays)[np.ix_(problem.input_owner, problem.output_owner)]
    A, B, rng = problem.A[0], problem.B[0], np.random.default_rng(0)
    C = problem.measure(0, np.eye(len(A)))
    fixed = [value for value in np.linalg.eigvals(A) if abs(value) > 1 + 1e-6]
    for _ in range(3):
        moved = np.linalg.eigvals(A + B @ (hears * rng.standard_normal(hears.shape)) @ C)
        fixed = [value for value in fixed if np.abs(moved - value).min() < 1e-11 * abs(value)]
    return bool(fixed)
