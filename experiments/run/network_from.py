"""The network that a saved run met: each link's loss, burst and latency, as measured.

A receiver notes the latency of every first copy that reaches it, however late. So a packet with
no such note was lost, provided that its sender ran and its receiver's reports came.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...planner.model.problem import Problem
from ...planner.network.faults import SECOND, Fault
from ...planner.network.fitting import fit_latencies, fit_losses
from ...planner.network.network import Network, node_pairs
from ...planner.plan.records import PLANT, Link
from ...planner.support.errors import InputError
from ...planner.support.listing import some_of
from ...scenarios.units import format_time
from .folder import RunFolder
from .trace import events_by_link

FEWEST_PACKETS = 20
# A loss is told well enough if its 95% interval is within this much, or this share of itself.
ENOUGH_ABSOLUTE = 0.01
ENOUGH_RELATIVE = 0.25
MOST_NAMED = 4
MOST_FITTED = 12

Flags = NDArray[np.bool_]
"""One for each step of the trace."""


@dataclass(frozen=True)
class MeasuredLink:
    """`loss_margin` is half the width of the loss's 95% interval."""

    fault: Fault
    packets: int
    loss_margin: float

    @property
    def shortfall(self) -> float:
        """How many times as many packets it would take to tell the loss."""
        enough = max(ENOUGH_ABSOLUTE, ENOUGH_RELATIVE * self.fault.loss)
        return (self.loss_margin / enough) ** 2


def measure_network(folder: Path, problem: Problem, network: Network) -> tuple[Network, list[str]]:
    """`network` with the run's period and the links that the run measured, and notices.

    Links are matched by their nodes' names, so the run may be of a plan with other edges.
    """
    run = RunFolder.open(folder)
    names = problem.node_names
    index_of = {name: k for k, name in enumerate(names)}
    # From the run's nodes to those of the same names here.
    same = {PLANT: PLANT} | {
        k: index_of[name] for k, name in enumerate(run.plant.problem.node_names) if name in index_of
    }
    edges = dict.fromkeys((edge.source, edge.target) for edge in problem.edges)
    found: dict[tuple[int, int], Fault] = {}
    used: dict[Link, MeasuredLink] = {}
    for link, result in _Recording(run).measure().items():
        for source, target in node_pairs(run.plant, link):
            if source not in same or target not in same:
                continue
            ends = same[source], same[target]
            if PLANT in ends or ends in edges:
                found[ends] = result.fault
                used[link] = result
    if not found:
        raise InputError(
            f"{folder} is a run of {run.plant.problem.name}, which has no link of {problem.name}. "
            "Links are matched by their nodes' names, so name a run with the same nodes."
        )
    links = tuple(link for link in network.with_faults(found).links if not link.fault.is_perfect)
    recorded = run.record.settings.network
    period = recorded.period or network.period
    on_late = network.on_late
    if on_late == "wait" and recorded.period:
        on_late = recorded.on_late
    unmeasured = [f"{names[a]} → {names[b]}" for a, b in edges if (a, b) not in found]
    return Network(period, on_late, links, network.devices), list(
        _notices(run, used, unmeasured, period)
    )


def _in_words(fault: Fault) -> str:
    bursts = f" in bursts of {fault.burst:.2g}" if fault.burst else ""
    return f"loses {fault.loss:.1%}{bursts} and takes {format_time(fault.usual_latency)}"


def _notices(
    run: RunFolder, used: dict[Link, MeasuredLink], unmeasured: list[str], period: float | None
) -> Iterator[str]:
    lossy = [item for item in used.items() if item[1].fault.loss] or used.items()
    fitted = (f"{run.plant.describe(link)} {_in_words(one.fault)}" for link, one in lossy)
    yield f"From {run.path}: {some_of(fitted, MOST_FITTED, '; ')}."
    link, least_sure = max(used.items(), key=lambda item: item[1].shortfall)
    if least_sure.shortfall > 1:
        steps = float(f"{1.1 * least_sure.shortfall * least_sure.packets:.2g}")
        yield (
            f"{run.path} is too short to tell the losses well: from {least_sure.packets:,} "
            f"packets, that of {run.plant.describe(link)} is {least_sure.fault.loss:.1%} ± "
            f"{least_sure.loss_margin:.1%}. Run about {steps:,.0f} steps."
        )
    if unmeasured:
        named = some_of(unmeasured, MOST_NAMED)
        yield f"{run.path} measured nothing on {named}, so the scenario's values stay there."
    if period is None:
        yield f"{run.path} ran in lockstep, so no latency counts as late. Add --period."


