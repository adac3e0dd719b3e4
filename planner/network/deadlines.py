"""When things are due: the deadlines inside a period, and when to ask for packets again."""

import math
from collections.abc import Iterator, Mapping

from ..model.problem import Problem
from ..plan.records import PLANT, Link, PlantPlan, instant_depths
from .faults import SECOND, Fault, nanoseconds
from .network import Network

# Shares of a period that are set aside for real transport and computing time.
INPUT_MARGIN = 0.2
PATH_MARGIN = 0.1
# A plant that is behind its clock shortens steps by at most this share to catch up.
CATCH_UP = 0.1

LONGEST_PROMPT_GAP = SECOND // 2


def cutoffs(plan: PlantPlan, faults: Mapping[Link, Fault], period: float) -> list[int]:
    """How long after a tick each agent waits for its packets, in nanoseconds.

    That is as long as it can while its input, and what it sends along edges of delay 0, still
    arrive in time at their usual latency. A link too slow for that costs the agent no time.
    """
    depths = instant_depths(plan)
    hop = max(nanoseconds(PATH_MARGIN * period / max(1, *depths.values())), 1)
    last = nanoseconds((1 - INPUT_MARGIN) * period)
    result = dict.fromkeys(depths, last)
    instant = (link for link in faults if link.delay == 0 and link.source != PLANT)
    for link in sorted(instant, key=lambda link: -depths[link.source]):
        due = last if link.target == PLANT else result[link.target] - hop
        latest = due - nanoseconds(faults[link].usual_latency)
        if latest >= hop * depths[link.source]:
            result[link.source] = min(result[link.source], latest)
    return [result[i] for i in range(len(plan.agents))]


def period_notices(problem: Problem, network: Network) -> list[str]:
    period = network.period
    sampled = problem.sampling_period
    if not period or not sampled or math.isclose(period, sampled):
        return []
    return [
        f"The period of {period:g} s only paces the run and sets its deadlines. Each step is still "
        f"{sampled:g} s of the plant's time, so the costs are not those of sampling every "
        f"{period:g} s. For those, change `sampling_period` in the scenario."
    ]


def timing_notices(plan: PlantPlan, network: Network) -> list[str]:
    """Settings that are allowed, but cannot be what was meant."""
    if network.period is None:
        idle = f"Without a period nothing is ever late, so on_late {network.on_late} does nothing."
        return [] if network.on_late == "wait" else [idle]
    faults = network.faults(plan)
    period = network.period
    depths = instant_depths(plan) | {PLANT: len(plan.agents)}
    # The plant comes last, so it is still at 0 while its measurements leave.
    ready = dict.fromkeys(depths, 0.0)
    for link in sorted(
        (link for link in faults if not link.delay), key=lambda link: depths[link.target]
    ):
        arrives = ready[link.source] + faults[link].usual_latency
        ready[link.target] = max(ready[link.target], arrives)
    notices = period_notices(plan.problem, network)
    if ready[PLANT] > period:
        notices.append(
            f"A path of delay-0 links takes {1e3 * ready[PLANT]:.4g} ms from sensor to actuator, "
            f"and the period is {1e3 * period:.4g} ms. Expect a miss at every step."
        )
    return notices


def closing_time(due: int, sent: int, period: int) -> int:
    """When a step ends that was due to begin at `due` and began at `sent`."""
    return max(due + period, sent + period - round(CATCH_UP * period))


def patience(plan: PlantPlan, faults: Mapping[Link, Fault], period: float | None) -> int:
    """How long the plant lets a step take before it asks for its packets again."""
    slowest = max(fault.usual_latency + 2 * fault.jitter for fault in faults.values())
    hops = 2 + max(instant_depths(plan).values())
    return nanoseconds(max(period or 0.0, 0.02 + 0.001 * len(faults) + hops * slowest))


def prompt_gaps(first: int) -> Iterator[int]:
    """The waits between prompts, which grow so that a slow network is not made slower."""
    gap = first
    while True:
        yield gap
        gap = max(first, min(2 * gap, LONGEST_PROMPT_GAP))
