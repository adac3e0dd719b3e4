"""What the compiled controllers cost on the model, summed over their impulse responses."""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from ..nodes.wiring import Wiring
from ..numerics.arrays import Floats, at, root
from ..numerics.sparse import to_dense
from ..plan.records import Plan
from ..reference.feedforward import known_cost, mean_transient, trajectory_cost
from ..support.progress import tracked
from .misses.transient import cost_over

# The effort, in multiplications, that a figure beside a run is worth.
MOST_WORK = 2e10
CALL_OVERHEAD = 1e5
PER_ENTRY = 100
QUIET_STEPS = 32


def expected_over(plan: Plan, steps: int) -> float | None:
    """The expected cost of a run of so many steps, on the model and with no misses.

    None if that would take long to find, and infinite if it overflows.
    """
    plant = plan.plant
    problem = plant.problem
    if problem.horizon:
        return plant.expected_cost if steps == problem.horizon else None
    if problem.has_signals and not problem.has_feedforward:
        return cost_over(plan.on_its_model(), {}, steps, MOST_WORK / PER_ENTRY)
    total = 0.0
    n = problem.states
    for age, costs in enumerate(islice(_costs_by_age(plan), steps)):
        if costs is None:
            return None
        if not costs.sum() < 1e190:
            return np.inf
        total += costs[:n].sum() + (steps - 1 - age) * costs[n:].sum() + costs[2 * n :].sum()
    return float(total) / steps + known_cost(plant) + mean_transient(plant, steps)


def cost_of_noise(plan: Plan) -> float | None:
    """The noise's share of the expected cost. None if that would take long to find."""
    problem = plan.problem
    if problem.horizon is None:
        costs = list(_costs_by_age(plan))
        return None if costs[-1] is None else float(np.sum(np.array(costs)[:, problem.states :]))
    covariances = [problem.Sigma0, *(at(problem.W, t) for t in range(problem.horizon))]
    costs = _step_costs(plan, [root(covariance).T for covariance in covariances])
    return float(np.sum(list(costs)))


def cost_of_mean(plan: Plan) -> float:
    """The loop without noise, with each node's own part of the feedforward."""
    plant = plan.plant
    problem = plant.problem
    if not problem.has_signals:
        return 0.0
    steps = len(plant.feedforward.u) + 10 * bool(plant.feedforward.tail)
    if not (problem.has_feedforward or problem.horizon):
        # The mean settles as the impulse responses do, but its cost only as their root.
        steps += 3 * len(list(_costs_by_age(plan)))
    nominal_y = np.zeros((steps, problem.outputs))
    nominal_u = np.zeros((steps, problem.inputs))
    for node, agent in zip(plan.nodes, plant.agents, strict=True):
        nominal_y[:, agent.measured], nominal_u[:, agent.inputs] = node.feedforward.rows(0, steps)
    wiring, x, u = Wiring(plan), [problem.x0], []
    for t in range(steps):
        deviation = problem.measure(t, x[t]) - nominal_y[t]
        u.append(wiring.step(t, deviation[:, None])[:, 0] + nominal_u[t])
        x.append(problem.model.advance(t, x[t], u[t]))
    cost = trajectory_cost(problem, np.array(x), np.array(u))
    if plant.feedforward.tail:
        # It has not settled, so it is held to the plan's own trajectory at this step.
        cost += known_cost(plant) - trajectory_cost(problem, *plant.feedforward.rows(0, steps))
    return cost


def _costs_by_age(plan: Plan) -> Iterator[Floats | None]:
    """By age, for the start, one step's w and one step's v, until they have died out.

    It ends with None if the work runs out first.
    """
    problem = plan.problem
    work = sum(
        CALL_OVERHEAD + node.program.coefficients * 2 * problem.states for node in plan.nodes
    )
    work += PER_ENTRY * problem.states * (2 * problem.states + problem.outputs)
    patience = QUIET_STEPS + len(plan.nodes) * max(link.delay for link in plan.plant.links)
    total, quiet, affordable = 0.0, 0, int(MOST_WORK / work)
    if affordable > patience:
        impulses = np.hstack([root(to_dense(M)).T for M in (problem.Sigma0, problem.W[0])])
        costs = islice(_step_costs(plan, [impulses]), affordable)
        for age, cost in enumerate(tracked("following the impulse responses", costs)):
            yield cost
            total += (size := float(np.abs(cost).sum()))
            quiet = quiet + 1 if size * age <= 1e-13 * total else 0
            if quiet > patience or not total < 1e200:
                return
    yield None


def _step_costs(plan: Plan, impulses: list[Floats]) -> Iterator[Floats]:
    """Each column's cost at each step. Step t starts those of `impulses[t]`, and those of its v."""
    problem = plan.problem
    moved = impulses[0].shape[1]
    width = moved + (problem.V is not None) * problem.outputs
    x = np.zeros((problem.states, width * len(impulses)))
    wiring = Wiring(plan, x.shape[1])
    for t in count():
        if t < len(impulses):
            x[:, t * width : t * width + moved] = impulses[t]
        if t == problem.horizon:
            yield np.sum(x * (problem.Qf @ x), axis=0)
            return
        y = problem.measure(t, x)
        if t < len(impulses) and problem.V is not None:
            y[:, t * width + moved : (t + 1) * width] = root(to_dense(at(problem.V, t))).T
        u = wiring.step(t, y)
        xu = np.vstack([x, u])
        yield np.sum(xu * (at(problem.weights, t) @ xu), axis=0)
        x = problem.model.move(t, x, u)
