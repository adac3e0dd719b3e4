"""The cost of a closed `CutLoop`, and its gradient.

The loop is [errors; z⁺; v] = T [z; d]. Let Ξ = diag(P, D) be the covariance of [z; d], and Ω the
matrix that prices the outputs, now and through all that they cause later. A gain that adds e = K r
then has the gradient 2 T_e' Ω T Ξ R', where r = R [z; d].
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise, product

import numpy as np
import scipy

from ..support.arrays import Floats, Indices, largest, symmetric
from .cut import CutLoop, Gain

# A power of the mean loop counts as zero below the first. Its share of a moment is the square.
FADED, BLOWN_UP, MOST_DOUBLINGS = 1e-6, 1e12, 26
MOST_RESPONSE_ENTRIES = 2e7


class Unstable(ArithmeticError):
    """The loop's second moment grows without bound."""


class Evaluation:
    """A `discount` below 1 shrinks the second moment at each step, so that it can be bounded.

    A loop that takes over 2^`most_doublings` steps to fade counts as `Unstable`.
    """

    def __init__(
        self,
        loop: CutLoop,
        gains: Sequence[Gain],
        values: Sequence[Floats],
        discount: float = 1.0,
        most_doublings: int = MOST_DOUBLINGS,
    ) -> None:
        self.loop, self._closed = loop, loop.close(gains, values)
        n, ends = loop.size, [loop.errors, loop.errors + loop.size]
        for rows in (self._closed.outputs, self._closed.of_signals):
            rows[slice(*ends)] *= discount**0.5
        self._errors, following, self._v = np.split(self._closed.outputs, ends)
        self._A, self._B = np.hsplit(following, [n])
        self._powers = _powers(self._A, most_doublings)
        self.doublings = len(self._powers)
        self._blocks = [slice(*pair) for pair in pairwise(np.cumsum([0, *loop.widths]))]
        self._variances = np.zeros((loop.surprises, loop.surprises))
        for block, variance in zip(self._blocks, loop.variances, strict=True):
            self._variances[block, block] = variance
        self._unknowns = np.nonzero(self._variances)
        self._factors = scipy.linalg.lu_factor(np.eye(len(self._unknowns[0])) - self._echo())
        # Echoes keep covariances positive, so their sum is positive exactly if it converges.
        if np.linalg.eigvalsh(self._with_echoes(np.eye(loop.surprises))).min(initial=1) < 0.5:
            raise Unstable

        noisy = np.flatnonzero(loop.noise.any(axis=0))
        first = self._of_noise(self._v[:, :n], noisy)
        self._D = self._with_echoes(self._variances * first)
        self._P = _summed(self._powers, loop.noise + self._B @ self._D @ self._B.T)
        shares = np.sum(self._times_moment(self._errors) * self._errors, axis=1)
        self.cost = float(shares.sum())
        self.cost_without_sums = float(shares[loop.charged].sum())

    def moment(self, left: Indices, right: Indices) -> Floats:
        """E[left right'], for variables of the loop."""
        return self._times_moment(self._rows(left)) @ self._rows(right).T

    def drifts_in(self, variables: Indices) -> Floats:
        """What each harmless drift adds to these variables."""
        return self._rows(variables) @ self.loop.drifting

    def gradient(self, gain: Gain) -> Floats:
        return 2 * sum(
            (self._pull[self.loop.signal(signals)] @ self._rows(variables).T
             for signals, variables in gain.places),
            gain.zero(),
        )  # fmt: skip

    def curvature(self, gain: Gain) -> Floats:
        """What white noise that is added to the gain's signals would cost, as a quadratic form."""
        total = np.zeros((len(gain.row_units), len(gain.row_units)))
        for signals, _ in gain.places:
            own = self.loop.signal(signals)
            total += self._priced[own] @ self._closed.of_signals[:, own]
        return symmetric(total)

    @cached_property
    def _priced(self) -> Floats:
        """T_e' Ω."""
        loop, n = self.loop, self.loop.size
        transposed = [power.T for power in self._powers]
        now = self._errors.T @ self._errors
        first = now[n:, n:] + _energy(transposed, self._B.T, self._errors[:, :n].T)
        on_v = self._variances * self._with_echoes(first, transposed=True)
        to_go = _summed(transposed, now[:n, :n] + self._v[:, :n].T @ on_v @ self._v[:, :n])
        errors, following, v = np.split(self._closed.of_signals, [loop.errors, loop.errors + n])
        return np.hstack([errors.T, following.T @ to_go, v.T @ on_v])

    @cached_property
    def _pull(self) -> Floats:
        return self._times_moment(self._priced @ self._closed.outputs)

    def _rows(self, variables: Indices) -> Floats:
        return self._closed.variables[self.loop.place[variables]]

    def _times_moment(self, rows: Floats) -> Floats:
        n = self.loop.size
        return np.hstack([rows[:, :n] @ self._P, rows[:, n:] @ self._D])

    def _of_noise(self, rows: Floats, noisy: Indices) -> Floats:
        """The moment of these rows of z, with no surprises."""
        values, vectors = np.linalg.eigh(self.loop.noise[np.ix_(noisy, noisy)])
        kicks = np.zeros((self.loop.size, len(noisy)))
        kicks[noisy] = vectors * np.sqrt(values.clip(min=0))
        return _energy(self._powers, rows, kicks)

    def _with_echoes(self, first: Floats, transposed: bool = False) -> Floats:
        total = np.zeros_like(first)
        if first.size:
            total[self._unknowns] = scipy.linalg.lu_solve(
                self._factors, first[self._unknowns], int(transposed)
            )
        return symmetric(total)

    def _echo(self) -> Floats:
        """The matrix from the entries of D to those of the surprises that they cause."""
        n, count = self.loop.size, len(self._unknowns[0])
        of_z, of_d = np.hsplit(self._v, [n])
        echo = np.zeros((count, count))
        if (responses := _responses(self._powers, of_z, self._B)) is None:
            for k, (i, j) in enumerate(zip(*self._unknowns, strict=True)):
                P = _summed(self._powers, np.outer(self._B[:, i], self._B[:, j]))
                echo[:, k] = (of_z @ P @ of_z.T + np.outer(of_d[:, i], of_d[:, j]))[self._unknowns]
        else:
            responses = np.concatenate([responses, of_d[:, :, None]], axis=2)
            ends = np.cumsum([0, *(width**2 for width in self.loop.widths)])
            links = [(b, slice(*own)) for b, own in zip(self._blocks, pairwise(ends), strict=True)]
            for (caused, rows), (cause, columns) in product(links, links):
                height, width, steps = responses[caused, cause].shape
                flat = responses[caused, cause].reshape(-1, steps)
                pairs = (flat @ flat.T).reshape(height, width, height, width)
                echo[rows, columns] = pairs.transpose(0, 2, 1, 3).reshape(height**2, width**2)
        return self._variances[self._unknowns][:, None] * echo


