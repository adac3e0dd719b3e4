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
from ...analysis.krylov import Undecided
from ...analysis.mean_square import MeanSquare
from ...numerics.arrays import Floats, Indices, block_diag
from ...numerics.lyapunov import Lyapunov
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
        if lyapunov is None:
            raise Unstable
        self._analysis = MeanSquare(loop, lyapunov)
        try:
            moments = self._analysis.is_stable and self._analysis.moments()
        except Undecided:  # the iteration fails only at the limit of stability
            raise Unstable from None
        if not moments:
            raise Unstable
        self._covariance = block_diag(*moments)
        self.doublings = len(lyapunov.powers)
        shares = np.sum(loop.weights * loop.output_moment(*moments), axis=1)
        self.cost = float(shares.sum())
        self.cost_without_sums = float(shares[: loop.model.states + loop.model.inputs].sum())

    def moment(self, left: Indices, right: Indices) -> Floats:
        """E[left right'], for variables of the loop."""
        return self._variables[left] @ self._covariance @ self._variables[right].T

    def drifts_in(self, variables: Indices) -> Floats:
        """What each harmless drift adds to these variables."""
        return self._variables[variables, : self._loop.size] @ self._tunable.drifting

    def gradient(self, gain: FreeGain) -> Floats:
        T = self._T[:, : len(self._covariance)]
        total = gain.zero()
        for signals, variables in gain.places:
            T_e = self._of_ports(signals)
            total += 2 * T_e.T @ self._prices @ T @ self._covariance @ self._variables[variables].T
        return total

    def curvature(self, gain: FreeGain) -> Floats:
        """What white noise that is added to the gain's signals would cost, as a quadratic form."""
        ports = [self._of_ports(signals) for signals, _ in gain.places]
        return np.sum([T_e.T @ self._prices @ T_e for T_e in ports], axis=0)

    @cached_property
    def _T(self) -> Floats:
        """With T_e beside it."""
        return np.vstack([self._loop.outputs, self._loop.following, self._loop.v])

    @cached_property
    def _prices(self) -> Floats:
        """Ω."""
        return block_diag(self._loop.weights, *self._analysis.cost_to_go())

    def _of_ports(self, signals: Indices) -> Floats:
        return self._T[:, self._tunable.ports(self._loop, signals)]
