"""A natural unit for each state and input, so that no decision depends on the user's units.

One natural unit of an entry costs about 1: at once, or through the entries that it moves. Restating
a problem in other units changes these by just the same factors. So `Problem.scaled` is the same
problem in any units, and every rank, tolerance and norm is taken there.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.arrays import Floats, diagonal
from ..numerics.series import diagonal_of, side_by_side
from ..numerics.sparse import (
    SparseSeries,
    as_series,
    is_sparse,
    magnitudes,
    row_of_each_value,
    with_values,
)

# An entry may cost more through its effects than by its own weight. This many steps count.
LOOK_AHEAD = 2
# Behind many slow lags, a state costs far more later on. That counts if it is so many times more.
FAR_MORE, MOST_DOUBLINGS, MOST_FOLLOWED_STATES = 1e4, 20, 256


@dataclass(frozen=True, eq=False)
class Units:
    """The size of one natural unit of each entry, in the user's units."""

    x: Floats
    u: Floats
    y: Floats

    @property
    def xu(self) -> Floats:
        return np.concatenate([self.x, self.u])


def rescaled(series: Any, rows: Floats, columns: Floats) -> Any:
    """A map between entries with these units, as one between natural units."""
    if isinstance(series, SparseSeries):
        return as_series(rescaled(series.matrix, rows, columns))
    if is_sparse(series):
        ratios = columns[series.indices] / rows[row_of_each_value(series)]
        return with_values(series, series.data * ratios)
    return series * (columns / rows[:, None])


def find_units(A: Floats, B: Floats, weights: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Those of x and u. `weights` is the diagonal of Q and R.

    `sizes` has a typical size of each state, or 0. They serve for the parts of a plant that have no
    bearing on the cost.
    """
    n = A.shape[-1]
    of_others = as_series(magnitudes(A)) - diagonal_of(A, diagonal(A))
    effects = side_by_side(of_others, as_series(magnitudes(B)))[0]
    price = np.sqrt(np.abs(weights))
    units = _from_prices(price, effects, sizes)
    if not is_sparse(A) and len(A) == 1 and n <= MOST_FOLLOWED_STATES and not price[:n].all():
        later = _peak_prices(A[0], price[:n])
        if (later * units[:n] > FAR_MORE).any():
            units = _from_prices(np.r_[np.maximum(later, price[:n]), price[n:]], effects, sizes)
    return units[:n], units[n:]


def _peak_prices(A: Floats, price: Floats) -> Floats:
    """The most that each state comes to cost in its free response, or 0 if that keeps growing."""
    prices = []
    with np.errstate(all="ignore"):
        for _ in range(MOST_DOUBLINGS):
            prices.append(price @ np.abs(A))
            A = A @ A
        return np.where(prices[-1] < 1.5 * np.max(prices[:-1], axis=0), np.max(prices, axis=0), 0)


def _from_prices(own_price: Floats, effects: Any, sizes: Floats) -> Floats:
    n = len(sizes)
    price = own_price
    for _ in range(LOOK_AHEAD):
        price = np.maximum(own_price, price[:n] @ effects)
    units = _reciprocal(price)
    for_inputs = 0, len(units) - n
    is_isolated = np.ones(n) @ effects + np.pad(effects @ np.ones(len(units)), for_inputs) == 0
    while not units.all():
        unknown = units == 0
        # In turn: from what an entry moves, from what moves it, and from its own size.
        for guess in (
            _reciprocal(_reciprocal(units[:n]) @ effects),
            np.pad(effects @ units, for_inputs),
            np.pad(sizes, for_inputs),
            (np.arange(len(units)) == unknown.argmax()) | is_isolated,
        ):
            if guess[unknown].any():
                units[unknown] = guess[unknown]
                break
    return units.clip(1e-140, 1e140)


def _reciprocal(values: Floats) -> Floats:
    return np.divide(1, values.clip(1e-140, 1e140), out=np.zeros_like(values), where=values > 0)
