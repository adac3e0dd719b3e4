"""Means over seeds with their intervals: of each point, and of its difference from another."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...planner.support.plain import Plain
from .batch import Score
from .grid import CHOICES, Point

CONFIDENCE = 0.95


def summarize(scores: Sequence[Score]) -> Plain:
    costs = [score.cost for score in scores]
    return {
        "seeds": len(scores),
        "diverged": costs.count(None),
        **_interval("cost", costs),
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
    scores_at = {tuple(point.values()): found for point, found in zip(points, scores, strict=True)}
    rows = []
    for point, own in zip(points, scores, strict=True):
        baseline = scores_at[tuple((point | firsts).values())]
        differences = list(map(_difference, own, baseline))
        rows.append(_interval("difference", [None] if baseline is own else differences))
    return rows


def _difference(one: Score, other: Score) -> float | None:
    if one.cost is None or other.cost is None:
        return None
    # Two realizations of one controller differ by rounding.
    return 0.0 if math.isclose(one.cost, other.cost, rel_tol=1e-12) else one.cost - other.cost


def _interval(name: str, values: Sequence[float | None]) -> dict[str, float | None]:
    """No mean is given where any run diverged, since one over the others would flatter."""
    from scipy.special import stdtrit

    known = [value for value in values if value is not None]
    mean = float(np.mean(known)) if len(known) == len(values) else None
    low = high = None
    if mean is not None and len(known) > 1:
        quantile = stdtrit(len(known) - 1, (1 + CONFIDENCE) / 2)
        margin = float(quantile * np.std(known, ddof=1) / len(known) ** 0.5)
        low = mean - margin
        high = mean + margin
    return {name: mean, f"{name}_low": low, f"{name}_high": high}
