"""Sensors, shared noise, slow links and exact sampling, through the public calls."""

import json
from functools import cache

import control
import numpy as np
import pytest
from support.cases import BEYOND, assert_same_trace, beyond
from support.marks import long_after
from support.processes import child, wait_for_steps

from zetanet import InputError, Problem, open_run, plan, report


@cache
def refined(name):
    return plan(Problem(**beyond(name)), realization="compact")


def cost_of_impulses(planned):
    """The nodes' controllers on a plant of this test's own, kicked by each noise in turn."""
    M = planned.problem.matrices()
    n, m = M["B"].shape
    C, G = M.get("C", np.eye(n)), M.get("G", np.eye(n))
    kicks = [
        (w, np.zeros(len(C)))
        for w in (G @ np.linalg.cholesky(M["W"] + 1e-30 * np.eye(len(M["W"])))).T
    ]
    kicks += [(np.zeros(n), v) for v in (np.linalg.cholesky(M["V"]).T if "V" in M else ())]
    total = 0.0
    for x, v in kicks:
        nodes, u, quiet = (
            {name: planned.controller(name) for name in planned.agents},
            np.zeros(m),
            0,
        )
        while quiet < 20:
            y, v = C @ x + v, 0
            for node in nodes.values():
                u[node.inputs], messages = node.step(y[node.outputs])
                for message in messages:
                    nodes[message.target].receive(message)
            total += (cost := x @ M["Q"] @ x + u @ M["R"] @ u)
            assert total < 2 * planned.expected_cost
            quiet = quiet + 1 if cost < 1e-10 * planned.expected_cost else 0
            x = M["A"] @ x + M["B"] @ u
    return total


@pytest.mark.parametrize("name", long_after(4, BEYOND))
def test_each_case_reaches_its_cost_and_its_nodes_cost_what_is_claimed(name):
    planned, known = refined(name), BEYOND[name]
    if "optimum" in known:
        assert planned.expected_cost == pytest.approx(known["optimum"], rel=1e-3)
        assert planned.optimality in ("exact", "converged")
    else:
        assert known["with_fast_links"] <= planned.expected_cost <= 1.005 * known["reached"]
        assert planned.optimality == "bounded"
    assert planned.lower_bound <= known.get("optimum", known.get("with_fast_links")) * (1 + 1e-8)
    assert cost_of_impulses(planned) == pytest.approx(planned.expected_cost, rel=1e-5)


@pytest.mark.parametrize("name", [name for name in BEYOND if BEYOND[name].get("unrefined")])
def test_zeta_runs_the_unrefined_controller(name):
    planned = plan(Problem(**beyond(name)), realization="zeta")
    assert planned.expected_cost == pytest.approx(BEYOND[name]["unrefined"], rel=1e-3)
    assert planned.simulate(60).max_error < 1e-9
    could_gain = planned.expected_cost > 1.01 * planned.lower_bound
    assert any("could gain" in notice for notice in planned.notices) == could_gain


def test_an_unstable_unrefined_loop_is_never_handed_out():
    with pytest.raises(InputError, match=r"mode of n1, n2, n3 with eigenvalue 1.33.*compact"):
        plan(Problem(**beyond("unstable-start")), realization="zeta")


def test_the_default_is_zeta_only_where_the_scenario_is_the_papers():
    assert plan("vehicle-string").schedule()["realization"] == "zeta"
    assert plan(Problem(**beyond("shared-gust"))).schedule()["realization"] == "compact"


@pytest.mark.parametrize("name", ["microgrid", "swing-coarse"])
def test_sampling_by_node_warns_of_the_plant_that_it_makes_unstable(name):
    assert "UNSTABLE" in plan(Problem(**beyond(name, sampling="by-node"))).notices[0]
    assert plan(Problem(**beyond(name, plant="exact"))).simulate().status == "done"


def test_one_node_is_python_controls_lqg_with_a_current_estimator():
    A, B, C = np.array([[1.1, 0.3], [0, 0.9]]), np.array([[0], [1.0]]), np.array([[1.0, 0]])
    W, V, system = np.array([[1, 0.2], [0.2, 0.5]]), 0.3, control.ss(A, B, C, 0, 0.1)
    planned = plan(Problem(system, nodes=[(2, 1, 1)], Q=1, R=2, W=W, V=V))
    K, (_, P, _) = control.dlqr(A, B, np.eye(2), 2)[0], control.dlqe(A, np.eye(2), C, W, V)
    L = P @ C.T / (C @ P @ C.T + V)
    loop, kept = A - B @ K, np.eye(2) - L @ C
    lqg = control.ss(loop @ kept, loop @ L, -K @ kept, -K @ L, 0.1)
    points = np.exp(1j * np.linspace(0, 3, 7))
    np.testing.assert_allclose(planned.to_statespace()(points), lqg(points), rtol=1e-8)
    assert planned.expected_cost == pytest.approx(planned.lower_bound, rel=1e-9)
    unused = plan(Problem(system, nodes=[(2, 1)], Q=1, R=2, W=W))
    assert unused.optimality == "exact" and "(states, inputs, outputs)" in unused.notices[0]


