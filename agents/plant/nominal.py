"""The feedforward as the plant has it: the planned one, and the shifts of new set points."""

import time

import numpy as np

from ...planner.network.network import NOT_READ, Policy
from ...planner.numerics.arrays import Floats
from ...planner.plan.records import PlantPlan
from ...planner.reference.holding import holds_still
from ...planner.reference.reference_generator import Increment
from ..alarms import Announce
from ..inbox import WINDOW, feedforward_in
from .journal import BEGAN, LEAD, Journal
from .world import World


class Nominal:
    def __init__(
        self,
        plan: PlantPlan,
        on_late: Policy,
        world: World,
        journal: Journal,
        report: Announce,
    ) -> None:
        self._plan, self._world, self._journal, self._report = plan, world, journal, report
        self._holds_still = holds_still(plan, on_late)
        self._shift: Increment | None = None
        self._recorded: Floats | float = np.nan
        self._lead = 0
        self._recent: dict[int, Floats] = {}
        # For each agent, the shift in the input that is held, which may grow older than `_recent`.
        self._held: dict[int, Floats] = {}

    def begin_step(self, step: int) -> None:
        generator = self._world.generator
        if step == 0 and self._plan.problem.surprises and not (generator and generator.surprises):
            self._report("The set points under `plant` are for simulated runs, and are left out.")
        if step == 0 and self._world.is_dated:
            self._journal.record_setpoints(0, {BEGAN: time.time()})
        if generator is None:
            return
        were_set = ~np.isnan(generator.values)
        self._shift = generator.advance((self._world.elapsed or 0) + step)
        self._recent[step] = self._shift.u
        self._recent.pop(step - 2 * WINDOW, None)
        if generator.surprises:  # the plan has them, and their doubts
            return
        if generator.lead != self._lead:
            self._lead = generator.lead
            self._journal.record_setpoints(step, {LEAD: generator.lead})
        for entry in generator.adjustable.entries[were_set & np.isnan(generator.values)]:
            name = self._plan.problem.describe("output", entry)
            self._report(f"{name} follows its schedule again.")
        is_new = ~np.isclose(generator.values, self._recorded, 0, 0, equal_nan=True)
        if is_new.any():
            self._recorded = generator.values.copy()
            entries = generator.adjustable.entries[is_new].tolist()
            changes = dict(zip(entries, generator.values[is_new].tolist(), strict=True))
            self._journal.record_setpoints(step, changes)
            for doubt in generator.unreachable_notices():
                self._report(doubt)

    def shift_for(self, index: int) -> bytes | None:
        """As the agent's sample has it."""
        if self._shift is None:
            return None
        agent = self._plan.agents[index]
        own = self._shift.y[agent.measured], self._shift.u[agent.inputs]
        return np.concatenate(own).astype("<f8", copy=False).tobytes()

    def update(self, u: Floats, step: int, index: int, age: int) -> None:
        """Give an input that was missed at this age the feedforward of the present step.

        One that is held still stays as it came or, if none has come, where its actuator stands.
        """
        planned = self._plan.feedforward.input
        own = self._plan.agents[index].inputs
        if self._holds_still:
            if age == NOT_READ:
                standing = self._world.last_input(index)
                u[own] = self._plan.problem.inputs_before[own] if standing is None else standing
            return
        present = (self._world.elapsed or 0) + step
        u[own] += (planned(present) - feedforward_in(planned, present, age))[own]
        if self._shift is None:
            return
        if age == NOT_READ:
            self._held[index] = np.zeros_like(u)
        elif (sent := step - max(age, 0)) in self._recent:
            self._held[index] = self._recent[sent]
        u[own] += (self._shift.u - self._held.get(index, self._shift.u))[own]
