"""From the fates of a link's packets to the simplest `Fault` that explains them."""

import numpy as np
from numpy.typing import NDArray

from ..numerics.arrays import Floats
from .deadlines import INPUT_MARGIN
from .faults import Fault
from .lateness import GRID, within

# A simpler description is kept unless the data are so many standard errors away from it.
SIGNIFICANT = 3.0
# Shares of a period in which jitter decides nothing, and of packets that may be late unexplained.
SLIGHT_JITTER = 0.05
SLIGHT_LATENESS = 0.005
NORMAL_95 = 1.96
NORMAL_QUARTILES = 1.349


def fit_losses(lost: NDArray[np.bool_], known: NDArray[np.bool_]) -> tuple[Fault, float]:
    """Gilbert's model of the known steps, and half the width of its loss's 95% interval."""
    packets = int(known.sum())
    loss = float(lost[known].mean())
    if loss in (0, 1):
        return Fault(loss=loss), 3 / packets  # the rule of three
    variance = loss * (1 - loss)
    burst = None
    after_loss = lost[1:][lost[:-1] & known[:-1] & known[1:]]
    if len(after_loss):
        recoveries = max(int(np.sum(~after_loss)), 1)
        if _is_significant(int(after_loss.sum()), len(after_loss), loss):
            burst = max(len(after_loss) / recoveries, 1.0001 * loss / (1 - loss))
            correlation = max(1 - 1 / (burst * (1 - loss)), 0)
            variance *= (1 + correlation) / (1 - correlation)
    return Fault(loss=loss, burst=burst), NORMAL_95 * (variance / packets) ** 0.5


def _is_significant(count: int, trials: int, chance: float) -> bool:
    """By the binomial's own tails, since the counts may be small."""
    from scipy.special import bdtr, bdtrc, ndtr

    tail = min(bdtr(count, trials, chance), bdtrc(count - 1, trials, chance))
    return bool(tail < ndtr(-SIGNIFICANT))


def fit_latencies(seconds: Floats, period: float | None) -> Fault:
    """The nearest law that gets the share of late packets right, or else the samples themselves."""
    if not len(seconds):
        return Fault()
    ordered = np.sort(seconds)
    for law in _laws(ordered, period):
        if period is None or _explains_lateness(law, ordered, period):
            return law
    samples = np.quantile(ordered, (np.arange(GRID) + 0.5) / GRID, method="nearest")
    return Fault(replay=tuple(np.random.default_rng(0).permutation(samples).tolist()))


def _laws(ordered: Floats, period: float | None) -> list[Fault]:
    """The best first. They are fitted to quantiles, which a rare stall does not move."""
    least, lower, median, upper, most = np.quantile(ordered, [0.05, 0.25, 0.5, 0.75, 0.95]).tolist()
    fixed = Fault(median)
    if upper == lower:
        return [fixed]
    laws = [
        Fault((least + most) / 2, (most - least) / 1.8),
        Fault(median, (upper - lower) / NORMAL_QUARTILES, "normal"),
    ]
    if lower > 0:
        variance = (np.log(upper / lower) / NORMAL_QUARTILES) ** 2
        mean = float(median * np.exp(variance / 2))
        laws.append(Fault(mean, mean * float(np.expm1(variance)) ** 0.5, "lognormal"))
    shares = (np.arange(len(ordered)) + 0.5) / len(ordered)
    laws.sort(key=lambda law: float(np.square(within(law, ordered) - shares).sum()))
    is_steady = period is not None and most - least < SLIGHT_JITTER * period
    return [fixed, *laws] if is_steady else laws


def _explains_lateness(law: Fault, ordered: Floats, period: float) -> bool:
    """At each moment that is a deadline for some delay."""
    ticks = period * np.arange(ordered[-1] // period + 2)
    deadlines = np.r_[ticks[1:], ticks + (1 - INPUT_MARGIN) * period]
    expected = within(law, deadlines)
    measured = ordered.searchsorted(deadlines, side="right") / len(ordered)
    error = np.sqrt(expected * (1 - expected) / len(ordered))
    return bool(np.all(np.abs(measured - expected) <= SLIGHT_LATENESS + SIGNIFICANT * error))
