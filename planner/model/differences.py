"""A controller in continuous time, as one in steps. The unit of time is one step.

A zero-order hold answers a step in y with the whole peak of a fast filter, and holds that for a
period. So it would inflate a filtered derivative, where backward differences do not.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ..numerics.arrays import Floats, block_diag
from .transfer import System, companion, without_hidden

# A pole is fast if its time constant is below one step, and an integrator if it is this slow.
FAST = 1 + 1e-9
INTEGRATING = 1e-7


class StateSpace(NamedTuple):
    A: Floats
    B: Floats
    C: Floats
    D: Floats


class Ratio(NamedTuple):
    """An entry of a transfer function, with the highest powers first."""

    row: int
    column: int
    num: Floats
    den: Floats


def has_fast_pole(A: Floats) -> bool:
    return bool((np.linalg.eigvals(A).real < -FAST).any())


def held(system: StateSpace) -> StateSpace:
    from scipy.signal import cont2discrete

    return StateSpace._make(cont2discrete(system, 1)[:4])  # pyright: ignore[reportIndexIssue]


def differenced(system: StateSpace) -> StateSpace:
    """Fast poles and integrators take s = 1 - 1/z, as in a digital PID. The others are held."""
    from scipy.linalg import schur, solve_sylvester

    A, B, C, D = system
    if not len(A):
        return system
    form: tuple = schur(A, sort=lambda re, im: re < -FAST or np.hypot(re, im) < INTEGRATING)
    T, basis, n = form
    # In this basis, the two kinds do not move each other.
    if 0 < n < len(A):
        basis[:, n:] += basis[:, :n] @ solve_sylvester(T[:n, :n], -T[n:, n:], -T[:n, n:])
    B = np.linalg.solve(basis, B)
    C = C @ basis
    back = np.linalg.inv(np.eye(n) - T[:n, :n])
    reads = C[:, :n] @ back
    return in_parallel(
        StateSpace(back, back @ B[:n], reads, reads @ B[:n]),
        held(StateSpace(T[n:, n:], B[n:], C[:, n:], D)),
    )


def from_ratios(ratios: Sequence[Ratio], shape: tuple[int, int]) -> StateSpace:
    """Each proper ratio has states of its own."""
    parts = []
    for row, column, num, den in ratios:
        a, b, c, d = companion(num, den)
        to_u = np.eye(shape[0], 1, -row)
        from_y = np.eye(1, shape[1], column)
        parts.append(StateSpace(a, b[:, None] * from_y, to_u * c, to_u * d * from_y))
    return in_parallel(*parts)


def split_off_derivatives(ratios: Sequence[Ratio]) -> tuple[list[Ratio], list[Ratio]]:
    """The proper parts in s, and the rest as backward differences in z."""
    proper = []
    derivatives = []
    for ratio in ratios:
        if len(ratio.num) > len(ratio.den):
            whole = np.polydiv(ratio.num, ratio.den)[0]
            # The remainder of polydiv would lose its small coefficients.
            rest = (ratio.num - np.convolve(whole, ratio.den))[len(whole) :]
            taps = Polynomial(whole[::-1])(Polynomial([1, -1])).coef
            derivatives.append(ratio._replace(num=taps, den=np.eye(len(taps))[0]))
            ratio = ratio._replace(num=rest)
        proper.append(ratio)
    return proper, derivatives


def in_parallel(*systems: StateSpace) -> StateSpace:
    A, B, C, D = zip(*systems, strict=True)
    return StateSpace(block_diag(*A), np.vstack(B), np.hstack(C), np.sum(D, axis=0))


def with_shared_modes(system: StateSpace) -> StateSpace:
    """Two integrators that add up to one input would drift apart unseen."""
    A, B, C, D = system
    of_u = np.abs(C).max(axis=1, initial=1e-300)[:, None]
    of_y = np.abs(B).max(axis=0, initial=1e-300)
    A, B, C, _ = without_hidden(System(A, B / of_y, C / of_u, np.arange(len(A))))
    return StateSpace(A, B * of_y, C * of_u, D)
