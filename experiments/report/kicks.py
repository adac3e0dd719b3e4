"""The chart of a comparison: every controller's response to the same kick."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...planner.model.problem import Problem
from ...planner.model.user_view import UserView
from ...planner.numerics.arrays import Floats, apply
from ...planner.plan.records import Plan
from ...planner.support.errors import InputError
from ..comparison.contenders import DELAYED, NO_MESSAGES, PLANNED, TUNED, TUNED_PLAN, YOURS, label
from ..comparison.kick import Kick
from ..comparison.rows import Row
from .canvas import GREY, Clock, new_figure, short
from .loop import FEWEST_STEPS, input_kick, response_to, typical_entry

# Curves often coincide, so those drawn later are thinner or broken.
LOOKS: dict[str, dict[str, Any]] = {
    YOURS: {"color": "black", "linewidth": 2.0},
    PLANNED: {"color": "C0", "linewidth": 1.8},
    TUNED: {"color": "C1", "linewidth": 1.3},
    TUNED_PLAN: {"color": "C4", "linewidth": 1.3, "linestyle": "-."},
    NO_MESSAGES: {"color": GREY, "linewidth": 1.2, "linestyle": ":"},
    DELAYED: {"color": "C2", "linewidth": 1.2, "linestyle": "--"},
}
# The chart lasts until every stable controller has spent this share of the kick's cost.
SPENT = 0.995
# A signal whose curves differ by less than this share gets no panel.
SAME = 1e-3
LARGEST_DRAWN = 1e30


class Response(NamedTuple):
    name: str
    is_stable: bool
    x: Floats
    u: Floats


def kicks_figure(problem: Problem, rows: list[Row], kick: Kick | None) -> Figure:
    view = UserView(problem)
    kick = kick or choose_kick(problem.with_model(problem.simulated))
    responses = _responses(problem, rows, kick.x)
    held = [one for one in responses if one.is_stable] or responses
    letter = view.moving
    panels = []
    units = view.cut(letter, getattr(problem.units, letter))
    reach = _spread([view.from_states(letter, one.x) for one in held]) / units
    reach[reach < SAME * reach.max()] = 0
    is_near = view.owner(letter) == view.owner(kick.letter)[kick.entry]
    for moved in (reach * is_near, reach * ~is_near):
        if moved.any():
            most = int(moved.argmax())
            curves = [view.from_states(letter, one.x)[:, most] for one in responses]
            panels.append((view.names(letter)[most], curves, "default"))
    if problem.inputs:
        effort = _spread([one.u for one in held]) / problem.units.u
        used = int(effort.argmax())
        # The last input is held until the last state.
        held_inputs = [np.r_[one.u[:, used], one.u[-1, used]] for one in responses]
        panels.append((view.names("u")[used], held_inputs, "steps-post"))
    panels.append(("cost so far", [_spent(problem, one.x, one.u) for one in responses], "default"))

    figure, charts = new_figure(len(panels), 1.0 + 1.45 * len(panels))
    clock = Clock(problem.sampling_period)
    for axes, (name, curves, style) in zip(charts, panels, strict=True):
        _draw(axes, clock, responses, curves, style)
        axes.set_ylabel(short(name, 24))
    kicked = f"{kick.size:g} to {short(view.names(kick.letter)[kick.entry])}"
    title = f"After a kick of {kicked}, with no noise, misses or limits"
    charts[0].set_title(title, loc="left", size=10)
    charts[-1].set_xlabel(clock.label)
    if not clock.period:
        charts[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.align_ylabels(charts)
    labels = [label(problem, one.name) + " (unstable)" * (not one.is_stable) for one in responses]
    columns = len(labels) if len(labels) <= 4 else 3
    figure.legend(charts[0].lines, labels, loc="outside lower center", ncols=columns)
    return figure


def _spread(signals: list[Floats]) -> Floats:
    """How far apart the controllers take each entry. If they all agree, how far it goes."""
    spread = np.ptp(signals, axis=0).max(axis=0)
    size = np.abs(signals).max(axis=(0, 1))
    return spread if (spread > SAME * size).any() else size


def choose_kick(problem: Problem) -> Kick:
    """A typical step of noise on one state, with what that noise does to the others.

    The costs say nothing about a kick that no noise could give, so it would not illustrate them.
    """
    if not problem.shown_states:
        return input_kick(problem)
    view = UserView(problem)
    W = problem.W[0] if problem.W[0].any() else problem.Sigma0
    if not view.cut("x", np.diag(W)).any():
        W = np.diag(problem.units.x**2)
    spread = np.sqrt(view.cut("x", np.diag(W)).clip(0))
    entry, size = typical_entry(spread, view.cut("x", problem.units.x), view.owner("x"))
    return Kick("x", entry, size, size * W[:, entry] / W[entry, entry])


def _responses(problem: Problem, rows: list[Row], kick: Floats) -> list[Response]:
    """All of one length."""
    entered = [
        (row.name, row.perfect.is_stable is not False, _on_the_plant(row.plan))
        for row in rows
        if row.plan
    ]
    if not entered:
        raise InputError("No controller was found, so there is nothing to draw.")
    steps = FEWEST_STEPS
    for _, is_stable, plan in entered:
        if is_stable:
            spent = _spent(problem, *response_to(plan, kick))
            steps = max(steps, int(1.2 * np.argmax(spent >= SPENT * spent[-1])))
    responses = []
    for name, is_stable, plan in entered:
        with np.errstate(all="ignore"):
            x, u = response_to(plan, kick, min(steps, problem.horizon or steps))
        responses.append(Response(name, is_stable, _drawable(x), _drawable(u)))
    return responses


def _on_the_plant(plan: Plan) -> Plan:
    problem = plan.plant.problem
    return plan.with_problem(problem.with_model(problem.truth)) if problem.truth else plan


def _drawable(rows: Floats) -> Floats:
    return np.nan_to_num(rows).clip(-LARGEST_DRAWN, LARGEST_DRAWN)


def _spent(problem: Problem, x: Floats, u: Floats) -> Floats:
    """The cost before each row of x."""
    xu = np.hstack([x[:-1], u])
    return np.r_[0, np.cumsum((apply(problem.weights, 0, xu) * xu).sum(axis=1))]


def _draw(
    axes: Axes, clock: Clock, responses: list[Response], curves: list[Floats], style: str
) -> None:
    """An unstable response leaves the chart, rather than flatten the others."""
    held = [curve for one, curve in zip(responses, curves, strict=True) if one.is_stable]
    low = float(np.min(held or curves))
    high = float(np.max(held or curves))
    margin = (high - low) * (0.06 if len(held) in (0, len(curves)) else 0.3)
    for one, curve in zip(responses, curves, strict=True):
        is_far = (curve < low - margin) | (curve > high + margin)
        shown = curve[: is_far.argmax() + 1] if is_far.any() else curve
        axes.plot(clock.times(len(shown)), shown, drawstyle=style, **LOOKS[one.name])
    if margin:
        axes.set_ylim(low - margin, high + margin)
    axes.margins(x=0.01)
