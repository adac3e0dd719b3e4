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
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..filter import Bank
from ..model.problem import Problem
from ..support.arrays import Floats, largest, root
from ..support.progress import report

ORDER = 24
NODES, WEIGHTS = legendre.leggauss(ORDER)
# From the values on a panel to its four highest Legendre coefficients.
HIGHEST = (legendre.legvander(NODES, ORDER - 1) * WEIGHTS[:, None] * (np.arange(ORDER) + 0.5))[
    :, -4:
]
NARROWEST, MOST_PANELS = 1e-13, 2000
KEPT_BYTES = 3e8

Panel = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Price:
    """The gradients are on each bank's taps, and on the images that join its ζ."""

    cost: float
    variances: Floats
    """Of the innovations."""
    input_variances: Floats
    on_taps: list[Floats]
    on_joining: list[Floats]


class _Fixed(NamedTuple):
    """What no tap changes, at the points of one panel."""

    z: np.ndarray
    x_of_u: np.ndarray
    x_of_noise: np.ndarray
    y_of_u: np.ndarray
    y_of_noise: np.ndarray
    loops: list[np.ndarray]
    log_size: Floats


class _Piece(NamedTuple):
    """A panel's share of the cost and of Jensen's integral, each with its estimated error."""

    cost: float
    cost_error: float
    growth: float
    growth_error: float
    sums: list[Floats]


class Spectrum:
    """For a problem in natural units, and banks that differ only in their taps.

    A `radius` above 1 discounts the cost, so that a loop that grows more slowly has a finite one.
    The innovations then cost too, or else they could grow inside the nodes while x stays small.
    """

    def __init__(self, problem: Problem, radius: float = 1.0) -> None:
        self._problem, self.radius = problem, radius
        w = _thin_root(problem.W[0])
        v = np.zeros((problem.outputs, 0)) if problem.V is None else _thin_root(problem.V[0])
        self._pushes = np.hstack([problem.B[0], w, np.zeros((len(w), v.shape[1]))])
        self._v = np.hstack([np.zeros((len(v), w.shape[1])), v])
        self._charged = root(problem.weights[0])
        self._pace = min(max(largest(problem.A[0] - np.eye(len(w))), largest(problem.B), 1e-9), 1)
        ends = np.pi * np.array([0, 0.1, 0.4, 1])
        self._panels: list[Panel] = list(pairwise(ends))
        self._fixed: dict[Panel, _Fixed] = {}

    def price(
        self, banks: Sequence[Bank], tolerance: float, with_gradient: bool = False
    ) -> Price | None:
        """None if the loop is unstable, or its cost unbounded."""
        pieces: dict[Panel, _Piece] = {}
        waiting = self._panels
        while waiting:
            if len(pieces) > MOST_PANELS or min(end - start for start, end in waiting) < NARROWEST:
                return None
            for panel in waiting:
                if not with_gradient:
                    report("pricing the controller", len(pieces), None)
                try:
                    with np.errstate(all="ignore"):
                        pieces[panel] = self._integrate(panel, banks, with_gradient)
                except np.linalg.LinAlgError:
                    return None
            cost, _, growth, doubt = np.sum([piece[:4] for piece in pieces.values()], axis=0)
            if not (cost < np.inf and growth <= 30 * doubt + 1e-6 * self._pace):
                return None
            # A mode that is left on the circle would draw the points in for ever.
            coarse = [
                (start, end)
                for (start, end), piece in pieces.items()
                if piece.cost_error > tolerance * cost + 1e-25 * largest(self._problem.W)
                or (piece.growth_error > 1e-8 * self._pace and end - start > 1e-4 * self._pace)
            ]
            waiting = [half for panel in coarse for half in _halves(panel)]
            for panel in coarse:
                del pieces[panel]
        self._panels = sorted(pieces)
        self._fixed = {panel: self._fixed[panel] for panel in self._panels if panel in self._fixed}
        shares = zip(*(piece.sums for piece in pieces.values()), strict=True)
        variances, *gradients = (np.sum(share, axis=0) for share in shares)
        cost, p = sum(piece.cost for piece in pieces.values()), self._problem.outputs
        return Price(cost, variances[:p], variances[p:], gradients[::2], gradients[1::2])

    def _integrate(self, panel: Panel, banks: Sequence[Bank], with_gradient: bool) -> _Piece:
        fixed, p, n = self._fixed_at(panel, banks), self._problem.outputs, self._problem.states
        weights = WEIGHTS * (panel[1] - panel[0]) / (2 * np.pi)
        powers = fixed.z[:, None] ** -np.arange(max(bank.lengths.max() for bank in banks) + 1)
        filtered = np.zeros((ORDER, p + self._problem.inputs, p), complex)
        for bank, loop in zip(banks, fixed.loops, strict=True):
            filtered[:, _rows(bank, p)[:, None], bank.innovations] = _response(bank, loop, powers)
        Y, U = filtered[:, :p], filtered[:, p:]
        system = Y - fixed.y_of_u @ U
        inverse = np.linalg.inv(system)
        e = inverse @ fixed.y_of_noise
        u = U @ e
        charged = self._charged @ np.concatenate([fixed.x_of_u @ u + fixed.x_of_noise, u], axis=1)
        of_innovations = float(self.radius > 1)
        costs = _squared(charged).sum(axis=1) + of_innovations * _squared(e).sum(axis=1)
        growths = fixed.log_size + np.linalg.slogdet(system)[1]
        sums: list[Floats] = [weights @ np.hstack([_squared(e), _squared(u)])]
        if with_gradient:
            on_xu = self._charged.T @ charged
            on_u = _adjoint(fixed.x_of_u) @ on_xu[:, :n] + on_xu[:, n:]
            on_y = _adjoint(inverse) @ (_adjoint(U) @ on_u + of_innovations * e)
            on_both = np.concatenate([-on_y, on_u + _adjoint(fixed.y_of_u) @ on_y], axis=1)
            on_filter = 2 * weights[:, None, None] * (on_both @ _adjoint(e))
            for bank, loop in zip(banks, fixed.loops, strict=True):
                own = on_filter[:, _rows(bank, p)[:, None], bank.innovations]
                sums += _response_gradient(bank, loop, powers, own)
        return _Piece(*_quadrature(weights, costs), *_quadrature(weights, growths), sums)

    def _fixed_at(self, panel: Panel, banks: Sequence[Bank]) -> _Fixed:
        if panel in self._fixed:
            return self._fixed[panel]
        problem, m = self._problem, self._problem.inputs
        z = self.radius * np.exp(1j * (panel[0] + (panel[1] - panel[0]) * (NODES + 1) / 2))

        def lagged(A: Floats) -> np.ndarray:
            return np.eye(len(A)) - A / z[:, None, None]

        plant = lagged(problem.A[0])
        x, log_size = (
            np.linalg.solve(plant, self._pushes / z[:, None, None]),
            np.linalg.slogdet(plant)[1],
        )
        y, loops = problem.measure(0, x), []
        for bank in banks:
            loop = lagged(bank.update[0, :, : len(bank.states)])
            loops.append(np.linalg.solve(loop.mT, bank.readout.mT + 0 * z[:, None, None]).mT)
            log_size += np.linalg.slogdet(loop)[1]
        fixed = _Fixed(
            z, x[:, :, :m], x[:, :, m:], y[:, :, :m], y[:, :, m:] + self._v, loops, log_size
        )
        if (len(self._fixed) + 1) * (
            3 * x.nbytes + sum(loop.nbytes for loop in loops)
        ) < KEPT_BYTES:
            self._fixed[panel] = fixed
        return fixed


