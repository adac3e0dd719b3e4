"""How the feedforward answers set points that are raised with no warning."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..model.problem import Problem
from ..model.setpoint_changes import Adjustable
from ..model.units import rescaled
from ..numerics.arrays import Floats, apply
from ..numerics.modes import Modes
from ..numerics.riccati import riccati_step
from .approach import Approach, approach_for
from .feedforward import centralized_cost_to_go, tracked_problem, tracking_offsets
from .setpoint_map import raised_targets

Signals = Callable[[Floats], tuple[Floats, Floats]]
"""From rows of raised set points to those of the targets and the disturbances, in natural units."""


class Drive(NamedTuple):
    """Of some raised set points. z comes to rest at `settled`, but for modes that have no cost."""

    offset: Floats
    load: Floats
    settled: Floats


@dataclass(frozen=True, eq=False)
class Response:
    """z⁺ = Az + Bu + load and u = gain z + offset. z is x above the sums of Qi, with `units`.

    For a series of raised set points that is known in advance, `ahead` gives the rows that acting
    early adds to u. A large plant does not act early.
    """

    A: Any
    B: Any
    gain: Any
    drive: Callable[[Floats], Drive]
    units: Floats
    ahead: Callable[[Floats], Floats] | None = None

    @property
    def is_optimal(self) -> bool:
        return self.ahead is not None

    def at_rest(self, raised: Floats) -> tuple[Floats, Floats]:
        """Where z and u settle."""
        offset, _, settled = self.drive(raised)
        return settled, self.gain @ settled + offset


@lru_cache(maxsize=2)
def response_to(problem: Problem, adjustable: Adjustable) -> Response:
    whole = tracked_problem(problem)

    def signals(raised: Floats) -> tuple[Floats, Floats]:
        x, u = np.hsplit(raised_targets(adjustable, raised), [problem.states])
        loads = np.zeros((len(x), whole.states))
        if problem.Qi is not None and whole.states > problem.states:
            # The sums end the states, and each takes in y less its set point.
            y = (x if problem.C is None else apply(problem.C, 0, x))[:, problem.Qi > 0]
            loads[:, whole.states - y.shape[1] :] = -y
        targets = np.hstack([x, np.zeros((len(x), whole.states - problem.states)), u])
        return targets / whole.units.xu, loads / whole.units.x

    if approach := approach_for(whole):
        return _approaching(approach, signals)
    return _optimal(whole, signals, len(adjustable.entries))


def _optimal(problem: Problem, signals: Signals, count: int) -> Response:
    solved, X = centralized_cost_to_go(problem)
    targets, loads = signals(np.eye(count))
    # A slight weight on free inputs changes the natural units.
    units = solved.units
    scaled = solved.scaled
    targets = targets * (problem.units.xu / units.xu)
    loads = loads * (problem.units.x / units.x)
    K = riccati_step(scaled.stage, X)[0][0]
    motion = scaled.A[0] + scaled.B[0] @ K

    def offsets_of(raised: Floats, is_each_held: bool) -> Floats:
        of_x, of_u = np.hsplit(raised @ targets, [scaled.states])
        known = replace(scaled, setpoint=of_x, input_setpoint=of_u, disturbance=raised @ loads)
        return tracking_offsets(known, X, K[None], motion[None], is_each_held)

    offsets = offsets_of(np.eye(count), is_each_held=True)
    push = scaled.B[0] @ offsets.T + loads.T
    settled = np.linalg.solve(np.eye(len(motion)) - Modes.of(motion).decaying, push)
    x = units.x[:, None]
    u = units.u[:, None]
    tables = u * offsets.T, x * loads.T, x * settled

    def drive(raised: Floats) -> Drive:
        return Drive(*(table @ raised for table in tables))

    def ahead(raised: Floats) -> Floats:
        return (offsets_of(raised, is_each_held=False) - raised @ offsets) * units.u

    return Response(solved.A[0], solved.B[0], u * K / x.T, drive, units.x, ahead)


def _approaching(approach: Approach, signals: Signals) -> Response:
    scaled = approach.problem
    x, u = np.split(approach.units, [scaled.states])

    @lru_cache(maxsize=2)  # set points seldom change, and each change takes a solve
    def solved(raised: bytes) -> Drive:
        targets, loads = signals(np.frombuffer(raised)[None])
        settled, held = np.split(approach.steady(targets, loads)[0], [scaled.states])
        offset = held - approach.K @ settled
        return Drive(u * offset, x * loads[0], x * settled)

    A = rescaled(scaled.A[0], 1 / x, 1 / x)
    B = rescaled(scaled.B[0], 1 / x, 1 / u)
    gain = rescaled(approach.K, 1 / u, 1 / x)
    return Response(A, B, gain, lambda raised: solved(raised.tobytes()), x)
