"""How a plan's closed loop behaves: its poles, and its response to a kick."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ...planner.analysis.filter.loop import filter_loop, filter_loop_size
from ...planner.analysis.interconnection import closed_loop
from ...planner.model.augmentation import augment
from ...planner.model.topology import build_topology
from ...planner.nodes.wiring import Wiring
from ...planner.numerics.arrays import Floats, at, block
from ...planner.plan.filter import in_natural_units
from ...planner.plan.records import Plan, PlantPlan
from ...planner.theory.gains import solve_self_loop
from ...planner.theory.information_graph import build_information_graph
from .canvas import GREY, legend, new_figure

MOST_STATES, MOST_IN_LOOP, MOST_VALUES = 256, 2000, 20_000_000
FEWEST_STEPS, MOST_STEPS, FADED, GROWN = 20, 2000, 1e-4, 1e4


def closed_loop_poles(plan: PlantPlan, whole: Plan | None = None) -> np.ndarray | None:
    """None for a finite horizon or a large loop. Theorem 1's other poles are all zero.

    Where no filter describes the nodes, it takes the `whole` plan.
    """
    if plan.problem.horizon or plan.problem.states > MOST_STATES:
        return None
    if plan.steps:
        return whole and np.linalg.eigvals(closed_loop(whole.on_its_model()).A)
    problem = augment(plan.problem.as_dense()).problem
    if plan.banks:
        if filter_loop_size(problem, plan.banks) > MOST_IN_LOOP:
            return None
        return np.linalg.eigvals(
            filter_loop(problem.scaled, in_natural_units(plan.banks, problem)).A
        )
    poles = []
    for s in build_information_graph(problem, build_topology(problem)).sets:
        if s.is_self_loop:
            A = block(problem.A, s.states, s.states)
            B = block(problem.B, s.states, s.inputs)
            poles.append(np.linalg.eigvals(A[0] + B[0] @ solve_self_loop(problem, s, True).K[0]))
    return np.concatenate(poles)


def poles_figure(plan: PlantPlan, poles: np.ndarray) -> Figure:
    figure, (axes,) = new_figure(height=3.6)
    angles = np.linspace(0, 2 * np.pi, 200)
    axes.plot(np.cos(angles), np.sin(angles), color=GREY, linewidth=0.8)
    before = np.linalg.eigvals(plan.problem.as_dense().A[0])
    handles = axes.plot(before.real, before.imag, "o", color="C1", fillstyle="none", markersize=5)
    handles += axes.plot(np.real(poles), np.imag(poles), "x", color="C0", markersize=5)
    axes.set(aspect=1, xlabel="real part", ylabel="imaginary part")
    legend(axes, handles, ["the plant alone", "with the controller"])
    return figure


class Response(NamedTuple):
    x: Floats
    u: Floats
    spent: Floats
    """The cost before each row of x."""


def response_to(plan: Plan, kick: Floats, steps: int | None = None) -> Response:
    """From that first state, for so many `steps` or until it has faded."""
    problem = plan.plant.problem
    x, u, costs = [kick], [], [0.0]
    wiring = Wiring(plan)
    first = peak = 0.0
    most = min(problem.horizon or MOST_STEPS, MOST_STEPS, MOST_VALUES // problem.states)
    # A kick may cost nothing until it has passed the dead times of two nodes.
    dead_time = np.sort(np.bincount(problem.state_owner[problem.shown_states :]))[-2:].sum()
    for t in range(steps or most):
        u.append(wiring.step(t, problem.measure(t, x[t])[:, None])[:, 0])
        x.append(problem.model.move(t, x[t], u[t]))
        xu = np.r_[x[t], u[t]]
        costs.append(cost := float(xu @ (at(problem.weights, t) @ xu)))
        peak = max(peak, cost)
        first = first or cost
        has_grown = not plan.plant.is_stable and cost > GROWN * first
        has_faded = t >= FEWEST_STEPS + dead_time and cost <= FADED * peak
        if steps is None and (has_grown or has_faded):
            break
    return Response(np.array(x), np.array(u), np.cumsum(costs))
