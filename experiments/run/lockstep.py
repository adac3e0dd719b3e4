"""The fast simulator: one run of `closed_loop`, into the journal that the protocol would write."""

from collections.abc import Callable, Iterator

import numpy as np

from ...agents.plant.dynamics import Bounds
from ...agents.plant.journal import Journal
from ...agents.settings import Settings
from ...broker.machine import Outcome, Status
from ...planner.network.arrivals import NEVER, Round
from ...planner.network.faults import SECOND, nanoseconds
from ...planner.numerics.arrays import Floats
from ...planner.plan.records import Plan, PlantPlan
from .loop import FEWEST_AGENTS, Runs, closed_loop


def is_suited(plan: Plan) -> bool:
    return len(plan.nodes) >= FEWEST_AGENTS and not (
        plan.plant.problem.horizon or plan.plant.problem.manual
    )


def run_lockstep(
    plan: Plan,
    settings: Settings,
    journal: Journal,
    is_interrupted: Callable[[int], object],
    noise: Iterator[Floats] | None = None,
) -> Outcome:
    """`is_interrupted` is also told how many steps are done."""
    network = settings.network
    has_sensors = plan.plant.problem.C is not None
    # In lockstep on perfect links nothing takes any time, so there is nothing to record.
    is_timed = bool(network.period) or not all(link.fault.is_perfect for link in network.links)
    runs = [Runs(network, [settings.seed])]
    loop = closed_loop(plan, runs, settings.steps, noise, not settings.is_noise_given, is_timed)
    bounds, reports, now = Bounds(plan.plant), _Reports(plan.plant), 0
    timeout = nanoseconds(settings.timeout + (network.period or 0))

    def ending(status: Status, message: str = "") -> Outcome:
        return Outcome(status, message, now / SECOND)

    for t, (*signals, round) in enumerate(loop):
        x, y, u, w, following = (signal[:, 0] for signal in signals)
        if t == 0:
            journal.begin(x)
        if is_interrupted(t):
            return ending("interrupted", "The run was interrupted.")
        if round.ended[0] - now > timeout:
            waited = f"the plant waited {timeout / SECOND:g} s for its inputs"
            return ending("failed", f"step {t}: {waited}. Lower the latency, or raise --timeout.")
        now = int(round.ended[0])
        if is_timed:
            journal.log(reports.misses(t, round), reports.latencies(t, round))
        journal.write(u, w, following, *([y] if has_sensors else []))
        if journal.failure:
            return ending("failed", journal.failure)
        if not bounds.hold(t, np.concatenate([x, u])):
            return ending("diverged", f"The loop diverged at step {t}.")
    return ending("done")


class _Reports:
    """The journal's rows. A part tells of a packet at the first step that it computes after it."""

    def __init__(self, plan: PlantPlan) -> None:
        self._untold = np.empty((0, 4), np.int64)
        # Of two agents that compute at the same moment, the one with the lower index goes first.
        self._is_sent_after = np.array([k.delay > 0 and k.source > k.target for k in plan.links])

    def misses(self, step: int, round: Round) -> np.ndarray:
        links = np.flatnonzero(round.ages)
        return np.column_stack([np.full(len(links), step), links, round.ages[links, 0]])

    def latencies(self, step: int, round: Round) -> np.ndarray:
        assert round.timing is not None
        latency, arrives, read_at = (times[:, 0] for times in round.timing)
        arrives = arrives + (self._is_sent_after & (latency == 0))
        links = np.flatnonzero(arrives < NEVER)
        sent = np.column_stack([np.full(len(links), step), links, latency[links], arrives[links]])
        packets = np.vstack([self._untold, sent])
        has_come = packets[:, 3] <= read_at[packets[:, 1]]
        self._untold = packets[~has_come]
        return packets[has_come, :3]
