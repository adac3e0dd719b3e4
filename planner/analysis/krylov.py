"""Iterations on a linear map of arrays that is too large to write out as a matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from ..numerics.arrays import Floats
from ..support.errors import RunError

LinearMap = Callable[[Floats], Floats]


class Undecided(RunError):
    """The equations have no solution that can be trusted, as with a mode on the unit circle."""


def fixed_point(
    step: LinearMap, source: Floats, tolerance: float = 1e-10, first_guess: LinearMap = np.asarray
) -> Floats:
    """The X that equals step(X) + source."""

    def source_of(unknown: Floats) -> Floats:
        guess = first_guess(unknown)
        return guess - step(guess)

    operator = _operator(source_of, source)
    wanted = source.ravel()
    found, failed = scipy.sparse.linalg.gmres(
        operator, wanted, rtol=tolerance, restart=80, maxiter=5
    )
    allowed = max(tolerance, 1e-7) * np.linalg.norm(wanted)
    if failed and not np.linalg.norm(operator @ found - wanted) <= allowed:
        raise Undecided("The covariance did not settle: the loop is at its stability limit.")
    return first_guess(found.reshape(source.shape))


def dominant_mode(linear: LinearMap, start: Floats, **options: Any) -> tuple[float, Floats]:
    """The size of the largest eigenvalue, and its vector. The `options` are ARPACK's."""
    try:
        found: Any = scipy.sparse.linalg.eigs(
            _operator(linear, start), 1, v0=start.ravel(), **options
        )
    except scipy.sparse.linalg.ArpackError:
        raise Undecided("The test of stability did not converge. Use `zetanet sweep`.") from None
    return float(abs(found[0][0])), found[1][:, 0].real


def _operator(linear: LinearMap, like: Floats) -> Any:
    def apply(entries: Floats) -> Floats:
        return linear(entries.reshape(like.shape)).ravel()

    return scipy.sparse.linalg.LinearOperator((like.size, like.size), apply, dtype=float)  # pyright: ignore[reportCallIssue]
