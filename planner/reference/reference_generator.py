"""Set points that change while the loop runs, as an *increment* of the feedforward.

The feedforward is linear in the set point. So a change at step t adds, from t on, the feedforward
that the same change would have from step 0. The plant works that out, and tells the agents.
A change also takes back what was planned for its entry, and so what was done ahead of that.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..model.problem import Problem
from ..model.setpoint_changes import SetpointSteps
from ..numerics.arrays import Floats, Indices, at, largest
from ..plan.records import PlantPlan
from ..support.listing import some_of
from .approach import most_rows
from .setpoint_map import raised_targets
from .setpoint_response import response_to

# A loop that settles further from a set point than this share of its change is announced.
NOTABLE = 0.01
# An increment may pass an input's limits by this many times their width. The model may be wrong
# about what is in reach, and the integrators can only make up for that while the increment goes on.
LEEWAY = 3
# Past this, in natural units, the limits have let an unstable model run away.
RUNAWAY = 1e12


class Increment(NamedTuple):
    """What a step adds to the feedforward's measurements and inputs."""

    y: Floats
    u: Floats


def _widths(problem: Problem) -> Floats:
    """Between each input's limits, or else the size of its one limit plus a natural unit."""
    low, high = problem.limits
    size = np.nan_to_num(np.abs([low, high]), posinf=0).max(axis=0) + problem.units.u
    return np.where(np.isfinite(high - low) & (high > low), high - low, size)


