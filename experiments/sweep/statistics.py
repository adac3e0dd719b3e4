"""Means over seeds with their intervals: of each point, and of its difference from another."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...planner.numerics.arrays import Floats, finite_or_none
from ...planner.support.plain import Plain
from .batch import Score
from .grid import CHOICES, Point

CONFIDENCE = 0.95


def summarize(scores: Sequence[Score]) -> Plain:
    return {
        "seeds": len(scores),
        "diverged": sum(score.cost is None for score in scores),
        **_interval("cost", _costs(scores)),
        "misses_per_step": float(np.mean([score.misses_per_step for score in scores])),
        "seconds_per_step": float(np.mean([score.seconds_per_step for score in scores])),
    }


def paired_differences(
    vary: Mapping[str, list[Any]], points: Sequence[Point], scores: Sequence[Sequence[Score]]
) -> list[Plain]:
    """Each point's cost less that with the first `tune` and `on_late`, seed by seed.

    Both runs of a seed meet the same noise and faults, so most of their scatter cancels.
    """
    firsts = {key: vary[key][0] for key in CHOICES if key in vary}
    places = [tuple(point.values()) for point in points]
    costs_at = dict(zip(places, map(_costs, scores), strict=True))
    rows = []
    for point, own in zip(points, costs_at.values(), strict=True):
        baseline = costs_at[tuple((point | firsts).values())]
        # Two realizations of one controller differ by rounding.
        differences = np.where(np.isclose(own, baseline, rtol=1e-12, atol=0), 0, own - baseline)
        rows.append(_interval("difference", own * np.nan if baseline is own else differences))
    return rows


def _costs(scores: Sequence[Score]) -> Floats:
    """NaN for a run that diverged."""
    return np.array([score.cost for score in scores], float)


def _interval(name: str, values: Floats) -> dict[str, float | None]:
    """No mean is given where any run diverged, since one over the others would flatter."""
    from scipy.special import stdtrit

    count = len(values)
    mean = float(values.mean())
    margin = np.nan
    if count > 1:
        margin = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * values.std(ddof=1) / count**0.5)
    found = {name: mean, f"{name}_low": mean - margin, f"{name}_high": mean + margin}
    return {key: finite_or_none(value) for key, value in found.items()}
