"""Unstable modes that no linear controller on these edges can move, however fast they are."""

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ..model.problem import Problem


def has_fixed_mode(problem: Problem) -> bool:
    """By Wang and Davison, a mode that random static gains leave in place stays under any."""
    joined = np.eye(len(problem.nodes))
    for edge in problem.edges:
        joined[edge.target, edge.source] = 1
    hears = np.isfinite(shortest_path(joined))[np.ix_(problem.input_owner, problem.output_owner)]
    A, B, rng = problem.A[0], problem.B[0], np.random.default_rng(0)
    C = problem.measure(0, np.eye(len(A)))
    fixed = [value for value in np.linalg.eigvals(A) if abs(value) > 1 + 1e-6]
    for _ in range(3):
        moved = np.linalg.eigvals(A + B @ (hears * rng.standard_normal(hears.shape)) @ C)
        fixed = [value for value in fixed if np.abs(moved - value).min() < 1e-11 * abs(value)]
    return bool(fixed)
