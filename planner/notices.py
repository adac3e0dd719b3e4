"""What a user should know of a new plan, in words."""

import math
from dataclasses import replace

from .analysis.rate_saturation import rate_notices
from .analysis.saturation import noise_notices, nominal_notices
from .model.sampling import NOT_COMPARED
from .plan.records import Plan
from .reference.feedforward import Nominal
from .reference.setpoint_steps import setpoint_notices
from .synthesis.design import Design, Price

# The share by which the exactly sampled plant may cost more without a notice.
SAMPLING_ERROR = 0.05
NO_BOUNDS = (
    "At this size, the centralized cost and the lower bound are left out, since they need "
    "matrices of the whole plant's size."
)
LIMITS_UNCHECKED = "At this size, the noise was not held against the limits."
LIMITS_WITHOUT_FEEDFORWARD = (
    "The costs assume that no input is clipped. With `feedforward: false`, only a run tells that."
)


def notices_for(plan: Plan, design: Design, reference: Nominal, price: Price) -> list[str]:
    """Those that are stored with the plan."""
    plant = plan.plant
    problem = plan.plant.problem
    notices = [*price.remarks, *problem.remarks, *reference.remarks, *plant.remarks]
    if plant.centralized_cost is None and not plant.has_given_gains:
        notices.append(NO_BOUNDS)
    if plant.is_stable and problem.exact:
        notices += _sampling_notices(plan, design, price)
    if problem.has_limits and problem.has_signals and not problem.has_feedforward:
        return [*notices, LIMITS_WITHOUT_FEEDFORWARD]
    if problem.has_limits:
        notices += nominal_notices(problem, plant.feedforward)
    if plant.is_stable and problem.u_min is not None:
        notices += _clipping_notices(plan, design, price)
    if plant.is_stable and problem.du_max is not None:
        notices += rate_notices(plan)
    return notices + [one for one in setpoint_notices(plant) if one not in notices]


def _clipping_notices(plan: Plan, design: Design, price: Price) -> list[str]:
    variances = price.noise.input_variances
    if variances is None and (variances := design.input_variances(plan)) is None:
        return [LIMITS_UNCHECKED]
    return noise_notices(plan.plant.problem, variances, plan.plant.feedforward)


def _sampling_notices(plan: Plan, design: Design, price: Price) -> list[str]:
    """Where the model is sampled by node, the controller is also tried on the exact plant."""
    problem = design.augmented.original
    on_model = price.noise.cost
    assert problem.exact is not None
    cost = design.noise_cost_on(plan, replace(problem.with_model(problem.exact), truth=None))
    cure = "Leave out `sampling: by-node` to plan for the exact plant."
    if cost is None:
        return [NOT_COMPARED]
    if math.isinf(cost):
        return [f"On the exactly sampled plant, this controller is UNSTABLE. {cure}"]
    if cost > (1 + SAMPLING_ERROR) * on_model > 0:
        rise = cost / on_model - 1
        return [f"On the exactly sampled plant, the noise costs {rise:.0%} more. {cure}"]
    return []
