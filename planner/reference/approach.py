"""A large plant's feedforward: the optimal steady state, and a sound way to approach it.

The centralized Riccati solution is dense. But where the optimum settles needs only a sparse solve:
it is the cheapest state of rest. A sparse gain then leads the plant to that of each step's signals.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..model.least_squares import Goal, in_turn
from ..model.problem import Problem
from ..model.size_limits import is_whole, longest_signal
from ..model.steady_state import balance_equations, pick
from ..numerics.arrays import Floats, during, largest
from ..numerics.series import diagonal_of, identity, zeros
from ..numerics.sparse import is_sparse, magnitudes
from ..plan.records import Feedforward
from ..support.errors import InputError
from .equilibrium import RowMap
from .local_gain import stabilizing_gain

# With a radius, a plant with more states has its signals approached. Those of Qi count too.
MOST_OPTIMAL_STATES = 512
# A trajectory has settled once it is this near to its end, relative to its peak.
SETTLED = 1e-12
LONGEST_SETTLING = 2**15
RESIDUAL_TOLERANCE = 1e-9
NOT_OPTIMAL = (
    "At this size the feedforward settles at the optimum, but its way there is not the optimal "
    "one, and it does not act ahead of a change."
)
_NEED = "x0, set points and known disturbances need a feedforward, and none was found at this size"


@dataclass(frozen=True, eq=False)
class Approach:
    """u = u* + K (x - x*), where x* and u* are the cheapest state of rest.

    `problem`, `K` and `cheapest` are in natural units, and `units` has those of [x; u].
    """

    problem: Problem
    units: Floats
    K: Any
    cheapest: RowMap

    def steady(self, targets: Floats, loads: Floats) -> Floats:
        """Rows of [x*; u*] for rows of `Problem.targets` and of disturbances, in natural units."""
        xu = self.cheapest(np.hstack([targets, loads]))
        missed = xu @ balance_equations(self.problem.A, self.problem.B)[0].T - loads
        if not largest(missed) <= RESIDUAL_TOLERANCE * max(largest(xu), largest(loads)):
            raise InputError(f"{_NEED}: no inputs hold the plant at rest. Add an input.")
        return xu


def approach_for(problem: Problem) -> Approach | None:
    """None for a problem whose optimal trajectory is to be found, on the whole plant."""
    is_large = is_sparse(problem.A) or problem.radius is not None
    if problem.horizon or problem.states <= MOST_OPTIMAL_STATES or not is_large:
        return None
    try:
        return _approach(problem.as_sparse())
    except InputError:
        if is_whole(problem):
            return None
        raise


def _approach(problem: Problem) -> Approach:
    scaled = problem.scaled
    n = problem.states
    m = problem.inputs
    if (K := stabilizing_gain(scaled)) is None:
        raise InputError(
            f"{_NEED}: no feedback from nearby states made the plant settle. Add an input near "
            "each mode that does not die out, or split the plant."
        )
    like = scaled.A
    known = 2 * n + m
    at_rest = balance_equations(scaled.A, scaled.B)
    # A slow state's equation has only small terms.
    evenly = diagonal_of(like, 1 / magnitudes(at_rest).max(axis=1).toarray().ravel())
    cheapest = in_turn(
        Goal(evenly @ at_rest, evenly @ pick(like, n + m, n, known)),
        Goal(identity(like, n + m), pick(like, 0, n + m, known), scaled.weights),
        Goal(pick(like, n, m, n + m), zeros(like, m, known)),  # of free inputs, the least
    )
    if not cheapest.is_unique:
        raise InputError(
            f"{_NEED}: the cost does not say where some states come to rest. Give each state that "
            "stays where it is put, such as a position or a level, a small weight in Q."
        )
    return Approach(scaled, problem.units.xu, K, cheapest)


def most_rows(problem: Problem) -> int:
    """How long a trajectory may go on after the last change of the signals."""
    return max(min(LONGEST_SETTLING, longest_signal(2 * (problem.states + problem.inputs))), 1)


def approached(approach: Approach) -> tuple[Feedforward, tuple[str, ...]]:
    """The trajectory from x0, and its notices. Its last row is the optimal steady state."""
    problem = approach.problem
    n = problem.states
    A, B, steps = problem.A[0], problem.B[0], problem.signal_steps
    if max(map(largest, problem.signals)) > 1e100:
        raise InputError("The cost overflows. Choose smaller weights or signals.")
    steady = approach.steady(problem.targets(0, steps), during(problem.disturbance, 0, steps))

    rows = []
    x = problem.x0
    for t in range(steps - 1):
        u = steady[t, n:] + approach.K @ (x - steady[t, :n])
        rows.append(np.r_[x, u])
        x = problem.model.advance(t, x, u)
    end = steady[-1]
    gap = x - end[:n]
    peak = max(largest(steady), largest(problem.x0), largest(x))
    for _ in range(most_rows(problem)):
        if largest(gap) <= SETTLED * peak:
            break
        rows.append(end + np.r_[gap, approach.K @ gap])
        gap = A @ gap + B @ (approach.K @ gap)

    notices = (NOT_OPTIMAL,)
    if largest(gap) > SETTLED * peak:
        # The nodes know their own past inputs, so those must not jump.
        while gap[problem.known_states].any():
            rows.append(end + np.r_[gap, np.zeros(problem.inputs)])
            gap = A @ gap
        notices += cut_short("The feedforward", len(rows), largest(gap) / peak)
    trajectory = np.array([*rows, end])
    trajectory *= approach.units
    return Feedforward(trajectory[:, :n], trajectory[:, n:]), notices


def cut_short(subject: str, step: int, share: float) -> tuple[str, ...]:
    notice = (
        f"{subject} is too long to keep. At step {step:,} it jumps to its steady state, by "
        f"{100 * share:.2g}% of its peak. The feedback meets that gap, and the expected cost of a "
        "longer run leaves it out."
    )
    return (notice,) if share > 1e-6 else ()
