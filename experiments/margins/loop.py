"""A plan's loop on its model and on perfect links, broken at the real inputs or sensors."""

import math
from functools import cached_property

from ...planner.analysis.closed_loop import ClosedLoop
from ...planner.analysis.margins import BrokenLoop, GainRange
from ...planner.analysis.robustness import LARGEST_LOOP, Trials, with_dead_times_off
from ...planner.nodes.wiring import loop_size
from ...planner.numerics.lyapunov import Lyapunov
from ...planner.numerics.sparse import is_sparse
from ...planner.plan.records import Plan
from ...planner.support.errors import InputError
from ...planner.support.listing import counted
from ...planner.support.plain import Plain
from ...planner.support.threads import threads_for

MOST_INPUTS = 64
# Up to these inputs and this size of a loop, the margins add up to a fifth to `zetanet plan`.
QUICK_INPUTS = 12
QUICK_LOOP = 300
# Up to this size they are found anyway for dead times, the usual cause of a fragile loop, and where
# tuning or `uncertainty` has taken far longer.
AFFORDABLE_LOOP = 3000
# An error of gain that every controller should survive.
SMALL_ERROR = 0.1


def obstacle_to_margins(plan: Plan) -> str | None:
    problem = plan.plant.problem
    if problem.horizon:
        return "Margins need `horizon: infinite`, since they are about stability."
    if not plan.plant.is_stable:
        return "This controller is unstable on its model, so it has no margins."
    if is_sparse(problem.A) or problem.states > LARGEST_LOOP or problem.inputs > MOST_INPUTS:
        return (
            f"Margins are not available past {MOST_INPUTS} inputs or {LARGEST_LOOP:,} states. Try "
            "a smaller plant of the same kind, or a wrong one with the key `plant`."
        )
    if plan.nodes[0].program.units is None:
        return "This plan is from an earlier zetanet. Plan its scenario again for its margins."
    return None if problem.inputs else "This plant has no input, so it has no margins."


def has_quick_margins(plan: Plan) -> bool:
    problem = plan.plant.problem
    if obstacle_to_margins(plan) or problem.inputs > QUICK_INPUTS:
        return False
    is_worth_more = plan.plant.tuning or problem.uncertainty or with_dead_times_off(problem, 1)
    return loop_size(plan) <= (AFFORDABLE_LOOP if is_worth_more else QUICK_LOOP)


class NominalLoop:
    def __init__(self, plan: Plan) -> None:
        if obstacle := obstacle_to_margins(plan):
            raise InputError(obstacle)
        self.problem = plan.plant.problem
        self._trials = Trials(plan)
        if self._trials.size > 2 * LARGEST_LOOP:
            raise InputError(
                f"Margins are not available for a closed loop with over {2 * LARGEST_LOOP:,} "
                f"states, and this one has {self._trials.size:,}. Try a radius, or fewer nodes."
            )
        self.loop: ClosedLoop = self._trials.loop_on(self.problem)
        with threads_for(self.loop.size):
            lyapunov = Lyapunov.of(self.loop.A)
            if lyapunov is None:
                raise InputError("This loop is at its limit of stability, so it has no margins.")
            self.lyapunov: Lyapunov = lyapunov
            self.at_inputs = BrokenLoop(lyapunov, self.loop.u, self.loop.load)
        self.gain: GainRange = self.at_inputs.gain_range()
        self.delay = self.at_inputs.steps_late()

    @cached_property
    def at_sensors(self) -> BrokenLoop:
        with threads_for(self.loop.size):
            return BrokenLoop(self.lyapunov, self.loop.y, self.loop.sensor_error)

    def __str__(self) -> str:
        return f"stable for {describe_gains(self.gain)}; {describe_delay(self.delay)}"

    def as_plain(self) -> Plain:
        return {"gain": list(self.gain), "delay": self.delay}

    def warnings(self) -> list[str]:
        """Where an error that any model may have makes the loop unstable."""
        low, high = self.gain
        errors = []
        if (high or math.inf) < 1 + SMALL_ERROR:
            errors.append(f"its gain is {SMALL_ERROR:.0%} higher")
        if (low or 0) > 1 - SMALL_ERROR:
            errors.append(f"its gain is {SMALL_ERROR:.0%} lower")
        for steps, word in ((1, "longer"), (-1, "shorter")):
            plant = with_dead_times_off(self.problem, steps)
            if plant and Lyapunov.of(self._trials.loop_on(plant).A) is None:
                errors.append(f"its dead times are one step {word}")
        if not errors:
            return []
        cure = "Say how wrong the model may be with the key `uncertainty`"
        purpose = "to have the controller judged" if self.problem.controller else "to plan for it"
        cases = ", or if ".join(errors)
        return [f"The loop will be UNSTABLE on the real plant if {cases}. {cure}, {purpose}."]


def describe_gains(gain: GainRange) -> str:
    low, high = gain
    if high is None:
        return "any gain" if low is None else f"gain × {low:.3g} or more"
    return f"gain × {low or 0:.3g} to {high:.3g}"


def describe_delay(steps: int | None) -> str:
    if steps is None:
        return "inputs may be late by any time"
    if not steps:
        return "unstable if inputs are 1 step late"
    return f"inputs may be {counted(steps, 'step')} late"
