import numpy as np
import pytest
from support.cases import graph_of, problem_of, scalar_nodes, simulate

from zetanet.planner.planning import make_plan


@pytest.mark.parametrize("n", [1, 2, 3, 7])
def test_the_bounds_on_the_information_graph_are_reached(n):
    chain = [(k, k + 1, 0) for k in range(n - 1)]
    ring = [(k, (k + 1) % n, 1) for k in range(n) if n > 1]
    assert len(graph_of(problem_of(scalar_nodes(n, chain))).sets) == n
    assert len(graph_of(problem_of(scalar_nodes(n, ring))).sets) == n * n - n + 1


@pytest.mark.parametrize("seed", range(30))
def test_the_bounds_on_the_information_graph_hold(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 9))
    pairs = [(j, i) for j in range(n) for i in range(n) if i != j and rng.random() < 0.3]
    edges = [(j, i, 1 if j > i else int(rng.integers(2))) for j, i in pairs]
    assert n <= len(graph_of(problem_of(scalar_nodes(n, edges))).sets) <= n * n - n + 1


def test_a_long_delay_costs_what_its_relays_do():
    direct = scalar_nodes(2, [(0, 1, 3), (1, 0, 1)])
    relayed = scalar_nodes(2, [(0, 2, 1), (2, 3, 1), (3, 1, 1), (1, 0, 1)])
    relayed["nodes"] += [{"name": name, "states": 0, "inputs": 0} for name in ("n2", "n3")]
    plans = [make_plan(problem_of(data)) for data in (direct, relayed)]
    assert len(plans[0].nodes) == 2
    assert plans[0].plant.expected_cost == pytest.approx(plans[1].plant.expected_cost, rel=1e-12)
    np.testing.assert_allclose(*(simulate(plan, 30).u for plan in plans), atol=1e-12)


def test_sets_that_differ_only_in_relays_are_numbered():
    graph = graph_of(problem_of(scalar_nodes(2, [(0, 1, 3)])))
    assert [s.label for s in graph.sets] == ["ζ{1}#1", "ζ{1}#2", "ζ{1}#3", "ζ{1,2}", "ζ{2}"]
