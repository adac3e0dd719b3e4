"""The exact cost of a filter on a plant, and its gradient, as integrals over the unit circle.

At a point z the filter's taps sum to [Y; U], so that the innovations e give y = Ye and u = Ue. With
the plant x = (zI - A)⁻¹(Bu + w) and y = Cx + v, that leaves one system of the sensors' size:

    (Y - C(zI - A)⁻¹BU) e = C(zI - A)⁻¹w + v

The mean of the logarithm of the loop's determinant is zero exactly if the loop is stable (Jensen's
formula). It is integrated too, which also draws the points towards any pole near the circle.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ...model.problem import Problem
from ...numerics.arrays import Floats, as_slice, block_diag, block_index, largest, root
from ...numerics.modes import hidden_modes
from ...plan.filter import Bank
from ...support.progress import report
from ..stability import growth as loop_growth
from .loop import filter_loop, filter_loop_size

ORDER = 24
NODES, WEIGHTS = legendre.leggauss(ORDER)
# From the values on a panel to its four highest Legendre coefficients.
HIGHEST = (legendre.legvander(NODES, ORDER - 1) * WEIGHTS[:, None] * (np.arange(ORDER) + 0.5))[
    :, -4:
]
NARROWEST, MOST_PANELS, MOST_HALVINGS = 1e-13, 2000, 50
KEPT_BYTES = 3e8
# A small plant's panels are integrated together, up to about ORDER times this many entries.
BATCH_ENTRIES = 1000
# Up to this size of a loop's state, its poles are found sooner than panels close in on one.
SMALL_LOOP = 200

Panel = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Price:
    """The gradients are on each bank's taps, and on the responses that join its ζ."""

    cost: float
    variances: Floats
    """Of the innovations."""
    input_variances: Floats
    on_taps: list[Floats]
    on_joining: list[Floats]


class _Fixed(NamedTuple):
    """What no tap changes, at the points of some panels. The cost is the square of `charged`."""

    weights: Floats
    z: np.ndarray
    charged_of_u: np.ndarray
    charged_of_noise: np.ndarray
    y_of_u: np.ndarray
    y_of_noise: np.ndarray
    log_size: Floats
    loops: list[np.ndarray]


class _Piece(NamedTuple):
    """A panel's share of the cost and of Jensen's integral, each with its estimated error."""

    cost: float
    growth: float
    cost_error: float
    growth_error: float
    sums: tuple[Floats, ...]


