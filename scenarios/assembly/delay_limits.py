"""How long a delay may be, and how many states it may add."""

from ...planner.model.sampling import in_steps
from ...planner.model.size_limits import MAX_DELAY, MOST_SIGNALS, MOST_SIGNALS_WITH_RADIUS
from ...planner.numerics.arrays import Indices
from ..files.document import KeyPath
from ..mistakes import Mistake


def checked_delay(key: KeyPath, steps: float, may_be_part: bool) -> float:
    """Within rounding of a whole step, it is whole."""
    if steps > MAX_DELAY + 1e-6:
        raise Mistake(
            key,
            f"is {steps:,.6g} steps, and the limit is {MAX_DELAY:,}. Check its unit, or sample "
            "more slowly.",
        )
    whole, fraction = in_steps(steps, 1)
    if fraction and not may_be_part:
        raise Mistake(
            key,
            f"is {steps:.10g} steps, but a model in steps or in z takes only whole ones. Give "
            "whole steps, or a model in continuous time with a sampling_period.",
        )
    return steps if fraction else whole


def check_states(key: KeyPath, counts: Indices, may_be_sparse: bool, copies: int = 1) -> None:
    """`counts` has the states of each node, which the problem holds so many `copies` of."""
    states, most, where = counts.sum(), MOST_SIGNALS, "in all"
    if may_be_sparse and copies * counts.max() > MOST_SIGNALS:
        states, where = counts.max(), "in one node"
    elif may_be_sparse:
        most = MOST_SIGNALS_WITH_RADIUS
    if copies * states > most:
        raise Mistake(
            key,
            f"each lag and each step of a dead time takes a state, which makes {states:,} {where}, "
            f"and the limit is {most // copies:,}. Sample more slowly, or check the units.",
        )