def test_a_radar_that_sees_the_vehicle_ahead_is_used():
    def cost(C):
        nodes = {"lead": (2, 1, 1), "follower": (2, 1, 2)}
        planned = plan(
            Problem(
                nodes=nodes,
                A=np.kron(np.eye(2), [[0.95, 0.2], [0, 0.9]]),
                B=np.kron(np.eye(2), [[0], [0.2]]),
                Q=np.kron([[1.1, -1], [-1, 1.1]], np.diag([1, 0])),
                R=0.1,
                C=C,
                V=0.01,
            )
        )
        assert cost_of_impulses(planned) == pytest.approx(planned.expected_cost, rel=1e-5)
        assert planned.simulate(50).max_error < 1e-9
        return planned.expected_cost

    own = [[1, 0, 0, 0], [0, 0, 1, 0]]
    assert cost([*own, [1, 0, -1, 0]]) < 0.97 * cost([*own, [0, 0, 0, 0]])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"nodes": [(1, 1, 1), (1, 1, 0)], "C": [1, 0], "A": [[0.5, 0], [1, 2]]},
            "No sensor sees the mode of 1 with eigenvalue 2.*Add a sensor",
        ),
        (
            {"nodes": [(1, 1), (1, 0)], "B": [1, 1], "A": [[0.5, 0], [0, 2]]},
            "mode of 1 with eigenvalue 2.*Add an edge from 1",
        ),
    ],
)
def test_where_no_controller_exists_the_mode_and_the_cure_are_named(keys, words):
    with pytest.raises(InputError, match=words):
        plan(Problem(**{"B": 1, "Q": 1, "R": 1} | keys))


def test_an_unstable_node_without_a_sensor_is_held_through_its_neighbours():
    keys = {"A": [[0.3, 1], [0, 1.5]], "B": 1, "Q": 1, "R": 1, "C": [1, 0], "V": 0.1}
    planned = plan(Problem(nodes=[(1, 1, 1), (1, 1, 0)], edges=[(0, 1, 1), (1, 0, 1)], **keys))
    assert cost_of_impulses(planned) == pytest.approx(planned.expected_cost, rel=1e-5)


@pytest.mark.long
def test_set_points_predictions_sweeps_and_reports_work_with_sensors(tmp_path):
    data = beyond("rooms", setpoint=[1, 0] * 3, input_setpoint="steady", x0=-1)
    plan(Problem(**data), realization="zeta").save(tmp_path / "plan")
    lossy = plan(tmp_path / "plan").with_network(
        period=600, on_late="zero", links=["sensor: all, loss: 0.2"]
    )
    run = open_run(lossy.simulate(1500, out=tmp_path / "run").folder)
    assert run.x[500:, ::2].mean(axis=0) == pytest.approx([1, 1, 1], abs=0.05)
    assert (run.y.shape, run.w.shape) == ((1500, 3), (1500, 4))
    assert np.std(run.y - run.x[:-1, ::2]) == pytest.approx(0.1, rel=0.05)
    assert "of the best possible" in report(run.folder).read_text()
    assert "y[n3]" in (run.folder / "trace.csv").read_text()[:400]
    (point,) = lossy.sweep(
        {"loss": [0.2]}, steps=1500, seeds=100, jobs=1, out=tmp_path / "s"
    ).points
    assert point["predicted_cost"] == pytest.approx(
        point["cost"], abs=2 * (point["cost_high"] - point["cost"])
    )
    first = lossy.sweep({"loss": [0]}, steps=1500, seeds=1, jobs=1)["cost"][0]
    assert first == pytest.approx(run.cost, rel=1e-9)


@pytest.mark.parametrize("name", ["building", "platoon"])
@pytest.mark.long
def test_a_bundled_plant_passes_verify_and_survives_a_killed_agent(zetanet, name):
    planned = plan(name)
    planned.save(zetanet.folder / "plan")
    assert [check.ok for check in planned.verify(schedules=5).checks] == [True] * 6
    run = zetanet.start("run", "plan", "--steps", 500, "--period", "5ms", "--out", "out", "--json")
    wait_for_steps(zetanet.folder / "out")
    child(run, "agent", planned.agents[1]).kill()
    result = json.loads(zetanet.finish(run))
    assert result["restarts"] == 1 and result["max_error"] < 1e-9
    assert_same_trace(zetanet.folder / "out", planned.simulate(500))
