"""How a plan's closed loop behaves: its poles, and its response to a kick."""

import numpy as np
from matplotlib.figure import Figure

from ...planner.filter import in_natural_units
from ...planner.gains.information import build_information_graph
from ...planner.gains.theorem import solve_self_loop
from ...planner.model.extension import extend
from ...planner.model.topology import build_topology
from ...planner.plan import Plan, PlantPlan
from ...planner.pricing.central import CentralLoop
from ...planner.realization.wiring import Wiring
from ...planner.support.arrays import Floats, at, block, diagonal
from ..run.reference import closed_steps
from .canvas import GREY, legend, new_figure

MOST_STATES, MOST_IN_LOOP = 256, 2000
FEWEST_STEPS, MOST_STEPS, FADED, GROWN = 20, 2000, 1e-4, 1e4


def closed_loop_poles(plan: PlantPlan) -> np.ndarray | None:
    """None for a finite horizon or a large loop. Theorem 1's other poles are all zero."""
    if plan.problem.horizon or plan.problem.states > MOST_STATES:
        return None
    if plan.steps:
        return np.linalg.eigvals(closed_steps(plan))
    problem = extend(plan.problem.as_dense()).problem
    if plan.banks:
        loop = CentralLoop(problem.scaled, in_natural_units(plan.banks, problem))
        is_small = loop.size <= MOST_IN_LOOP
        return np.linalg.eigvals(loop.step(0, np.eye(loop.size))[1]) if is_small else None
    poles = []
    for s in build_information_graph(problem, build_topology(problem)).sets:
        if s.is_self_loop:
            A, B = block(problem.A, s.states, s.states), block(problem.B, s.states, s.inputs)
            poles.append(np.linalg.eigvals(A[0] + B[0] @ solve_self_loop(problem, s, True).K[0]))
    return np.concatenate(poles)


def poles_figure(plan: PlantPlan, poles: np.ndarray) -> Figure:
    figure, (axes,) = new_figure(height=3.6)
    circle, own = np.exp(2j * np.pi * np.linspace(0, 1, 200)), plan.problem.as_dense().A[0]
    axes.plot(np.real(circle), np.imag(circle), color=GREY, linewidth=0.8)
    before = np.linalg.eigvals(own)
    handles = axes.plot(before.real, before.imag, "o", color="C1", fillstyle="none", markersize=5)
    handles += axes.plot(np.real(poles), np.imag(poles), "x", color="C0", markersize=5)
    axes.set(aspect=1, xlabel="real part", ylabel="imaginary part")
    legend(axes, handles, ["the plant alone", "with the controller"])
    return figure


def kick_response(plan: Plan) -> tuple[int, float, Floats, Floats]:
    """The state that is kicked, by how much, and the rows of x and u until they have faded."""
    problem = plan.plant.problem
    owners = np.unique(problem.state_owner)
    # A small network is kicked at its head, since news may flow one way only.
    entry = int(np.argmax(problem.state_owner == owners[len(owners) // 2 * (len(owners) > 10)]))
    size = float(f"{diagonal(problem.W)[entry] ** 0.5 or problem.units.x[entry]:.1g}")
    return entry, size, *response_to(plan, size * (np.arange(problem.states) == entry))


def response_to(plan: Plan, kick: Floats, steps: int | None = None) -> tuple[Floats, Floats]:
    """The rows of x and u from that first state, for so many `steps` or until they have faded."""
    problem = plan.plant.problem
    x, u, peak = [kick], [], 0.0
    wiring, first = Wiring(plan), 0.0
    for t in range(steps or min(problem.horizon or MOST_STEPS, MOST_STEPS)):
        u.append(wiring.step(t, problem.measure(t, x[t])[:, None])[:, 0])
        x.append(at(problem.A, t) @ x[t] + at(problem.B, t) @ u[t])
        xu = np.r_[x[t], u[t]]
        peak = max(peak, cost := float(xu @ (at(problem.weights, t) @ xu)))
        first = first or cost
        has_grown = not plan.plant.is_stable and cost > GROWN * first
        has_faded = t >= FEWEST_STEPS and cost <= FADED * peak
        if steps is None and (has_grown or has_faded):
            break
    return np.array(x), np.array(u)
