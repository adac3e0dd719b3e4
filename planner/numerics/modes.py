"""Modes on the unit circle: which are hidden, how they split off, and what of them lasts.

All matrices are in natural units. A mode counts as on the circle, or as hidden, if a change of the
size of rounding would make it so.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .arrays import Floats, in_parts, largest, spectral_radius

ROUNDING = 1e-12
# A share of a response this small is what cancellation leaves of none.
NEGLIGIBLE = 1e-8


def points_on_circle(A: Floats) -> Iterator[complex]:
    """Where A may have eigenvalues on the upper half of the circle.

    Rounding scatters a repeated eigenvalue widely, but hardly moves the mean of the scatter.
    """
    values = np.linalg.eigvals(A)
    near = values[(np.abs(np.abs(values) - 1) < 1e-2)]
    yield from (end for end in (1.0, -1.0) if (np.abs(near - end) < 1e-2).any())
    tried: list[complex] = [1.0, -1.0]
    for value in near[near.imag > 0]:
        means = near[np.argsort(np.abs(near - value))].cumsum() / np.arange(1, len(near) + 1)
        for mean in means[np.abs(np.abs(means) - 1) < 1e-9][::-1]:
            if mean.imag > 0 and min(abs(mean - other) for other in tried) > 1e-9:
                tried.append(mean)
                yield mean / abs(mean)


def hidden_modes(A: Floats, C: Floats) -> tuple[Floats, Floats]:
    """Orthonormal bases of the modes on the circle that C does not see, and of the rest.

    C has entries up to about 1. This is the Popov–Belevitch–Hautus test, repeated on what is left.
    """
    rest = np.eye(len(A))
    found = [np.empty((len(A), 0))]
    tolerance = finest = ROUNDING * max(largest(A), 1)
    while (vectors := _hidden_vectors(A, C, tolerance)) is not None:
        hidden, others = np.hsplit(np.linalg.svd(vectors)[0], [vectors.shape[1]])
        found.append(rest @ hidden)
        rest, A, C = rest @ others, others.T @ A @ others, C @ others
        # Each split hands its own error on to the next.
        tolerance = min(10 * tolerance, 100 * finest)
    return np.hstack(found), rest


def _hidden_vectors(A: Floats, C: Floats, tolerance: float) -> Floats | None:
    for point in points_on_circle(A):
        vectors = _null_space(np.vstack([A - point * np.eye(len(A)), C]), tolerance)
        if vectors.size:
            return np.hstack([np.real(vectors), np.imag(vectors)]) if point.imag else vectors
    return None


def _null_space(matrix: np.ndarray, tolerance: float) -> np.ndarray:
    _, values, vectors = np.linalg.svd(matrix, full_matrices=False)
    return vectors[values <= tolerance].conj().T


def span(columns: Floats) -> Floats:
    """An orthonormal basis, for columns of a length up to about 1."""
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, values > NEGLIGIBLE]


@dataclass(frozen=True, eq=False)
class Modes:
    """A = decaying + out @ motion @ into, where `motion` has A's eigenvalues on the circle."""

    decaying: Floats
    out: Floats
    motion: Floats
    into: Floats

    @classmethod
    def of(cls, A: Floats, radius: float | None = None) -> "Modes":
        n = len(A)
        if (spectral_radius(A) if radius is None else radius) < 1 - 1e-6:
            return cls(A, np.empty((n, 0)), np.empty((0, 0)), np.empty((0, n)))
        from scipy.linalg import matrix_balance, solve_sylvester

        # Without this, the slow modes of a loop that is sampled fast would pass for lasting ones.
        scale = matrix_balance(A - np.eye(n), permute=False, separate=True)[1][0]
        balanced = A * (scale / scale[:, None])
        out, rest = hidden_modes(balanced, np.empty((0, n)))
        motion = out.T @ balanced @ out
        into = out.T
        if out.size and rest.size:
            coupling = out.T @ balanced @ rest
            others = rest.T @ balanced @ rest
            into = into + solve_sylvester(motion, -others, coupling) @ rest.T
        out, triangle = np.linalg.qr(scale[:, None] * out)
        into = triangle @ into / scale
        motion = into @ A @ out
        return cls(A - out @ motion @ into, out, motion, into)

    def seen_by(self, C: Floats) -> "Modes":
        """Without the lasting modes that C does not see."""
        rest = hidden_modes(self.motion, C @ self.out / (100 * largest(C) or 1.0))[1]
        return Modes(
            self.decaying, self.out @ rest, rest.T @ self.motion @ rest, rest.T @ self.into
        )

    def are_excited_by(self, starts: Floats) -> bool:
        return largest(self.into @ starts) > NEGLIGIBLE * largest(self.into) * largest(starts)

    def lasting(self, starts: Floats) -> Floats | None:
        """Columns with the second moment that those of `starts` have on average in the long run.

        None if they grow without bound.
        """
        if not self.are_excited_by(starts):
            return np.empty((len(starts), 0))
        spaces = [np.empty((len(self.motion), 0))]
        identity = np.eye(len(self.motion))
        for point in points_on_circle(self.motion):
            vectors = _null_space(self.motion - point * identity, 100 * ROUNDING)
            # Rounding can split a ramp into a slow swing, with all but the same eigenvector.
            known = np.hstack(spaces)
            if largest(known @ np.linalg.lstsq(known, vectors)[0] - vectors) > ROUNDING**0.5:
                spaces += [vectors, vectors.conj()] if point.imag else [vectors]
        basis = np.hstack(spaces)
        wanted = self.into @ starts
        shares = np.linalg.lstsq(basis, wanted)[0]
        if largest(basis @ shares - wanted) > NEGLIGIBLE * largest(self.into) * largest(starts):
            return None
        in_each = in_parts(shares, [space.shape[1] for space in spaces])
        parts = np.hstack([E @ c for E, c in zip(spaces, in_each, strict=True)])
        return self.out @ np.hstack([parts.real, parts.imag])

    def average(self, start: Floats) -> Floats:
        """The long-run mean of a start that stays bounded: its part with eigenvalue 1."""
        moving = self.motion - np.eye(len(self.motion))
        still = _null_space(moving, 100 * ROUNDING)
        shares = np.linalg.lstsq(np.hstack([still, moving]), self.into @ start, 100 * ROUNDING)[0]
        return self.out @ still @ shares[: still.shape[1]]
