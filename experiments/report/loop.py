"""How a plan's closed loop behaves: its poles, and its response to a kick."""

import numpy as np
from matplotlib.figure import Figure

from ...planner.analysis.filter.loop import filter_loop, filter_loop_size
from ...planner.model.augmentation import augment
from ...planner.model.problem import Problem
from ...planner.model.topology import build_topology
from ...planner.model.user_view import UserView
from ...planner.nodes.wiring import Wiring
from ...planner.numerics.arrays import Floats, Indices, at, block, diagonal
from ...planner.numerics.sparse import magnitudes
from ...planner.plan.filter import in_natural_units
from ...planner.plan.records import Plan, PlantPlan
from ...planner.theory.gains import solve_self_loop
from ...planner.theory.information_graph import build_information_graph
from ..comparison.kick import Kick
from ..run.reference import closed_steps
from .canvas import GREY, legend, new_figure

MOST_STATES, MOST_IN_LOOP, MOST_VALUES = 256, 2000, 20_000_000
FEWEST_STEPS, MOST_STEPS, FADED, GROWN = 20, 2000, 1e-4, 1e4


def closed_loop_poles(plan: PlantPlan) -> np.ndarray | None:
    """None for a finite horizon or a large loop. Theorem 1's other poles are all zero."""
    if plan.problem.horizon or plan.problem.states > MOST_STATES:
        return None
    if plan.steps:
        return np.linalg.eigvals(closed_steps(plan))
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


def kicked_node(owners: Indices) -> int:
    """A small network is kicked at its head, since news may flow one way only."""
    nodes = np.unique(owners)
    return int(nodes[len(nodes) // 2] if len(nodes) > 10 else nodes[0])


def typical_entry(spread: Floats, units: Floats, owner: Indices) -> tuple[int, float]:
    """The noisiest entry of the kicked node, and its spread as a round number."""
    is_near = owner == kicked_node(owner[spread > 0])
    entry = int(np.argmax(spread / units * is_near))
    return entry, float(f"{spread[entry]:.1g}")


def input_kick(problem: Problem) -> Kick:
    """For a model with no states of the user's: one step of a typical noise on one input."""
    assert problem.G is not None and problem.source_W is not None
    moves = magnitudes(problem.G).sum(axis=0)[: problem.inputs] > 0
    spread = np.sqrt(diagonal(problem.source_W))[: problem.inputs] * moves
    if not spread.any():
        spread = problem.units.u * moves
    entry, size = typical_entry(spread, problem.units.u, problem.input_owner)
    return Kick("u", entry, size, problem.G[0] @ (size * (np.arange(problem.noises) == entry)))


def kick_response(plan: Plan) -> tuple[Kick, Floats, Floats]:
    """With the rows of x and u until they have faded."""
    problem = plan.plant.problem
    if problem.shown_states:
        owner = UserView(problem).owner("x")
        entry = int(np.argmax(owner == kicked_node(owner)))
        size = float(f"{diagonal(problem.W)[entry] ** 0.5 or problem.units.x[entry]:.1g}")
        kick = Kick("x", entry, size, size * (np.arange(problem.states) == entry))
    else:
        kick = input_kick(problem)
    return kick, *response_to(plan, kick.x)


def response_to(plan: Plan, kick: Floats, steps: int | None = None) -> tuple[Floats, Floats]:
    """The rows of x and u from that first state, for so many `steps` or until they have faded."""
    problem = plan.plant.problem
    x, u, peak = [kick], [], 0.0
    wiring = Wiring(plan)
    first = 0.0
    most = min(problem.horizon or MOST_STEPS, MOST_STEPS, MOST_VALUES // problem.states)
    # A kick may cost nothing until it has passed the dead times of two nodes.
    dead_time = np.sort(np.bincount(problem.state_owner[problem.shown_states :]))[-2:].sum()
    for t in range(steps or most):
        u.append(wiring.step(t, problem.measure(t, x[t])[:, None])[:, 0])
        x.append(problem.model.move(t, x[t], u[t]))
        xu = np.r_[x[t], u[t]]
        peak = max(peak, cost := float(xu @ (at(problem.weights, t) @ xu)))
        first = first or cost
        has_grown = not plan.plant.is_stable and cost > GROWN * first
        has_faded = t >= FEWEST_STEPS + dead_time and cost <= FADED * peak
        if steps is None and (has_grown or has_faded):
            break
    return np.array(x), np.array(u)