class _Recording:
    """A trace's notes on packets, by link and by the step at which each was sent."""

    def __init__(self, run: RunFolder) -> None:
        trace = run.trace()
        self._run = run
        self._plant = run.plant
        self._network = run.record.settings.network
        self._faults = self._network.faults(run.plant)
        self._outages = run.summary().outages
        self._agents = {agent.name for agent in run.plant.agents}
        self._steps = len(trace.u)
        self._numbers = trace.first + np.arange(self._steps)
        self._latencies = events_by_link(run.plant.links, trace.latencies)
        self._misses = events_by_link(run.plant.links, trace.misses)
        self._sensors = {link.target: link for link in run.plant.links if link.source == PLANT}

    def measure(self) -> dict[Link, MeasuredLink]:
        has_latencies = any(map(len, self._latencies.values()))
        if self._run.summary().fast_simulator and not (has_latencies or self._network.period):
            raise InputError(
                f"{self._run.path} is a run of the fast simulator on perfect links, which times no "
                "packets. Name a run over MQTT, or one with a period."
            )
        results = {link: self._measure(link) for link in self._plant.links}
        measured = {link: result for link, result in results.items() if result}
        if not measured:
            raise InputError(
                f"{self._run.path} is too short to tell anything: no link has {FEWEST_PACKETS} "
                "packets whose fate is known. Run 1,000 steps or more."
            )
        return measured

    def _measure(self, link: Link) -> MeasuredLink | None:
        known = self._known(link)
        if known.sum() < FEWEST_PACKETS:
            return None
        losses, margin = fit_losses(~self._arrived(link), known)
        sent, _, nanoseconds = self._latencies[link].T
        counted = np.isin(sent, self._numbers[known])
        timing = fit_latencies(nanoseconds[counted].clip(min=0) / SECOND, self._network.period)
        fault = replace(timing, loss=losses.loss, burst=losses.burst)
        return MeasuredLink(fault, int(known.sum()), margin)

    def _known(self, link: Link) -> Flags:
        """The packets whose fate the trace tells, outages apart."""
        arrived = self._arrived(link)
        missed = self._missed(link)
        if not (arrived.any() or missed[: self._steps - link.delay].all()):
            return np.zeros(self._steps, bool)  # its sender puts no time on its packets
        # A packet's note may be in any report from its own step to so many steps later.
        lag = link.delay + self._slowest_steps(link) + 1
        silent = ~self._reported(link.target) | self._in_outage(link)
        silences = np.cumsum(np.r_[0, silent, np.ones(lag)])
        known = silences[lag + 1 :] == silences[: self._steps]
        if not self._network.is_exact:
            known &= arrived | missed
        for outage in self._faults[link].outages:
            known &= ~self._between(outage.first, outage.last)
        return known

    def _slowest_steps(self, link: Link) -> int:
        nanoseconds = self._latencies[link][:, 2]
        period = self._network.period
        if not (period and len(nanoseconds)):
            return 0
        return max(math.ceil(np.quantile(nanoseconds, 0.999) / SECOND / period), 0)

    def _reported(self, part: int) -> Flags:
        """An agent's report has its measurement as arrived or as missed."""
        sensor = self._sensors.get(part)
        if sensor is None or self._network.is_exact or not len(self._latencies[sensor]):
            return np.ones(self._steps, bool)
        return self._arrived(sensor) | self._missed(sensor)

    def _in_outage(self, link: Link) -> Flags:
        ends = self._plant.name_of(link.source), self._plant.name_of(link.target)
        flags = np.zeros(self._steps, bool)
        for outage in self._outages:
            if outage.part in ends or outage.part not in self._agents:
                flags |= self._between(outage.first, outage.last)
        return flags

    def _arrived(self, link: Link) -> Flags:
        return np.isin(self._numbers, self._latencies[link][:, 0])

    def _missed(self, link: Link) -> Flags:
        return np.isin(self._numbers, self._misses[link][:, 0] - link.delay)

    def _between(self, first: int, last: int | None) -> Flags:
        return (first <= self._numbers) & (self._numbers <= (math.inf if last is None else last))
