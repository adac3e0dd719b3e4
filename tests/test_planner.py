import numpy as np
import pytest
import scipy.linalg
from support import GOOD, case, plan_of, problem_of, scalar_nodes, simulate

from zetanet.planner.errors import InputError
from zetanet.planner.gains import solve_gains
from zetanet.planner.information import build_information_graph
from zetanet.planner.overview import overview
from zetanet.planner.planning import make_plan
from zetanet.planner.topology import build_topology
from zetanet.scenarios.loader import load_scenario


def graph_of(problem):
    return build_information_graph(problem, build_topology(problem))


def gains_of(problem):
    return {gain.set.label: gain for gain in solve_gains(problem, graph_of(problem))}


def digits(names):
    return "".join(name[1:] for name in names)


def scipy_lqr(A, B, Q, R, S):
    X = scipy.linalg.solve_discrete_are(A, B, Q, R, s=S)
    return -np.linalg.solve(R + B.T @ X @ B, B.T @ X @ A + S.T), X


@pytest.mark.parametrize("name", GOOD)
def test_costs_equal_those_of_a_direct_solve(name):
    plant = plan_of(name).plant
    assert plant.expected_cost == pytest.approx(GOOD[name]["expected_cost"], rel=1e-9)
    assert plant.centralized_cost == pytest.approx(GOOD[name]["centralized_cost"], rel=1e-9)


def test_example_2_has_the_graph_and_messages_of_the_papers_figure():
    data = overview(plan_of("four-node"))
    assert {digits(s["set"]): digits(s["next"]) for s in data["information_graph"]} == {
        "1": "123", "2": "234", "3": "34", "34": "34", "123": "1234", "234": "234", "1234": "1234",
    }  # fmt: skip
    assert {
        (m["from"], m["to"], m["delay"]): list(map(digits, m["sets"])) for m in data["messages"]
    } == {
        ("n1", "n2", 1): ["1"],
        ("n1", "n3", 1): ["1"],
        ("n2", "n4", 1): ["2", "123"],
        ("n3", "n4", 1): ["3", "123"],
        ("n4", "n3", 0): ["34", "234", "1234"],
    }
    assert data["delays"] == [[0, None, None, None], [1, 0, None, None], [1, 1, 0, 0], [2, 1, 1, 0]]


def test_example_2_has_the_known_traces_of_x():
    gains = gains_of(load_scenario("four-node").problem)
    traces = {label: np.trace(gain.X[0]) for label, gain in gains.items()}
    assert traces == pytest.approx(
        {
            "ζ{1}": 262.073501,
            "ζ{2}": 54.806216,
            "ζ{3}": 55.934133,
            "ζ{3,4}": 29.249228,
            "ζ{1,2,3}": 185.844005,
            "ζ{2,3,4}": 47.749178,
            "ζ{1,2,3,4}": 154.485848,
        },
        abs=1e-6,
    )


def test_example_1_remembers_what_theorem_2_says():
    memory = overview(plan_of("three-node"))["memory"]
    assert {node: list(map(digits, sets)) for node, sets in memory.items()} == {
        "n1": ["1", "123"],
        "n2": ["23", "123"],
        "n3": ["3"],
    }


def test_one_node_is_lqr():
    plan = plan_of("single")
    p = plan.plant.problem
    K, X = scipy_lqr(p.A[0], p.B[0], p.Q[0], p.R[0], p.S[0])
    trace = simulate(plan, 20)
    np.testing.assert_allclose(trace.u, trace.x[:-1] @ K.T, atol=1e-12)
    assert plan.plant.expected_cost == pytest.approx(np.trace(X @ p.W[0]), rel=1e-12)


def test_without_delays_each_node_has_its_own_lqr():
    p = load_scenario(case("sparsity")).problem
    gains = gains_of(p).values()
    assert len(gains) == len(p.nodes)
    for gain in gains:
        x, u = gain.set.states, gain.set.inputs
        blocks = (p.A, x, x), (p.B, x, u), (p.Q, x, x), (p.R, u, u), (p.S, x, u)
        K, _ = scipy_lqr(*(M[0][np.ix_(rows, columns)] for M, rows, columns in blocks))
        assert gain.set.is_self_loop
        np.testing.assert_allclose(gain.K[0], K, atol=1e-10)


def test_with_all_delays_there_is_one_riccati_equation():
    p = load_scenario(case("ring")).problem
    (loop,) = (gain for gain in gains_of(p).values() if gain.set.is_self_loop)
    _, X = scipy_lqr(p.A[0], p.B[0], p.Q[0], p.R[0], p.S[0])
    np.testing.assert_allclose(loop.X[0], X, atol=1e-10)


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


def test_a_cycle_of_delay_0_is_one_agent():
    plant = plan_of("zero-delay-cycle").plant
    assert [agent.name for agent in plant.agents] == ["n1+n2", "n3"]
    assert "n1, n2" in plant.notices[0]


def test_an_unstable_mode_that_the_cost_does_not_see_is_still_stabilized():
    (gain,) = gains_of(problem_of(scalar_nodes(1, [], A=[[2]], Q=[[0]]))).values()
    assert gain.X[0, 0, 0] == pytest.approx(3)
    assert gain.closed_loop[0, 0, 0] == pytest.approx(0.5)


def test_a_cost_on_differences_alone_has_a_centralized_bound():
    data = scalar_nodes(2, [], A=np.eye(2).tolist(), Q=[[1, -1], [-1, 1]])
    assert make_plan(problem_of(data)).plant.centralized_cost == pytest.approx(1 + 3**0.5, rel=1e-6)


def test_a_cost_that_overflows_is_refused():
    with pytest.raises(InputError, match="n0 overflows"):
        make_plan(problem_of(scalar_nodes(1, [], A=[[10]], B=[[0]], horizon=500)))
