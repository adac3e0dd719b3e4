"""A network that makes the simulator miss exactly what a recorded run missed."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from ...agents.plant.dynamics import Noise
from ...agents.settings import Settings
from ...planner.network.deadlines import cutoffs
from ...planner.network.faults import LOST, SECOND, Fault, nanoseconds
from ...planner.network.network import WAITED_FOR, FaultyLink, Network, node_pairs
from ...planner.numerics.arrays import Floats
from ...planner.plan.records import PLANT, PlantPlan
from ...planner.support.errors import InputError
from .folder import RunFolder
from .trace import events_by_link


def replay_settings(plan: PlantPlan, recorded: RunFolder) -> Settings:
    """A packet that was on time gets no latency, and one that was never read is lost.

    One that `hold` picked up late arrives just after the deadline before its first use.
    """
    settings = recorded.record.settings
    summary = recorded.summary()
    if not settings.has_true_state:
        raise InputError(
            f"{recorded.path} cannot be replayed: it is a run of an outside plant, whose state and "
            "noise are unknown. To simulate on the network that it met, use --network-from."
        )
    if recorded.plant.plan_id != plan.plan_id:
        raise InputError(f"{recorded.path} is a run of another scenario or realization.")
    if summary.first_step:
        raise InputError(f"{recorded.path} keeps only its last steps, so it cannot be replayed.")
    may_withhold = summary.transport != "sim" and not settings.network.is_exact
    misses = events_by_link(plan.links, recorded.trace().misses)
    missed_an_input = any(len(own) for link, own in misses.items() if link.target == PLANT)
    if plan.problem.du_max is not None and may_withhold and missed_an_input:
        raise InputError(
            f"{recorded.path} cannot be replayed: with du_max it matters whether a missed input "
            "was lost or never sent, and a run does not record that. Replay a run that missed none."
        )
    if summary.unreported and not settings.network.is_exact:
        raise InputError(
            f"{recorded.path} cannot be replayed: for {summary.unreported} of the agents' steps, "
            "the report of their misses never reached the plant."
        )
    settings = replace(settings, steps=max(summary.steps, 1))
    if settings.network.period is None:
        return replace(settings, network=Network())
    period = nanoseconds(settings.network.period)
    perfect = dict.fromkeys(plan.links, Fault())
    deadlines = [*cutoffs(plan, perfect, settings.network.period), period]
    links = []
    for link, own in misses.items():
        read_at, _, ages = own.T
        # Mostly zeros, so that the usual latency, which moves the deadlines, is none.
        latencies = np.zeros(2 * summary.steps + 3)
        latencies[read_at - link.delay] = LOST * SECOND
        for step, age in zip(read_at.tolist(), ages.tolist(), strict=True):
            sent = step - link.delay - age
            if age == WAITED_FOR:
                latencies[step - link.delay] = link.delay * period + deadlines[link.target] + 1
            elif age > 0 and latencies[sent] < 0:
                latencies[sent] = (step - sent - 1) * period + deadlines[link.target] + 1
        if len(ages):
            fault = Fault(replay=tuple((latencies / SECOND).tolist()))
            links.append(FaultyLink(*node_pairs(plan, link)[0], fault))
    return replace(settings, network=replace(settings.network, links=tuple(links)))


def recorded_noise(recorded: RunFolder) -> Iterator[Floats]:
    """The run's own, since another release may draw other noise from the same seed."""
    trace = recorded.trace()
    problem = recorded.plant.problem
    noise = Noise(problem)
    seed = recorded.record.settings.seed
    start = noise.start(np.random.default_rng(seed))
    # Subtracting the mean again would round.
    is_same = np.array_equal(problem.x0 + start[0], trace.x[0])
    later = islice(noise.blocks(seed), 1, None)
    return chain([start if is_same else trace.x[:1] - problem.x0, trace.w], later)