class Spectrum:
    """For a problem in natural units, and banks that differ only in their taps.

    A `decay_rate` above 1 discounts the cost, so a loop that grows more slowly has a finite one.
    The innovations then cost too, or else they could grow inside the nodes while x stays small.
    """

    def __init__(self, problem: Problem, decay_rate: float = 1.0) -> None:
        self._problem = problem
        self.decay_rate = decay_rate
        of_y = np.zeros((problem.outputs, 0)) if problem.V is None else root(problem.V[0]).T
        noise = block_diag(root(problem.W[0]).T, of_y)
        w, self._v = np.vsplit(noise[:, noise.any(axis=0)], [problem.states])
        self._pushes = np.hstack([problem.B[0], w])
        self._charged = root(problem.weights[0])
        self._change_per_step = change_per_step(problem)
        self._batch_size = max(BATCH_ENTRIES // len(noise) ** 2, 1)
        self._panels: list[Panel] = list(pairwise(np.pi * np.array([0, 0.1, 0.4, 1])))
        self._fixed: dict[tuple[Panel, ...], _Fixed] = {}
        self._poles: np.ndarray | None = None

    def price(
        self, banks: Sequence[Bank], tolerance: float, with_gradient: bool = False
    ) -> Price | None:
        """None if the loop is unstable, or its cost unbounded."""
        try:
            with np.errstate(all="ignore"):
                pieces = self._pieces(banks, tolerance, with_gradient)
        except np.linalg.LinAlgError:
            return None
        if pieces is None:
            return None
        self._panels = sorted(pieces)
        batches = self._batches(self._panels)
        self._fixed = {batch: self._fixed[batch] for batch in batches if batch in self._fixed}
        shares = zip(*(piece.sums for piece in pieces.values()), strict=True)
        variances, *gradients = (np.sum(share, axis=0) for share in shares)
        cost = sum(piece.cost for piece in pieces.values())
        p = self._problem.outputs
        return Price(cost, variances[:p], variances[p:], gradients[::2], gradients[1::2])

    def _pieces(
        self, banks: Sequence[Bank], tolerance: float, with_gradient: bool
    ) -> dict[Panel, _Piece] | None:
        """Halve the panels until each is accurate."""
        pieces: dict[Panel, _Piece] = {}
        waiting = self._panels
        negligible = 1e-25 * largest(self._problem.W)
        of_growth = max(tolerance, 1e-8) * self._change_per_step
        for halvings in range(MOST_HALVINGS):
            for batch in self._batches(waiting):
                if not with_gradient:
                    report("pricing the controller", len(pieces), None)
                pieces.update(zip(batch, self._integrate(batch, banks, with_gradient), strict=True))
            cost, growth, _, growth_error = np.sum([piece[:4] for piece in pieces.values()], axis=0)
            if not (cost < np.inf and growth <= 30 * growth_error + 1e-6 * self._change_per_step):
                return None
            unsure = {panel for panel, piece in pieces.items() if piece.growth_error > of_growth}
            # A mode that is left on the circle would draw the points in for ever.
            coarse = [
                (start, end)
                for (start, end), piece in pieces.items()
                if piece.cost_error > tolerance * cost + negligible
                or ((start, end) in unsure and end - start > 1e-4 * self._change_per_step)
            ]
            # The panels close in on a pole, or have not told on which side of the circle it is.
            is_closing_in = bool(coarse) and halvings == 2
            is_undecided = not coarse and bool(unsure)
            may_grow = not coarse and growth > of_growth / 100
            if (is_closing_in or is_undecided or may_grow) and self._has_unstable_pole(banks):
                return None
            if not coarse:
                return pieces
            if len(pieces) > MOST_PANELS or min(end - start for start, end in coarse) < NARROWEST:
                return None
            waiting = [half for panel in coarse for half in _halves(panel)]
            for panel in coarse:
                del pieces[panel]
        return None

    def _has_unstable_pole(self, banks: Sequence[Bank]) -> bool:
        if filter_loop_size(self._problem, banks) > SMALL_LOOP:
            return False
        return loop_growth(filter_loop(self._problem, banks)) >= self.decay_rate

    def _batches(self, panels: list[Panel]) -> list[tuple[Panel, ...]]:
        size = self._batch_size
        return [tuple(panels[first : first + size]) for first in range(0, len(panels), size)]

    def _integrate(
        self, panels: tuple[Panel, ...], banks: Sequence[Bank], with_gradient: bool
    ) -> list[_Piece]:
        fixed = self._fixed_at(panels, banks)
        p = self._problem.outputs
        weights = fixed.weights
        ages = max(bank.lengths.max() for bank in banks) + 1
        powers = np.vander(1 / fixed.z, ages, increasing=True)
        filtered = np.zeros((len(powers), p + self._problem.inputs, p), complex)
        for bank, loop in zip(banks, fixed.loops, strict=True):
            filtered[_place(bank, p)] = _response(bank, loop, powers)
        U = filtered[:, p:]
        system = filtered[:, :p] - fixed.y_of_u @ U
        inverse = np.linalg.inv(system)
        e = inverse @ fixed.y_of_noise
        u = U @ e
        charged = fixed.charged_of_u @ u
        charged += fixed.charged_of_noise
        of_innovations = float(self.decay_rate > 1)
        powers_of_e = _squared(e)
        costs = _squared(charged.reshape(len(e), -1)) + of_innovations * powers_of_e.sum(axis=1)
        growths = fixed.log_size + np.linalg.slogdet(system)[1]
        variances = weights.reshape(-1, 1) * np.hstack([powers_of_e, _squared(u)])
        sums: list[Floats] = [_by_panel(variances).sum(axis=1)]
        if with_gradient:
            # These are the conjugates of the gradients, which saves conjugating each factor.
            twice = 2 * weights.reshape(-1, 1, 1)
            e_bar = e.conj()
            on_u = twice * (fixed.charged_of_u.mT @ (charged @ e_bar.mT).conj())
            on_e = U.mT @ on_u
            if of_innovations:
                on_e += twice * (e_bar @ e.mT)
            on_y = inverse.mT @ on_e
            on_filter = np.hstack([-on_y, on_u + fixed.y_of_u.mT @ on_y])
            for bank, loop in zip(banks, fixed.loops, strict=True):
                sums += _response_gradient(bank, loop, powers, on_filter[_place(bank, p)])
        integrals = np.vstack(_quadrature(weights, np.array([costs, growths])))
        return list(map(_Piece, *integrals.tolist(), zip(*sums, strict=True)))

    def _fixed_at(self, panels: tuple[Panel, ...], banks: Sequence[Bank]) -> _Fixed:
        if panels in self._fixed:
            return self._fixed[panels]
        problem = self._problem
        m = problem.inputs
        angles = np.array(panels)[:, :1] + np.diff(panels) * (NODES + 1) / 2
        z = self.decay_rate * np.exp(1j * angles.ravel())
        x = _resolvent(problem.A[0], z) @ self._pushes
        y = problem.measure(0, x)
        charged = _real_times(self._charged[:, : problem.states], x)
        charged[:, :, :m] += self._charged[:, problem.states :]
        loops = [
            _real_times(b.readout[0], _resolvent(b.update[0, :, : len(b.states)], z))
            * z[:, None, None]
            for b in banks
        ]
        if self._poles is None:
            self._poles = np.concatenate([np.linalg.eigvals(A) for A in self._open_parts(banks)])
        fixed = _Fixed(
            weights=WEIGHTS * np.diff(panels) / (2 * np.pi),
            z=z,
            charged_of_u=charged[:, :, :m],
            charged_of_noise=charged[:, :, m:],
            y_of_u=y[:, :, :m],
            y_of_noise=y[:, :, m:] + self._v,
            log_size=np.log(np.abs(1 - self._poles / z[:, None])).sum(axis=1),
            loops=loops,
        )
        size = charged.nbytes + 2 * y.nbytes + sum(loop.nbytes for loop in loops)
        if (len(self._fixed) + 1) * size < KEPT_BYTES:
            self._fixed[panels] = fixed
        return fixed

    def _open_parts(self, banks: Sequence[Bank]) -> list[Floats]:
        """What carries on x and each ζ, without the modes that are left to drift.

        Those add nothing to Jensen's integral, and would draw the points to where the cost is all
        rounding. The plant's stay if a sensor sees them, for then the system's poles cancel them.
        """
        problem = self._problem
        A = problem.A[0]
        updates = [bank.update[0, :, : len(bank.states)] for bank in banks]
        if not _has_unseen_mode(problem):
            return [A, *updates]
        sensors = _normalized(problem.sensors[0])
        return [_seen_part(A, sensors), *(_seen_part(M, np.empty((0, len(M)))) for M in updates)]


def change_per_step(problem: Problem) -> float:
    """About the share by which the plant's state changes in a step."""
    change = max(largest(problem.A[0] - np.eye(problem.states)), largest(problem.B))
    return min(max(change, 1e-9), 1)


def _has_unseen_mode(problem: Problem) -> bool:
    Q = _normalized(problem.Q[0])
    is_singular = np.linalg.eigvalsh(Q).min(initial=1.0) < 1e-9
    return bool(is_singular and hidden_modes(problem.A[0], Q)[0].size)


def _seen_part(A: Floats, C: Floats) -> Floats:
    rest = hidden_modes(A, C)[1]
    return rest.T @ A @ rest


def _resolvent(A: Floats, z: np.ndarray) -> np.ndarray:
    """(zI - A)⁻¹"""
    return np.linalg.inv(z[:, None, None] * np.eye(len(A)) - A)


def _real_times(matrix: Floats, stack: np.ndarray) -> np.ndarray:
    """With half the work of a complex product."""
    return (matrix @ stack.view(float)).view(complex)


def _normalized(matrix: Floats) -> Floats:
    return matrix / (largest(matrix) or 1.0)


def _by_panel(values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values) // ORDER, ORDER, *values.shape[1:])


def _place(bank: Bank, outputs: int) -> Any:
    """Of the bank's block in [Y; U]."""
    return block_index(as_slice(bank.rows(outputs)), bank.innovations)


def _response(bank: Bank, loop: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """The bank's columns of [Y; U]: its taps, and then its ζ for ever after."""
    joining = bank.update[0, :, len(bank.states) :] * powers[:, None, bank.age[bank.joining]]
    taps = bank.taps[0]
    by_age = np.zeros((powers.shape[1], len(taps), len(bank.innovations)))
    by_age[bank.age, :, bank.entry] = (taps * bank.is_under_way).T
    flat = by_age.reshape(len(by_age), -1)
    summed = np.real(powers) @ flat + 1j * (np.imag(powers) @ flat)
    return loop @ joining + summed.reshape(len(powers), *by_age.shape[1:])


def _response_gradient(
    bank: Bank, loop: np.ndarray, powers: np.ndarray, on_response: np.ndarray
) -> list[Floats]:
    """One of each gradient for each panel, from the conjugate of that on the response."""
    points, rows, columns = on_response.shape
    flat = _by_panel(on_response.reshape(points, rows * columns))
    by_age = np.real(_by_panel(powers).mT @ flat)
    by_age = by_age.reshape(*by_age.shape[:2], rows, columns)
    on_taps = by_age.transpose(0, 2, 1, 3)[:, :, bank.age, bank.entry] * bank.is_under_way
    on_joining = loop.mT @ on_response * powers[:, None, bank.age[bank.joining]]
    return [on_taps, _by_panel(np.real(on_joining)).sum(axis=1)]


def _quadrature(weights: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Each panel's integral of each row of values, and its error.

    The highest coefficients bound the error, and Gauss's rule is exact to twice that degree.
    """
    values = values.reshape(len(values), -1, ORDER)
    tail = np.abs(values @ HIGHEST).max(axis=2)
    spread = np.ptp(values, axis=2)
    decay = np.minimum(1, 3 * tail / np.where(spread > 0, spread, 1))
    return np.vecdot(weights, values), weights.sum(axis=1) * tail * np.sqrt(decay)


def _halves(panel: Panel) -> tuple[Panel, Panel]:
    """Slow poles crowd towards zero frequency, so the first panel is cut nearer to it."""
    middle = (panel[0] + panel[1]) / (2 if panel[0] else 4)
    return (panel[0], middle), (middle, panel[1])


def _squared(matrices: np.ndarray) -> Floats:
    """The squared length of each row."""
    return np.vecdot(matrices, matrices).real