def _powers(A: Floats, most: int) -> list[Floats]:
    """A, A², A⁴ and so on, until they have faded."""
    powers = []
    while (size := largest(A)) > FADED:
        if len(powers) == most or size > BLOWN_UP:
            raise Unstable
        powers.append(A)
        A = A @ A
    if not np.isfinite(size):
        raise Unstable
    return powers


def _summed(powers: list[Floats], P: Floats) -> Floats:
    """The sum of A^k P A'^k."""
    for power in powers:
        P = P + power @ P @ power.T
    return P


def _responses(powers: list[Floats], C: Floats, B: Floats) -> Floats | None:
    """C A^k B, with k along the last axis in some order. None if there are too many."""
    (height, _), width, steps = C.shape, B.shape[1], 2 ** len(powers)
    if height * width * steps > MOST_RESPONSE_ENTRIES:
        return None
    if not height * width:
        return np.zeros((height, width, 1))
    for power in powers:
        if len(C) < B.shape[1]:
            C = np.vstack([C, C @ power])
        else:
            B = np.hstack([B, power @ B])
    blocks = (C @ B).reshape(len(C) // height, height, -1, width)
    return blocks.transpose(1, 3, 0, 2).reshape(height, width, steps)


def _energy(powers: list[Floats], C: Floats, B: Floats) -> Floats:
    """The sum of C A^k B B' A'^k C'."""
    if (responses := _responses(powers, C, B)) is None:
        return C @ _summed(powers, B @ B.T) @ C.T
    flat = responses.reshape(len(C), responses.shape[1] * responses.shape[2])
    return flat @ flat.T
