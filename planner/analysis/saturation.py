"""Notices for limits on the inputs that the linear design would often run into."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..model.free_motion import follow_free_motion
from ..model.problem import Problem
from ..numerics.arrays import Floats, spectral_radius
from ..plan.filter import Bank
from ..plan.records import Feedforward
from ..support.listing import some_of
from .filter.loop import CentralFilter

OFTEN = 0.01
MOST_NAMED = 4
MOST_IN_FILTER = 1000
# Above that size, growth is measured over so many steps, after as many. Poles on the unit circle
# give a power of time, which is slower than this up to the fourth.
GROWTH_STEPS = 100
CLEAR_GROWTH = 1.03


def nominal_notices(problem: Problem, feedforward: Feedforward) -> list[str]:
    is_beyond = (feedforward.u.clip(*problem.limits) != feedforward.u).any(axis=0)
    if not (names := input_names(problem, is_beyond)):
        return []
    return [
        f"The start and the known signals ask for more than the limits allow, of {names}. That "
        "is clipped, and the expected cost assumes that it is not."
    ]


def input_names(problem: Problem, is_named: np.ndarray) -> str:
    return problem.some_names("input", np.flatnonzero(is_named), MOST_NAMED)


def own_instability_notices(problem: Problem, banks: Sequence[Bank]) -> list[str]:
    """A clip opens the loop, so the filter's own poles matter. It is in the user's units."""
    if problem.horizon:
        return []
    whole = CentralFilter(banks, problem.outputs, problem.inputs)

    def step(memory: Floats) -> Floats:
        return whole.step(0, memory, np.zeros((problem.outputs, memory.shape[1])))[1]

    if (growth := _growth(step, whole.size)) <= 1 + 1e-4:
        return []
    return [
        f"The controller is unstable by itself, with a pole of size {growth:.3g}. After a long "
        "time at a limit it may not come back. Raise R, or widen the limits."
    ]


def noise_notices(problem: Problem, variances: Floats, feedforward: Feedforward) -> list[str]:
    """The `variances` are those of the inputs, without clipping and in the user's units."""
    (low, high), nominal = problem.limits, feedforward.u[-1]
    if not (listed := often_clipped(problem, variances, high - nominal, nominal - low)):
        return []
    notices = [
        f"The noise alone would take inputs to their limits: {listed}. The "
        "expected cost assumes no clipping. Raise R, or widen the limits."
    ]
    if is_plant_unstable(problem):
        notices.append("The plant is unstable, so a time at the limits can lose it for good.")
    return notices


def often_clipped(problem: Problem, variances: Floats, above: Floats, below: Floats) -> str:
    """The inputs whose noise often passes the room `above` or `below`. Empty if there is none."""
    with np.errstate(over="ignore"):
        margins = np.array([above, below]) / np.sqrt(2 * variances).clip(min=1e-300)
        shares = np.vectorize(math.erfc, [float])(margins).mean(axis=0)
    names = problem.describe_all("input")
    often = np.argsort(-shares)[: np.sum(shares > OFTEN)]
    clauses = [f"{names[k]} in {shares[k]:.0%}" for k in often]
    if clauses:
        clauses[min(len(clauses), MOST_NAMED) - 1] += " of the steps"
    return some_of(clauses, MOST_NAMED)


def is_plant_unstable(problem: Problem) -> bool:
    """Whether that shows. A large plant's growth must be clear within some hundred steps."""
    if problem.horizon:
        return False
    return _growth(problem.scaled.A[0].dot, problem.states) > 1 + 1e-6


def _growth(step: Callable[[Floats], Floats], size: int) -> float:
    """The size of a linear step's largest pole. For a large one, 0 unless it is `CLEAR_GROWTH`."""
    if size <= MOST_IN_FILTER:
        return spectral_radius(step(np.eye(size)))
    motion = follow_free_motion(step, size, 2 * GROWTH_STEPS, blown_up=1e200)
    growth = 0.0 if motion.is_stable else math.exp(motion.late_rate(2) / 2)
    return growth if growth >= CLEAR_GROWTH else 0.0
