"""What `hold` keeps of a missed input: the input itself, or its deviation from the feedforward."""

import numpy as np

from ..network.network import Policy
from ..plan.records import PlantPlan
from .setpoint_steps import plant_in_force


def holds_still(plan: PlantPlan, on_late: Policy) -> bool:
    """Whether it keeps the input itself, since the feedforward may ask more than the limits allow.

    The deviation is then mostly what the clip took away. Added to a later feedforward, it would
    drive the input to the opposite limit.
    """
    if on_late != "hold" or not plan.problem.has_limits:
        return False
    return bool(plan.problem.live) or _passes_limits(plan) or _passes_limits(plant_in_force(plan))


def _passes_limits(plan: PlantPlan) -> bool:
    u = plan.feedforward.u
    allowed = plan.problem.clipped(u, np.vstack([plan.problem.inputs_before, u[:-1]]))
    return bool(plan.feedforward.tail or (allowed != u).any())