class ReferenceGenerator:
    """Call `change` whenever a set point comes in, and `advance` once before each step.

    It follows the problem's `live` set points. An entry is an index of y, and has the planned set
    point until its first change. Given `surprises`, the unannounced steps of a simulated run, it
    makes those changes itself instead.
    """

    def __init__(self, plan: PlantPlan, surprises: SetpointSteps | None = None) -> None:
        adjustable = surprises.of if surprises else plan.problem.live
        assert adjustable is not None, "only a problem with live set points has a generator"
        self._plan, self.adjustable, self.surprises = plan, adjustable, surprises
        self._response = response_to(plan.problem, adjustable)
        self._place = {entry: k for k, entry in enumerate(adjustable.entries.tolist())}
        self.z = np.zeros_like(self._response.units)
        self.cut = surprises.length + most_rows(plan.problem) if surprises else math.inf
        """The increments must fit a run's check. From this step on they are not clipped, and a
        large plant's end at once."""
        self.is_clipped = False
        """Whether the last increment asked for so much that it was kept to the limits."""
        self.may_clip = plan.problem.has_limits
        self._last = plan.problem.inputs_before
        self._leeway = LEEWAY * _widths(plan.problem)
        self._replaced = np.zeros(len(self._place), bool)
        self._ahead = np.zeros((1, plan.problem.inputs))
        self.values = np.full(len(self._place), np.nan)
        """For each of the entries, its last change, or NaN."""
        self.lead = 0
        """The steps by which the set points are ahead of the nodes' count."""

    def change(self, entry: int, value: float, since: float | None = None) -> None:
        """In the model's units, from the next `advance` on. A schedule asks `since` when."""
        self.values[self._place[entry]] = value

    def advance(self, step: int) -> Increment:
        """`step` counts from the start of the process, as the planned signals do."""
        x, u = self.advance_states(step)
        return Increment(self._plan.problem.measure(0, x), u)

    def advance_states(self, step: int) -> tuple[Floats, Floats]:
        """Likewise, with the states in place of the measurements."""
        if self.surprises and step >= self.surprises.first:
            self.values = at(self.surprises.values, step).copy()
        response = self._response
        z = self.z
        n = self._plan.problem.states
        raised = self._raised(step)
        if not self._plan.problem.has_feedforward:
            x, u = np.split(raised_targets(self.adjustable, raised[None])[0], [n])
            return x, 0 * u
        if step >= self.cut and not response.is_optimal:
            return self._ending(z[:n], raised)
        offset, load, _ = response.drive(raised)
        wanted = response.gain @ z + offset + self._taken_back(step)
        u = self._allowed(step, wanted) if self.may_clip else wanted
        self.z = response.A @ z + response.B @ u + load
        if self.is_clipped:
            self._stop_wind_up(z, ~np.isclose(u, wanted, 0, 1e-9 * self._leeway))
        return z[:n], u

    def _taken_back(self, step: int) -> Floats:
        """Undoes what the feedforward does ahead of planned changes that will no longer come."""
        replaced = ~np.isnan(self.values)
        ahead = self._response.ahead
        if ahead and (replaced != self._replaced).any():
            self._replaced, planned = replaced, self.adjustable.planned
            self._ahead = ahead((planned[-1] - planned) * replaced)
        return at(self._ahead, step)

    def _allowed(self, step: int, wanted: Floats) -> Floats:
        """Far past the limits, the increment goes only where they let the plant go.

        The next set point then starts from there.
        """
        planned = self._plan.feedforward.input(step)
        allowed = self._plan.problem.clipped(planned + wanted, self._last) - planned
        is_far = np.minimum(np.abs(wanted - allowed), np.abs(wanted)) > self._leeway
        self.may_clip = step < self.cut and largest(self.z / self._response.units) < RUNAWAY
        self.is_clipped = self.may_clip and bool(is_far.any())
        self._last = planned + allowed
        return allowed if self.is_clipped else wanted

    def _stop_wind_up(self, before: Floats, is_cut: np.ndarray) -> None:
        """A sum that acts mostly on inputs that were cut may only shrink toward zero."""
        net_effect = abs(self._response.gain).T @ (np.where(is_cut, 1, -1) / self._leeway)
        net_effect[: self._plan.problem.states] = 0
        self.z = np.where(
            net_effect > 0, self.z.clip(before.clip(max=0), before.clip(min=0)), self.z
        )

    def _ending(self, x: Floats, raised: Floats) -> tuple[Floats, Floats]:
        """As a planned one ends: the steady inputs fill their lines, and then the states jump."""
        problem = self._plan.problem
        (settled, u) = self._response.at_rest(raised)
        gap = x - settled[: len(x)]
        if not gap[problem.known_states].any():
            gap = 0 * gap
        self.z = settled.copy()
        self.z[: len(x)] += problem.A[0] @ gap
        return settled[: len(x)] + gap, u

    def save(self) -> dict[str, Any]:
        """Plain data, which JSON holds."""
        values = [None if math.isnan(value) else value for value in self.values.tolist()]
        return {"values": values, "state": self.z.tolist()}

    def restore(self, saved: Any) -> None:
        """Raises ValueError, and changes nothing, unless that is from `save` on such a plan."""
        try:
            values = np.array(saved["values"], float)
            z = np.array(saved["state"], float)
        except (KeyError, TypeError, IndexError):
            raise ValueError("these are no saved set points") from None
        if values.shape != self.values.shape or z.shape != self.z.shape:
            raise ValueError("the saved set points are for another plant")
        if np.isinf(values).any() or not np.isfinite(z).all():
            raise ValueError("the saved set points are not finite")
        self.values = values
        self.z = z

    def _raised(self, steps: Indices | int) -> Floats:
        planned = self._plan.problem.rows_at(self.adjustable.planned, steps)
        return np.nan_to_num(self.values - planned)

    def unreachable_notices(self) -> list[str]:
        """Why the loop will not settle at the present set points, if it will not."""
        raised = self._raised(len(self.adjustable.planned) - 1)
        z, u = self._response.at_rest(raised)
        # Where a controller with no feedforward settles is its own affair.
        if not self._plan.problem.has_feedforward:
            return []
        return self._short_of(raised, z[: self._plan.problem.states]) or self._past_limits(u)

    def _short_of(self, raised: Floats, x: Floats) -> list[str]:
        problem = self._plan.problem
        adjustable = self.adjustable
        target = raised_targets(adjustable, raised[None])[0, : problem.states]
        Q = problem.Q[0]
        if abs((x - target) @ (Q @ (x - target))) <= NOTABLE**2 * abs(target @ (Q @ target)):
            return []
        reached = x
        units = problem.units.x
        if not adjustable.are_states:
            reached = problem.measure(0, x)
            units = problem.units.y
        gaps = reached[adjustable.entries] - raised
        units = units[adjustable.entries]
        is_short = (np.abs(gaps / units) > NOTABLE * np.abs(raised / units).max()) & (raised != 0)
        if not is_short.any():
            return []
        shortfalls = (
            f"{problem.describe(adjustable.noun, int(adjustable.entries[k]))} "
            f"{abs(gaps[k] / raised[k]):.0%} of its change away"
            for k in np.flatnonzero(is_short)
        )
        names = some_of(shortfalls, 6)
        cause = "The inputs cannot reach it."
        if not adjustable.moves_inputs:
            cause = "If the inputs can hold it, `input_setpoint: steady` makes that free of cost."
        return [f"The loop will settle short of the new set point, with {names}. {cause}"]

    def _past_limits(self, increment: Floats) -> list[str]:
        u = self._plan.feedforward.u[-1] + increment
        for k in np.flatnonzero(np.abs(u.clip(*self._plan.problem.limits) - u) > 1e-7 * np.abs(u)):
            return [
                "The inputs cannot reach the new set point: holding it takes "
                f"{self._plan.problem.describe('input', k)} to {u[k]:.4g} in the model's units, "
                "which is past its limit."
            ]
        return []
