"""The cost of a `TunableLoop` with given gains, and its gradient.

The loop is [outputs; z⁺; v] = T [z; d] + T_e e. Let Ξ be the covariance of [z; d], and Ω the matrix
that prices the left side, now and through all that it causes later. A gain that adds e = K r then
has the gradient 2 T_e' Ω T Ξ R', where r = R [z; d].
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...analysis.interconnection import FreeGain
from ...analysis.mean_square import MeanSquare
from ...numerics.arrays import Floats, Indices, symmetric
from ...numerics.lyapunov import Lyapunov
from ...support.errors import RunError
from .tunable_loop import TunableLoop

MOST_DOUBLINGS = 26


class Unstable(ArithmeticError):
    """The loop's second moment grows without bound."""


class Evaluation:
    """A `discount` below 1 shrinks the second moment at each step, so that it can be bounded.

    A loop that takes over 2^`most_doublings` steps to fade counts as `Unstable`.
    """

    def __init__(
        self,
        tunable: TunableLoop,
        gains: Sequence[FreeGain],
        values: Sequence[Floats],
        discount: float = 1.0,
        most_doublings: int = MOST_DOUBLINGS,
    ) -> None:
        self._tunable = tunable
        loop, self._variables = tunable.close(gains, values)
        self._loop = loop = replace(loop, following=loop.following * discount**0.5)
        lyapunov = Lyapunov.if_fading(loop.A, most_doublings)
        analysis = lyapunov and MeanSquare(loop, lyapunov)
        try:
            moments = analysis.moments() if analysis and analysis.is_stable else None
        except RunError:  # the iteration fails only at the limit of stability
            moments = None
        if analysis is None or moments is None:
            raise Unstable
        self._analysis = analysis
        self._moments = moments
        self.doublings = len(analysis.lyapunov.powers)
        shares = np.sum(loop.weights * loop.output_moment(*moments), axis=1)
        self.cost = float(shares.sum())
        self.cost_without_sums = float(shares[: loop.model.states + loop.model.inputs].sum())

    def moment(self, left: Indices, right: Indices) -> Floats:
        """E[left right'], for variables of the loop."""
        return self._times_moment(self._rows(left)) @ self._rows(right).T

    def drifts_in(self, variables: Indices) -> Floats:
        """What each harmless drift adds to these variables."""
        return self._rows(variables)[:, : self._loop.size] @ self._tunable.drifting

    def gradient(self, gain: FreeGain) -> Floats:
        total = gain.zero()
        for signals, variables in gain.places:
            total += 2 * self._priced(signals) @ self._pull(variables)
        return total

    def curvature(self, gain: FreeGain) -> Floats:
        """What white noise that is added to the gain's signals would cost, as a quadratic form."""
        total = np.zeros((len(gain.row_units), len(gain.row_units)))
        for signals, _ in gain.places:
            total += self._priced(signals) @ self._of_ports(signals)
        return symmetric(total)

    @cached_property
    def _T(self) -> Floats:
        """With T_e beside it."""
        return np.vstack([self._loop.outputs, self._loop.following, self._loop.v])

    @cached_property
    def _prices(self) -> tuple[Floats, Floats, Floats]:
        """The diagonal blocks of Ω."""
        return self._loop.weights, *self._analysis.cost_to_go()

    def _of_ports(self, signals: Indices) -> Floats:
        return self._T[:, self._loop.d_columns.stop + self._tunable.ports(signals)]

    def _priced(self, signals: Indices) -> Floats:
        """T_e' Ω."""
        ends = np.cumsum([len(price) for price in self._prices[:-1]])
        parts = zip(np.split(self._of_ports(signals), ends), self._prices, strict=True)
        return np.hstack([part.T @ price for part, price in parts])

    def _pull(self, variables: Indices) -> Floats:
        """T Ξ R'."""
        return self._T[:, : self._loop.d_columns.stop] @ self._times_moment(self._rows(variables)).T

    def _rows(self, variables: Indices) -> Floats:
        return self._variables[self._tunable.places(variables)]

    def _times_moment(self, rows: Floats) -> Floats:
        P, of_d = self._moments
        return np.hstack([rows[:, : len(P)] @ P, rows[:, len(P) :] @ of_d])
