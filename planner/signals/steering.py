"""Set points that change while the loop runs, as a *shift* of the feedforward.

The feedforward is linear in the set point. So a change at step t adds, from t on, the feedforward
that the same change would have from step 0. The plant works that out, and tells the agents.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..model.setpoints import Surprises
from ..plan import PlantPlan
from ..support.arrays import Floats, at
from ..support.listing import some_of
from .approach import most_rows
from .response import response_to
from .rises import risen_targets

# A loop that settles further from a set point than this share of its change is announced.
NOTABLE = 0.01


class Shift(NamedTuple):
    """What a step adds to the feedforward's measurements and inputs."""

    y: Floats
    u: Floats


class Steering:
    """Call `change` whenever a set point comes in, and `advance` once before each step.

    It steers the problem's `live` set points. An entry is an index of y, and has the planned set
    point until its first change. Given `surprises`, it makes those changes itself instead.
    """

    def __init__(self, plan: PlantPlan, surprises: Surprises | None = None) -> None:
        adjustable = surprises.of if surprises else plan.problem.live
        assert adjustable is not None, "only a problem with live set points is steered"
        self._plan, self.adjustable, self.surprises = plan, adjustable, surprises
        self._response = response_to(plan.problem, adjustable)
        self._place = {entry: k for k, entry in enumerate(adjustable.entries.tolist())}
        self._z = np.zeros(self._response.size)
        self.cut = math.inf
        """A large plant's shifts must fit a run's check. From this step on, they end at once."""
        if surprises and not self._response.is_optimal:
            self.cut = surprises.length + most_rows(plan.problem)
        self.values = np.full(len(self._place), np.nan)
        """For each of the entries, its last change, or NaN."""

    def change(self, entry: int, value: float) -> None:
        """In the model's units. It acts from the next `advance` on."""
        self.values[self._place[entry]] = value

    def advance(self, step: int) -> Shift:
        """`step` counts from the start of the process, as the planned signals do."""
        x, u = self.advance_states(step)
        return Shift(self._plan.problem.measure(0, x), u)

    def advance_states(self, step: int) -> tuple[Floats, Floats]:
        """Likewise, with the states in place of the measurements."""
        if self.surprises and step >= self.surprises.first:
            self.values = at(self.surprises.values, step).copy()
        x, raised = self._z[: self._plan.problem.states], self._raised(step)
        if step >= self.cut:
            return self._ending(x, raised)
        u, self._z = self._response.advance(self._z, raised)
        return x, u

    def _ending(self, x: Floats, raised: Floats) -> tuple[Floats, Floats]:
        """As a planned one ends: the steady inputs fill their lines, and then the states jump."""
        problem, settled = self._plan.problem, self._response.drive(raised).settled
        u, gap = self._response.advance(settled, raised)[0], x - settled[: len(x)]
        if not gap[problem.known_states].any():
            gap = 0 * gap
        self._z = settled.copy()
        self._z[: len(x)] += problem.A[0] @ gap
        return settled[: len(x)] + gap, u

    def save(self) -> dict[str, Any]:
        """Plain data, which JSON holds."""
        values = [None if math.isnan(value) else value for value in self.values.tolist()]
        return {"values": values, "state": self._z.tolist()}

    def restore(self, saved: Any) -> None:
        """Raises ValueError, and changes nothing, unless that is from `save` on such a plan."""
        try:
            values, z = np.array(saved["values"], float), np.array(saved["state"], float)
        except (KeyError, TypeError, IndexError):
            raise ValueError("these are no saved set points") from None
        if values.shape != self.values.shape or z.shape != self._z.shape:
            raise ValueError("the saved set points are for another plant")
        if np.isinf(values).any() or not np.isfinite(z).all():
            raise ValueError("the saved set points are not finite")
        self.values, self._z = values, z

    def _raised(self, step: int) -> Floats:
        return np.nan_to_num(self.values - at(self.adjustable.planned, step))

    def doubts(self) -> list[str]:
        """Why the loop will not settle at the present set points, if it will not."""
        raised = self._raised(len(self.adjustable.planned))
        z = self._response.drive(raised).settled
        u, _ = self._response.advance(z, raised)
        return self._short_of(raised, z[: self._plan.problem.states]) or self._past_limits(u)

    def _short_of(self, raised: Floats, x: Floats) -> list[str]:
        problem, adjustable = self._plan.problem, self.adjustable
        target, Q = risen_targets(adjustable, raised[None])[0, : problem.states], problem.Q[0]
        if abs((x - target) @ (Q @ (x - target))) <= NOTABLE**2 * abs(target @ (Q @ target)):
            return []
        reached, units = x, problem.units.x
        if not adjustable.are_states:
            reached, units = problem.measure(0, x), problem.units.y
        gaps, units = reached[adjustable.entries] - raised, units[adjustable.entries]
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

    def _past_limits(self, shift: Floats) -> list[str]:
        problem = self._plan.problem
        u = self._plan.feedforward.u[-1] + shift
        for k in np.flatnonzero(np.abs(u.clip(*problem.limits) - u) > 1e-7 * np.abs(u)):
            return [
                "The inputs cannot reach the new set point: holding it takes "
                f"{problem.describe('input', k)} to {u[k]:.4g}, which is past its limit."
            ]
        return []
