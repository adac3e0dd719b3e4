"""Square roots of covariances, to draw noise with and to start impulse responses from."""

from typing import Any

import numpy as np

from ..numerics.arrays import Floats, Indices, root
from ..numerics.sparse import SparseSeries, assembled, gathered, is_sparse
from ..support.errors import InputError
from .problem import Problem

MOST_CORRELATED = 2048
MOST_REACHED = 8192


def noise_factors(covariances: Floats, owner: Indices) -> Any:
    """The series F with FF' as the covariance.

    If the nodes share no noise, rounding leaves none between them either.
    """
    if is_sparse(covariances):
        return SparseSeries(_sparse_factor(covariances[0]))
    factors = root(covariances).mT
    is_across = owner[:, None] != owner
    return factors if covariances[:, is_across].any() else factors * ~is_across


def w_factors(problem: Problem) -> Any:
    """Those of w as it is drawn, which is before any G."""
    if problem.source_W is None:
        return noise_factors(problem.W, problem.state_owner)
    return noise_factors(problem.source_W, np.arange(problem.noises))


def check_reach(G: Any) -> None:
    """The states that one noise moves have a full block of GWG'."""
    if is_sparse(G) and (reached := np.bincount(G[0].indices).max(initial=0)) > MOST_REACHED:
        raise InputError(
            f"One column of G moves {reached:,} states, and the limit is {MOST_REACHED:,}. Give "
            "each part of the plant a noise of its own, or make that load a `disturbance`."
        )


def _sparse_factor(covariance: Any) -> Any:
    from scipy.sparse.csgraph import connected_components

    group = connected_components(covariance != 0, directed=False)[1]
    order, sizes, blocks = np.argsort(group, kind="stable"), np.bincount(group), []
    if sizes.max() > MOST_CORRELATED:
        raise InputError(
            f"W or Sigma0 ties {sizes.max():,} noises together, and the limit is "
            f"{MOST_CORRELATED:,}. Describe the shared noise with a sparse G and a diagonal W."
        )
    for size in np.unique(sizes):
        entries = order[sizes[group[order]] == size].reshape(-1, size)
        factors = root(gathered(covariance, entries, entries)).mT
        blocks += zip(entries, entries, factors, strict=True)
    return assembled(blocks, covariance.shape)