def _rows(bank: Bank, outputs: int) -> np.ndarray:
    return np.concatenate([bank.outputs, outputs + bank.inputs])


def _response(bank: Bank, loop: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """The bank's columns of [Y; U]: its taps, and then its ζ for ever after."""
    joining = bank.update[0, :, len(bank.states) :] * powers[:, None, bank.age[bank.joining]]
    response, column = loop @ joining, 0
    for first, size, length in zip(bank.first_tap, bank.sizes, bank.lengths, strict=True):
        taps = bank.taps[0, :, first : first + size * length].reshape(
            len(bank.taps[0]), length, size
        )
        summed = powers[:, :length] @ taps.transpose(1, 0, 2).reshape(length, -1)
        response[:, :, column : column + size] += summed.reshape(ORDER, len(taps), size)
        column += size
    return response


def _response_gradient(
    bank: Bank, loop: np.ndarray, powers: np.ndarray, on_response: np.ndarray
) -> list[Floats]:
    rows, columns = on_response.shape[1:]
    by_age = np.real(powers.conj().T @ on_response.reshape(ORDER, -1)).reshape(
        len(powers.T), rows, columns
    )
    on_taps = by_age[bank.age, :, bank.entry].T * bank.is_under_way
    on_joining = _adjoint(loop) @ on_response * powers[:, None, bank.age[bank.joining]].conj()
    return [on_taps, np.real(on_joining).sum(axis=0)]


def _quadrature(weights: Floats, values: Floats) -> tuple[float, float]:
    """The highest coefficients bound the error, and Gauss's rule is exact to twice that degree."""
    tail, spread = largest(values @ HIGHEST), float(np.ptp(values))
    return float(weights @ values), float(weights.sum()) * tail * min(
        1, 3 * tail / (spread or 1)
    ) ** 0.5


def _halves(panel: Panel) -> tuple[Panel, Panel]:
    """Slow poles crowd towards zero frequency, so the first panel is cut nearer to it."""
    middle = (panel[0] + panel[1]) / (2 if panel[0] else 4)
    return (panel[0], middle), (middle, panel[1])


def _thin_root(covariance: Floats) -> Floats:
    columns = root(covariance).T
    return columns[:, columns.any(axis=0)]


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().mT


def _squared(matrices: np.ndarray) -> Floats:
    """The squared length of each row."""
    return np.vecdot(matrices, matrices).real
