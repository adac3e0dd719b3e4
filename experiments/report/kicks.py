"""The chart of a comparison: every controller's response to the same kick."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...planner.model.problem import Problem
from ...planner.model.user_view import UserView
from ...planner.numerics.arrays import Floats
from ...planner.plan.records import Plan
from ...planner.support.errors import InputError
from ..comparison.contenders import DELAYED, NO_MESSAGES, PLANNED, TUNED, TUNED_PLAN, YOURS
from ..comparison.kick import Kick, typical_kick
from ..comparison.rows import Row
from .canvas import GREY, Clock, new_figure, short
from .loop import FEWEST_STEPS, response_to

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


def kicks_figure(problem: Problem, rows: list[Row], kick: Kick | None) -> Figure:
    view = UserView(problem)
    kick = kick or typical_kick(problem.with_model(problem.simulated))
    rows = [row for row in rows if row.plan]
    if not rows:
        raise InputError("No controller was found, so there is nothing to draw.")
    x, u, spent = _responses(problem, rows, kick.x)
    is_stable = np.array([row.perfect.is_stable is not False for row in rows])
    is_held = is_stable | ~is_stable.any()
    letter = view.moving
    shown = np.array([view.from_states(letter, one) for one in x])
    reach = _spread(shown[is_held]) / view.cut(letter, getattr(problem.units, letter))
    reach[reach < SAME * reach.max()] = 0
    is_near = view.owner(letter) == view.owner(kick.letter)[kick.entry]
    furthest = [moved.argmax() for moved in (reach * is_near, reach * ~is_near) if moved.any()]
    panels = [(view.names(letter)[k], shown[..., k], "default") for k in furthest]
    if problem.inputs:
        used = np.argmax(_spread(u[is_held]) / problem.units.u)
        # The last input is held until the last state.
        panels.append((view.names("u")[used], np.c_[u[..., used], u[:, -1, used]], "steps-post"))
    panels.append(("cost so far", spent, "default"))

    figure, charts = new_figure(len(panels), 1.0 + 1.45 * len(panels))
    clock = Clock(problem.sampling_period)
    for axes, (name, curves, style) in zip(charts, panels, strict=True):
        _draw(axes, clock, rows, is_held, curves, style)
        axes.set_ylabel(short(name, 24))
    kicked = f"{kick.size:g} to {short(view.names(kick.letter)[kick.entry])}"
    title = f"After a kick of {kicked}, with no noise, misses or limits"
    charts[0].set_title(title, loc="left", size=10)
    charts[-1].set_xlabel(clock.label)
    if not clock.period:
        charts[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.align_ylabels(charts)
    labels = [row.label + " (unstable)" * (row.perfect.is_stable is False) for row in rows]
    columns = len(labels) if len(labels) <= 4 else 3
    figure.legend(charts[0].lines, labels, loc="outside lower center", ncols=columns)
    return figure


def _spread(signals: Floats) -> Floats:
    """How far apart the controllers take each entry. If they all agree, how far it goes."""
    spread = np.ptp(signals, axis=0).max(axis=0)
    size = np.abs(signals).max(axis=(0, 1))
    return spread if (spread > SAME * size).any() else size


def _responses(problem: Problem, rows: list[Row], kick: Floats) -> list[Floats]:
    """The fields of a `Response`, each with a first axis for the controllers."""
    plans = [_on_the_plant(row.plan) for row in rows if row.plan]
    steps = FEWEST_STEPS
    for row, plan in zip(rows, plans, strict=True):
        if row.perfect.is_stable is not False:
            spent = response_to(plan, kick).spent
            steps = max(steps, int(1.2 * np.argmax(spent >= SPENT * spent[-1])))
    with np.errstate(all="ignore"):
        found = [response_to(plan, kick, min(steps, problem.horizon or steps)) for plan in plans]
    return [
        np.nan_to_num(field).clip(-LARGEST_DRAWN, LARGEST_DRAWN)
        for field in zip(*found, strict=True)
    ]


def _on_the_plant(plan: Plan) -> Plan:
    problem = plan.plant.problem
    return plan.with_problem(problem.with_model(problem.truth)) if problem.truth else plan


def _draw(
    axes: Axes, clock: Clock, rows: list[Row], is_held: np.ndarray, curves: Floats, style: str
) -> None:
    """An unstable response leaves the chart, rather than flatten the others."""
    low, high = curves[is_held].min(), curves[is_held].max()
    margin = (high - low) * (0.06 if is_held.all() else 0.3)
    for row, curve in zip(rows, curves, strict=True):
        is_far = (curve < low - margin) | (curve > high + margin)
        shown = curve[: is_far.argmax() + 1] if is_far.any() else curve
        axes.plot(clock.times(len(shown)), shown, drawstyle=style, **LOOKS[row.name])
    if margin:
        axes.set_ylim(low - margin, high + margin)
    axes.margins(x=0.01)
