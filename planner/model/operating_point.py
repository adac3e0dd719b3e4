"""From a problem in deviations to the same one in whole values, such as 21 °C and 40%.

A constant disturbance makes the operating point an equilibrium. The nodes still act on deviations,
now from a feedforward that rests there. So nothing else needs to know of an operating point.
"""

from dataclasses import replace

import numpy as np

from ..numerics.arrays import Floats, aligned
from .problem import Model, OperatingPoint, Problem
from .setpoint_changes import Adjustable


def in_whole_values(problem: Problem, point: OperatingPoint) -> Problem:
    x = np.pad(point.x, (0, problem.states - len(point.x)))
    u = point.u
    if problem.added_states:
        # The user does not see the added states, so any values serve that give the right y.
        C = problem.as_dense().sensors[0]
        added = slice(problem.shown_states, None)
        x[added] = np.linalg.lstsq(C[:, added], point.y - C @ x)[0]

    def resting(key: str, model: Model) -> Model:
        push = np.array([x - model.move(t, x, u) for t in range(max(len(model.A), len(model.B)))])
        return replace(model, disturbance=sum(aligned(model.disturbance, push)))

    def raised(adjustable: Adjustable) -> Floats:
        return (x if adjustable.are_states else point.y)[adjustable.entries]

    live = problem.live
    if steps := problem.surprises:
        of = replace(steps.of, planned=steps.of.planned + raised(steps.of))
        steps = replace(steps, of=of, values=steps.values + raised(of))
    if (given := problem.controller) and given.bias is not None:
        problem = replace(problem, controller=replace(given, bias=u))
    return replace(
        problem.with_models(resting),
        x0=problem.x0 + x,
        setpoint=problem.setpoint + x,
        input_setpoint=problem.input_setpoint + u,
        u_min=None if problem.u_min is None else problem.u_min + u,
        u_max=None if problem.u_max is None else problem.u_max + u,
        u_before=u if problem.has_limits and u.any() else None,
        live=live and replace(live, planned=live.planned + raised(live)),
        surprises=steps,
    )
