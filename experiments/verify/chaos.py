"""The dynamic check for deadlock: the real protocol under seeded schedules of faults."""

import random
from collections.abc import Sequence

import numpy as np

from ...agents.settings import Settings
from ...broker.machine import Outcome
from ...planner.network.faults import SECOND
from ...planner.plan.records import Plan
from ..run.simulation import Simulation
from ..run.trace import Trace

STEPS = 12
MILLISECOND = SECOND // 1000


class Schedule:
    """Reordering, duplicates, loss, broker outages, late starts and crashes, all from one seed."""

    def __init__(self, seed: int, plan: Plan) -> None:
        self._rng = rng = random.Random(seed)
        self._loss = rng.choice([0, 0.05, 0.2, 0.3])
        self._duplicates = rng.choice([0, 0.1, 0.5])
        self._spread = rng.choice([1, 10, 80]) * MILLISECOND
        self._outage_until = 0
        self._steps = _steps(plan)
        self._agents = range(len(plan.nodes))
        self.simulation = Simulation(plan, Settings(self._steps), transit=self._transit)
        self.is_doomed = False
        """Whether an agent died for good while the run went on, so that the run may fail."""

    def play(self) -> Outcome:
        """One crash in ten leaves its agent dead for good."""
        rng = self._rng
        simulation = self.simulation
        network = simulation.network
        plant = simulation.plant
        network.schedule(self._within(3), network.start, plant)
        for agent in self._agents:
            network.schedule(self._within(3), simulation.start_agent, agent)
        for step in sorted(rng.choices(range(self._steps), k=rng.randrange(4))):
            network.run(until=lambda step=step: plant.outcome or plant.step >= step)
            when = network.now + rng.randrange(2 * self._spread)
            agent = rng.choice(self._agents)
            if rng.random() < 0.25:
                self._outage_until = when + self._within(3)
                continue
            network.schedule(when, network.crash, agent)
            if rng.random() < 0.1:
                self.is_doomed = plant.outcome is None
                break
            network.schedule(when + 1 + self._within(2), simulation.start_agent, agent)
        return simulation.run()

    def _within(self, seconds: int) -> int:
        return self._rng.choice([0, self._rng.randrange(seconds * SECOND)])

    def _transit(self, source: int, target: int) -> Sequence[int]:
        rng = self._rng
        if self.simulation.network.now < self._outage_until or rng.random() < self._loss:
            return ()
        copies = 2 if rng.random() < self._duplicates else 1
        spread = 400 * MILLISECOND if rng.random() < 0.02 else self._spread
        return [rng.randrange(spread) for _ in range(copies)]


def _steps(plan: Plan) -> int:
    return min(STEPS, plan.plant.problem.horizon or STEPS)


def fault_free_trace(plan: Plan) -> Trace:
    simulation = Simulation(plan, Settings(_steps(plan)))
    simulation.start_all().run()
    return simulation.trace()


def try_schedule(plan: Plan, seed: int, fault_free: Trace) -> str | None:
    """What went wrong, if the run neither gave the fault-free trace nor stopped for good cause."""
    schedule = Schedule(seed, plan)
    outcome = schedule.play()
    trace = schedule.simulation.trace()
    if outcome.status != "done" and not (outcome.status == "failed" and schedule.is_doomed):
        return outcome.message
    if not np.array_equal(trace.u, fault_free.u[: len(trace.u)]):
        return "the inputs differ from those of the fault-free run."
    return None
