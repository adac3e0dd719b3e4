"""What a sweep varies: from `latency=0ms:40ms:9` or a list of values to networks."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from ...planner.analysis.worst_plant import on_plant
from ...planner.model import AUTO
from ...planner.model.problem import Problem, Uncertainty
from ...planner.model.size_limits import MAX_DELAY
from ...planner.model.uncertainty import dead_times, variant_at
from ...planner.network.network import Network, Policy
from ...planner.plan.records import Plan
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


def parse_gain(value: Any) -> float:
    with suppress(ValueError):
        if 0 < float(value) <= 1e6:
            return float(value)
    raise ValueError(f"{value!r} is no factor on the plant's gain. Write a number above 0")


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
OF_PLANT = "gain", "dead_time"
"""The keys that change the simulated plant: a factor on its gains, and a time that is added."""
PLANNED = *STEPS, *OF_PLANT, "tune"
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
    "sensor_latency": parse_time,
    "actuator_latency": parse_time,
    "sensor_loss": parse_share,
    "actuator_loss": parse_share,
    "gain": parse_gain,
    "dead_time": parse_time,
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


def on_plant_at(point: Point, plan: Plan) -> Plan:
    problem = plan.plant.problem
    if point.keys().isdisjoint(OF_PLANT):
        return plan
    if problem.source is None:
        raise InputError(
            "Only a small plant with dead times or `uncertainty` keeps what it takes to vary its "
            "gain or dead_time. Add `uncertainty: {gain: 10%}`, and --no-robust."
        )
    steps = point.get("dead_time", 0) / (problem.sampling_period or 1)
    if steps > MAX_DELAY or not (problem.source.is_continuous or math.isclose(steps, round(steps))):
        raise InputError(f"dead_time adds {steps:g} steps. Give whole ones, up to {MAX_DELAY}.")
    ranges = Uncertainty(point.get("gain", 1) - 1, 0, steps)
    variant = variant_at(problem, 0, np.ones((3, len(dead_times(problem)))), ranges)
    return on_plant(plan, variant, f"{ranges.gain} {steps}")


def unheeded_notices(keys: Collection[str], rows: Sequence[Point]) -> Iterator[str]:
    """For each key that left every cost as it was. All points meet the same noise."""
    costs = [row["cost"] for row in rows]
    for key in keys:
        others = [tuple(row[other] for other in keys if other != key) for row in rows]
        is_flat = len(set(zip(others, costs, strict=True))) == len(set(others)) < len(rows)
        if is_flat and any(costs):
            has_twin = f"actuator_{key}" in PARSERS
            hint = f" It acts on the edges only, unlike actuator_{key}." if has_twin else ""
            yield f"Varying {key} changed no cost.{hint}"
