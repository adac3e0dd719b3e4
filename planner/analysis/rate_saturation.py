"""Notices for a `du_max` that the linear design would often run into."""

from functools import partial
from itertools import islice

import numpy as np

from ..model.problem import Problem
from ..nodes.wiring import size_with_plant
from ..numerics.arrays import Floats
from ..plan.records import Feedforward, Plan
from ..support.threads import threads_for
from .noise import covariances, variances_of
from .probes.loop import Wired
from .probes.probing import probe
from .saturation import MOST_IN_FILTER, input_names, is_plant_unstable, often_clipped

# A finite horizon is followed for as many steps as this pays for, at the cube of the loop's size.
WORK = 1e10


def rate_notices(plan: Plan) -> list[str]:
    """For the loop on the model."""
    plan = plan.on_its_model()
    problem = plan.problem
    du_max = problem.du_max
    assert du_max is not None
    notices = _signal_notices(problem, du_max, plan.plant.feedforward)
    if (size := size_with_plant(plan)) <= MOST_IN_FILTER:
        with threads_for(size):
            variances = change_variances(plan)
    elif problem.horizon is None:
        # Good to some percent, which is enough for a notice.
        variances = probe(problem, partial(Wired, plan), accuracy=0.01).change_variances
    else:
        too_large = f"With a finite horizon and over {MOST_IN_FILTER:,} states in the closed loop"
        return [*notices, f"{too_large}, the noise was not held against du_max."]
    if listed := often_clipped(problem, variances, du_max, du_max):
        notices.append(
            f"The noise alone would change inputs by more than du_max: {listed}. The "
            "expected cost assumes no clipping. Raise Rd or du_max."
        )
        if is_plant_unstable(problem):
            notices.append("The plant is unstable, so inputs that lag can lose it for good.")
    return notices


def change_variances(plan: Plan) -> Floats:
    """Of each input's change in a step, in the user's units: in the long run, or on average."""
    problem = plan.problem
    moments = islice(covariances(plan), max(int(WORK / max(size_with_plant(plan), 100) ** 3), 1))
    before, P = next(moments)
    # The first input changes from 0. In the long run, a step is followed by its like.
    variances = [variances_of(before.u, P)] if problem.horizon else []
    for loop, following in moments if problem.horizon else [(before, P)]:
        of_noise = np.square(loop.u @ before.noise).sum(axis=1)
        variances.append(variances_of(loop.u @ before.A - before.u, P) + of_noise)
        before = loop
        P = following
    return np.mean(variances, axis=0).clip(min=0) * problem.units.u**2


def _signal_notices(problem: Problem, du_max: Floats, feedforward: Feedforward) -> list[str]:
    notices = []
    changes = np.abs(np.diff(feedforward.u, axis=0, prepend=problem.inputs_before[None]))
    is_too_fast = changes.max(axis=0) > du_max
    if is_too_fast.any():
        notices.append(
            "The start and the known signals ask for faster changes than du_max allows, of "
            f"{input_names(problem, is_too_fast)}. That is clipped, and the expected cost "
            "assumes that it is not. Rd makes the planned changes smaller."
        )
    must_jump = np.abs(problem.inputs_before.clip(*problem.limits) - problem.inputs_before) > du_max
    if must_jump.any():
        notices.append(
            f"The limits of {input_names(problem, must_jump)} are further from 0 than du_max, so "
            "the first input jumps to the nearer one. du_max holds from there."
        )
    return notices
