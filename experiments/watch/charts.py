"""Measurements against set points and inputs against limits, as the page draws them."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...planner.numerics.arrays import Floats, Indices, finite_or_none
from ..run.measures import is_saturated

MOST_MEASUREMENTS = 72
MOST_INPUTS = 36
# A curve is sent as whole numbers from 0 to this, with -1 for a gap.
LEVELS = 999
# A limit that is further away than so many times the curve's range, or its unit, is not drawn.
FAR = 20


@dataclass(frozen=True, eq=False)
class Entries:
    """The measured entries or the inputs. The page shows `offset` + `scale` × the model's value."""

    names: list[str]
    natural_units: Floats
    scale: Floats
    offset: Floats

    def shown(self, entry: int, values: Floats) -> Floats:
        return self.offset[entry] + self.scale[entry] * values


def measurement_charts(
    entries: Entries, y: Floats, setpoints: Floats, weighed: Collection[int]
) -> dict[str, Any]:
    """Of too many, those with no reading and those furthest from their set points.

    Only an entry that the cost has `weighed` has a set point.
    """
    setpoints = np.where([k in weighed for k in range(y.shape[1])], setpoints, np.nan)
    errors = np.nan_to_num((y - setpoints) / entries.natural_units)
    badness = np.where(np.isnan(y[-1]), np.inf, np.square(errors).mean(axis=0))
    charts = []
    for entry in worst(badness, MOST_MEASUREMENTS):
        values, wanted = (entries.shown(entry, rows[:, entry]) for rows in (y, setpoints))
        span = _span(np.concatenate([values, wanted]))
        is_constant = (wanted == wanted[-1]).all()
        charts.append(
            _chart(entries.names[entry], values, span)
            | {
                "setpoint": finite_or_none(float(wanted[-1])),
                "setpoints": _levels(wanted[-1:] if is_constant else wanted, span)
                if entry in weighed
                else None,
                "alert": "no reading" if np.isnan(values[-1]) else "",
            }
        )
    return {"total": len(entries.names), "charts": charts}


def input_charts(
    entries: Entries, u: Floats, low: Floats, high: Floats, modes: Mapping[int, str]
) -> dict[str, Any]:
    """Of too many, those that are not automatic, those most often at a limit, and the largest."""
    is_at_limit = is_saturated(u, low, high)
    size = np.nan_to_num(np.abs(u / entries.natural_units)).mean(axis=0)
    badness = is_at_limit.sum(axis=0) + size / (1 + size)
    badness[list(modes)] = np.inf
    charts = []
    for entry in worst(badness, MOST_INPUTS):
        values = entries.shown(entry, u[:, entry])
        limits = np.sort(entries.shown(entry, np.array([low[entry], high[entry]])))
        least, most = _span(values)
        reach = FAR * max(most - least, abs(entries.scale[entry]) * entries.natural_units[entry])
        near = limits[(limits >= least - reach) & (limits <= most + reach)]
        span = _span(np.concatenate([values, near]))
        charts.append(
            _chart(entries.names[entry], values, span)
            | {
                "limits": [finite_or_none(limit) for limit in limits.tolist()],
                "limit_levels": _levels(near, span),
                "alert": modes.get(entry, "at its limit" if is_at_limit[-1, entry] else ""),
            }
        )
    return {"total": len(entries.names), "charts": charts}


def worst(badness: Floats, most: int) -> Indices:
    """In the scenario's order, so that the page stays calm."""
    return np.sort(np.argsort(-badness, kind="stable")[:most])


def _chart(name: str, values: Floats, span: tuple[float, float]) -> dict[str, Any]:
    value = finite_or_none(float(values[-1]))
    return {"name": name, "value": value, "span": span, "curve": _levels(values, span)}


def _span(values: Floats) -> tuple[float, float]:
    """The ends of an axis. They are round numbers, so that they seldom move."""
    finite = values[np.isfinite(values)].clip(-1e300, 1e300)
    least, most = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
    if most - least <= max(1e-4 * abs(most), 1e-300):
        margin = max(abs(most) / 100, 1e-300) if most else 1.0
        least -= margin
        most += margin
    power = 10 ** math.floor(math.log10((most - least) / 2))
    tick = power / 2 if most - least < 5 * power else power
    return math.floor(least / tick + 1e-9) * tick, math.ceil(most / tick - 1e-9) * tick


def _levels(values: Floats, span: tuple[float, float]) -> list[int]:
    least, most = span
    levels = np.rint((values - least) / (most - least) * LEVELS).clip(0, LEVELS)
    return np.where(np.isfinite(values), levels, -1).astype(int).tolist()
