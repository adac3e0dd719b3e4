"""What a sweep varies: from `latency=0ms:40ms:9` or a list of values to networks."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, get_args

from ...planner.model import AUTO
from ...planner.model.problem import Problem
from ...planner.model.size_limits import MAX_DELAY
from ...planner.network.network import Network, Policy
from ...planner.search.substitutes.fitting import estimating
from ...planner.support.errors import InputError, suggest
from ...scenarios.units import parse_period, parse_radius, parse_share, parse_time

MOST_POINTS = 10_000

Point = dict[str, Any]


def parse_policy(value: object) -> str:
    if value not in get_args(Policy):
        raise ValueError(f"{value!r} is no policy. Write wait, zero, hold or estimate")
    return str(value)


def parse_yes_or_no(value: object) -> bool:
    answers = {"yes": True, "true": True, "no": False, "false": False}
    if str(value).lower() not in answers:
        raise ValueError(f"{value!r} is neither yes nor no. Write tune=no,yes")
    return answers[str(value).lower()]


def parse_burst(value: Any) -> float:
    with suppress(ValueError):
        if 1 <= float(value) <= 1e9:
            return float(value)
    raise ValueError(f"{value!r} is no mean length of a burst. Write a number from 1")


def parse_delay(value: object) -> int:
    text = str(value).removesuffix(".0")
    if not (text.isascii() and text.isdecimal() and int(text) <= MAX_DELAY):
        raise ValueError(f"{value!r} is no delay. Write whole steps from 0 to {MAX_DELAY}")
    return int(text)


def parse_fixed_radius(value: object) -> int | None:
    if (radius := parse_radius(value)) == AUTO:
        raise ValueError("auto has no place on an axis. Write steps, or none")
    return radius


STEPS = "delay", "radius"
PLANNED = *STEPS, "tune"
"""The keys that change the plan, and not the network."""
CHOICES = "on_late", "tune"
"""The keys whose values are not numbers, but controllers to compare."""
PARSERS: dict[str, Callable[[object], Any]] = {
    "latency": parse_time,
    "jitter": parse_time,
    "loss": parse_share,
    "period": parse_period,
    "on_late": parse_policy,
    "burst": parse_burst,
    "delay": parse_delay,
    "radius": parse_fixed_radius,
    "tune": parse_yes_or_no,
}


def read_grid(vary: Mapping[str, str | Iterable[object]]) -> dict[str, list[Any]]:
    """Each key's values, from a list, from text such as `a,b,c`, or from `first:last:count`."""
    if not isinstance(vary, Mapping):
        raise InputError("A sweep varies keys over values. Write them as {'loss': [0, 0.1]}.")
    grid = {}
    for name, values in vary.items():
        key = "on_late" if name in ("on-late", "policy") else name
        if key not in PARSERS:
            raise InputError(f"A sweep cannot vary {name!r}. {suggest(name, PARSERS)}")
        try:
            grid[key] = list(dict.fromkeys(_values(key, values)))
        except (ValueError, TypeError) as error:
            raise InputError(f"{name}: {error}.") from None
    if not grid or not 0 < math.prod(map(len, grid.values())) <= MOST_POINTS:
        raise InputError(f"A sweep needs 1 to {MOST_POINTS:,} points, as in --vary loss=0:0.3:7.")
    return grid


def _values(key: str, values: str | Iterable[object]) -> list[Any]:
    parse = PARSERS[key]
    if not isinstance(values, str):
        return [parse(value) for value in (values if isinstance(values, Iterable) else [values])]
    if ":" not in values or key in CHOICES:
        return [parse(value.strip()) for value in values.split(",")]
    *ends, count = values.split(":")
    if len(ends) != 2 or not count.isdecimal() or not 2 <= int(count) <= MOST_POINTS:
        raise ValueError(f"{values!r} is no range. Write FIRST:LAST:COUNT, such as 0ms:40ms:9")
    first, last = map(parse, ends)
    spaced = [round(first + (last - first) * k / (int(count) - 1), 12) for k in range(int(count))]
    return list(map(parse, spaced)) if key in STEPS else spaced


def network_at(point: Point, network: Network, problem: Problem) -> Network:
    network = network.changed(problem, **{k: v for k, v in point.items() if k not in PLANNED})
    return estimating(network) if point.get("tune") and "on_late" not in point else network


def problem_at(point: Point, problem: Problem) -> Problem:
    """`delay` is that of every edge."""
    edges = tuple(replace(edge, delay=point.get("delay", edge.delay)) for edge in problem.edges)
    return replace(problem, edges=edges, radius=point.get("radius", problem.radius))
