"""The optimal cost by direct least squares over all causal affine policies.

This is a second opinion, so it uses nothing of the planner but the problem's data: no delay
matrix, no information graph and no Riccati equation. The disturbances are independent, so the
response to each is optimized alone, with every input held at zero until news can reach it.
What is known in advance is one more such problem, in which every input is free.
States stay among the unknowns, because eliminating them is ill-conditioned for unstable plants.
"""

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

from ...planner.model.problem import Problem
from ...planner.numerics.arrays import Floats, Indices, at


def travel_times(problem: Problem) -> Floats:
    """Entry [j, i] is the number of steps that news takes from node j to node i."""
    return news_from(problem, np.arange(len(problem.nodes)))[0].T


def news_from(problem: Problem, group_of: Indices) -> tuple[np.ndarray, np.ndarray]:
    """By node and group: how long news from the group takes, and whose comes first."""
    edges = np.array([(e.source, e.target, e.delay) for e in problem.edges], np.int32)
    sources, targets, delays = edges.reshape(-1, 3).T
    graph = sparse.csr_array((delays.astype(float), (sources, targets)), (len(group_of),) * 2)
    found = [
        dijkstra(graph, True, np.flatnonzero(group_of == group), True, min_only=True)
        for group in range(group_of.max() + 1)
    ]
    times, _, nearest = zip(*found, strict=True)
    return np.transpose(times), np.transpose(nearest)


def direct_cost(problem: Problem) -> float:
    """For a finite horizon."""
    assert problem.horizon is not None
    times = travel_times(problem)
    total = _known_cost(problem)
    for first in range(problem.horizon + 1):
        covariance = at(problem.W, first - 1) if first else problem.Sigma0
        for j in np.unique(problem.state_owner):
            own = np.flatnonzero(problem.state_owner == j)
            starts = np.eye(problem.states)[:, own]
            costs = least_cost(problem, first, starts, times[j][problem.input_owner])
            total += float(np.trace(costs @ covariance[np.ix_(own, own)]))
    return total


def _known_cost(problem: Problem) -> float:
    """Measured from the set points, the plant is pushed by what keeps them from being a path."""
    assert problem.horizon is not None
    r = problem.setpoint
    v = problem.input_setpoint
    d = problem.disturbance
    pushes = [
        at(problem.A, t) @ at(r, t) + at(problem.B, t) @ at(v, t) + at(d, t) - at(r, t + 1)
        for t in range(problem.horizon)
    ]
    starts = np.concatenate([problem.x0 - r[0], *pushes])[:, None]
    return least_cost(problem, 0, starts, np.zeros(problem.inputs)).item() if starts.any() else 0.0


def least_cost(problem: Problem, first: int, starts: Floats, input_delays: Floats) -> Floats:
    """The least cost from step `first` on, as a quadratic form in the columns of `starts`.

    A column holds the first state and then, if it goes on, what is added to each later one.
    """
    assert problem.horizon is not None
    steps = range(first, problem.horizon)
    n = problem.states
    if not steps:
        return starts.T @ problem.Qf @ starts
    # The unknowns are x, u, x, u, ..., x. The constraints are x = start and x⁺ - Ax - Bu = 0.
    cost = sparse.block_diag([*(at(problem.weights, t) for t in steps), problem.Qf], format="csr")
    pick_x = sparse.block_diag([*(np.eye(n, n + problem.inputs) for _ in steps), np.eye(n)])
    moves = sparse.block_diag([np.hstack([at(problem.A, t), at(problem.B, t)]) for t in steps])
    shifted = sparse.bmat([[None, sparse.csr_array((n, n))], [moves, None]])
    free = np.concatenate(
        [*(np.r_[np.ones(n, bool), input_delays <= t - first] for t in steps), np.ones(n, bool)]
    )
    cost = sparse.csr_array(cost)[free][:, free]
    constraints = sparse.csr_array(pick_x - shifted)[:, free]
    system = sparse.block_array([[cost, constraints.T], [constraints, None]], format="csc")
    unknowns = int(free.sum())
    right = np.zeros((unknowns + n * (len(steps) + 1), starts.shape[1]))
    right[unknowns : unknowns + len(starts)] = starts
    factors = splu(system)
    solution = factors.solve(right)
    solution += factors.solve(right - system @ solution)
    return solution[:unknowns].T @ (cost @ solution[:unknowns])


def longest_travel(problem: Problem) -> int:
    times = travel_times(problem)
    return int(times[np.isfinite(times)].max())
