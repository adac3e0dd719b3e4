"""How the set points of all states and inputs follow those that may change during a run."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..model.setpoint_changes import Adjustable
from ..numerics.arrays import Floats, apply
from ..numerics.sparse import is_sparse
from .equilibrium import RowMap, holding
from .output_setpoints import per_output


def raised_targets(adjustable: Adjustable, raised: Floats) -> Floats:
    """For rows of how far its entries are raised, what that adds to `Problem.targets`."""
    if adjustable.setpoint is None or adjustable.input_setpoint is None:
        return _by_rule(adjustable)(raised)
    return raised @ np.hstack([adjustable.setpoint, adjustable.input_setpoint])


def tabulated(adjustable: Adjustable) -> Adjustable:
    """With tables in place of its rule, unless the plant is large."""
    assert adjustable.rule is not None
    if is_sparse(adjustable.rule.A):
        return adjustable
    rows = raised_targets(adjustable, np.eye(len(adjustable.entries)))
    x, u = np.hsplit(rows, [adjustable.rule.lift.shape[1]])
    return replace(adjustable, setpoint=x, input_setpoint=u, rule=None)


@lru_cache(maxsize=2)
def _by_rule(adjustable: Adjustable) -> RowMap:
    rule = adjustable.rule
    assert rule is not None
    (_, n, m) = rule.B.shape
    of_outputs = None if adjustable.are_states else per_output(rule, adjustable.entries)
    is_held = adjustable.are_states and rule.is_steady
    held = holding(rule.A, rule.B, rule.weight, rule.R) if is_held else None

    def targets(raised: Floats) -> Floats:
        x = raised
        u = np.zeros((len(raised), m))
        if of_outputs:
            x, resting = np.hsplit(of_outputs(raised), [n])
            u = resting if rule.is_steady else u
        elif held:
            u = held(np.hstack([x / rule.units.x, 0 * x]))[:, n:] * rule.units.u
        return np.hstack([apply(rule.lift, 0, np.hstack([x, u])), u])

    return targets
