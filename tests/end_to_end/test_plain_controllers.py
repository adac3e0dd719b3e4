"""Users' controllers as they have them, against loops that are written out here."""

import json

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov
from support.compiled import compile_nodes
from support.rooms import rooms

import zetanet as zn
from zetanet.agents.devices.bridge import Bridge
from zetanet.api.running import describe_run
from zetanet.broker.mqtt.address import Broker
from zetanet.experiments.run.simulation import Simulation

A, B = np.array([[0.9, 0.05], [0.1, 0.8]]), np.diag([0.5, 1.0])
K, Ki, R = np.diag([-0.6, -0.3]), np.diag([-0.1, -0.05]), 0.2
STEPS = 120
TABLE = [{"step": 0, "value": [1, 0]}, {"step": 40, "value": [1, -2]}]
WANTED = np.array([[1, 0]] * 40 + [[1, -2]] * (STEPS - 40))


def loops(**keys):
    given = {"A": A, "B": B, "Q": 1, "R": R, "W": 0.01, "setpoint": TABLE}
    controller = {"K": K, "Ki": Ki, "feedforward": False}
    return zn.Problem(**given | {"nodes": [(1, 1)] * 2, "controller": controller} | keys)


def plain_pi(wanted=WANTED, x=(0, 0), B=B, most=np.inf, load=0):
    states, inputs, x, total = [], [], np.array(x, float), np.zeros(2)
    for r in wanted:
        asked = K @ (x - r) + Ki @ total
        u = asked.clip(-most, most)
        total += (x - r) * ((asked - u) * (Ki @ (x - r)) <= 0)
        states.append(x)
        inputs.append(u)
        x = A @ x + B @ (u + load)
    return np.array(states), np.array(inputs)


@pytest.mark.parametrize(
    ("keys", "by_hand"),
    [
        ({}, {}),
        ({"horizon": STEPS}, {}),
        ({"x0": [3, -1]}, {"x": (3, -1)}),
        ({"plant": {"B": 1.3 * B}}, {"B": 1.3 * B}),
        ({"u_min": -0.55, "u_max": 0.55}, {"most": 0.55}),
        ({"setpoint": 0, "plant": {"setpoint": TABLE}}, {}),
        ({"input_setpoint": "steady", "Qi": 0.1}, {}),
    ],
)
def test_a_run_is_that_of_a_plain_pi(keys, by_hand):
    run = zn.plan(loops(**keys)).simulate(STEPS, w=None)
    x, u = plain_pi(**by_hand)
    np.testing.assert_allclose(run.x[:STEPS], x, rtol=0, atol=1e-9)
    np.testing.assert_allclose(run.u, u, rtol=0, atol=1e-9)
    assert run.max_error < 1e-9


def test_it_rests_at_the_operating_point():
    nodes = [{"name": n, "states": [f"t{n}"], "inputs": [f"v{n}"]} for n in "ab"]
    point = {"ta": 20, "tb": 18, "va": 40, "vb": 30}
    problem = loops(nodes=nodes, operating_point=point, setpoint=[21, 18])
    run = zn.plan(problem).simulate(STEPS, w=None)
    x, u = plain_pi(np.tile([1, 0], (STEPS, 1)))
    np.testing.assert_allclose(run.x[:STEPS] - [20, 18], x, rtol=0, atol=1e-9)
    np.testing.assert_allclose(run.u - [40, 30], u, rtol=0, atol=1e-9)


@pytest.mark.parametrize("keys", [{}, {"setpoint": 0, "plant": {"setpoint": TABLE}}])
def test_a_p_loop_is_charged_for_its_offset(keys, tmp_path):
    zn.plan(loops(controller={"K": K, "feedforward": False}, **keys)).save(tmp_path / "plan")
    plan, r, closed = zn.plan(tmp_path / "plan"), WANTED[-1], A + B @ K
    x = np.linalg.solve(np.eye(2) - closed, -B @ K @ r)
    spread = solve_discrete_lyapunov(closed, 0.01 * np.eye(2)) + np.outer(x - r, x - r)
    cost = np.trace((np.eye(2) + R * K.T @ K) @ spread)
    assert plan.predict().expected_cost == pytest.approx(cost, rel=1e-9)
    assert plan.simulate(50).summary()["expected_cost"] == pytest.approx(cost, rel=1e-9)


@pytest.mark.parametrize("keys", [{}, {"horizon": 60, "x0": [3, -1]}])
def test_verify_finds_the_cost_that_is_claimed(keys):
    from zetanet.experiments.verify.optimality import check_optimality

    assert check_optimality(zn.plan(loops(**keys))._plan)[0] is True


@pytest.mark.parametrize(("rule", "burst"), [("zero", None), ("hold", 1.5), ("estimate", None)])
def test_predictions_of_lossy_runs_count_the_mean(rule, burst):
    links = [{"actuator": "all", "loss": 0.1, "burst": burst}, {"sensor": "0", "loss": 0.1}]
    network = {"period": 1, "on_late": rule, "links": links}
    plan = zn.plan(loops(x0=[3, -1], network=network))
    (point,) = plan.sweep({"period": [1]}, seeds=300, steps=80, jobs=1).points
    assert abs(point["predicted_cost"] - point["cost"]) < 2 * (point["cost_high"] - point["cost"])
    assert point["cost_high"] < 1.03 * point["cost"]


@pytest.mark.long
def test_the_exported_c_is_a_plain_pi(tmp_path):
    nodes = compile_nodes(zn.plan(loops(u_min=-0.55, u_max=0.55)).export(tmp_path)).values()
    for x, u in zip(*plain_pi(most=0.55), strict=True):
        given = [node.step([y], [1])[0] for node, y in zip(nodes, x, strict=True)]
        np.testing.assert_allclose(given, u, rtol=0, atol=1e-9)


def test_devices_get_a_plain_pi_through_a_live_set_point(tmp_path):
    devices = {}
    for name in ("hall", "study"):
        devices[f"{name}_valve"] = {"topic": name, "field": None, "decimals": None}
        devices[f"{name}_temp"] = {"topic": f"{name}/temp", "field": None}
    data = rooms(controller={"K": -0.02, "Ki": -0.0005, "feedforward": False}, **devices)
    (tmp_path / "rooms.json").write_text(json.dumps(data))
    plan, unused = zn.plan(tmp_path / "rooms.json"), Broker("127.0.0.1", 0)
    spec = describe_run(
        plan._plant, plan._network, 30, 0, broker=unused, devices=True, state=tmp_path
    )
    bridge = Bridge(plan._plant, spec.settings.network, spec.bridge, unused, lambda: 0)
    commands, apply = {}, bridge.apply
    readings, heard = 15 + np.sin(np.arange(31)), []

    def tell(step):
        for name in ("hall", "study"):
            bridge.receive(f"{name}/temp", repr(float(readings[step])).encode(), False)
        if step == 10:
            bridge.receive("home/hall/target", b"23", False)

    def apply_and_tell(step, u, missed):
        seen = apply(step, u, missed)
        heard.append(float(commands["hall"]))
        tell(step + 1)
        return seen

    bridge.lines.send, bridge.lines.is_unsent = commands.__setitem__, lambda topic: False
    bridge.lines.describe_trouble, bridge.apply = lambda: "", apply_and_tell
    tell(0)
    Simulation(plan._plan, spec.settings, world=bridge).start_all().run()
    errors = readings[:30] - np.where(np.arange(30) < 10, 20, 23)
    by_hand = -0.02 * errors - 0.0005 * (np.cumsum(errors) - errors)
    np.testing.assert_allclose(np.array(heard) / 100, by_hand, rtol=0, atol=1e-9)


H, GAP, LAG = 0.1, 0.7, 0.3
CAR = np.array([[1, H, -H * GAP], [0, 1, -H], [0, 0, 1 - H / LAG]])
GAINS, FORWARD, SMOOTHING = np.array([0.2, 0.7, 0]), 0.9, 0.8


def cars(form, delay=2):
    """The second and the third car add the command of the one before, perhaps through a lag."""
    A = np.kron(np.eye(3), CAR) + np.kron(np.eye(3, k=-1), H * np.outer([0, 1, 0], [0, 0, 1]))
    nodes = [
        {"name": f"car{k}", "states": ["err", "dv", "acc"], "inputs": ["cmd"]} for k in range(3)
    ]
    nodes[0]["controller"], keys = {"K": [GAINS]}, {}
    for k in (1, 2):
        reads = ["dv", f"car{k - 1}.cmd", "err"]
        nodes[k]["controller"] = {
            "Ku": {"K": [GAINS]},
            "reads": {"reads": reads, "K": [[0.7, FORWARD, 0.2]]},
            "system": {"reads": reads, "A": SMOOTHING, "B": [[0, 1 - SMOOTHING, 0]], "C": FORWARD}
            | {"D": [[0.7, 0, 0.2]]},
        }[form]
    if form == "Ku":
        keys["controller"] = {"Ku": FORWARD * np.eye(3, k=-1)}
    B = np.kron(np.eye(3), [[0], [0], [H / LAG]])
    edges = [("car0", "car1", delay), ("car1", "car2", delay)]
    return A, B, zn.Problem(A=A, B=B, Q=1, R=0.5, W=0.01, nodes=nodes, edges=edges, **keys)


@pytest.mark.parametrize("form", ["Ku", "reads", "system"])
def test_a_forwarded_command_is_one_number_and_costs_what_lyapunov_gives(form, tmp_path):
    A, B, problem = cars(form)
    # The state is x, then u one and two steps ago, then the lags.
    x, last, before, lag = np.split(np.eye(18), [9, 12, 15])
    heard = np.eye(3, k=-1) @ before
    u = np.kron(np.eye(3), GAINS) @ x + FORWARD * (lag if form == "system" else heard)
    loop = np.vstack([A @ x + B @ u, u, last, SMOOTHING * lag + (1 - SMOOTHING) * heard])
    P = solve_discrete_lyapunov(loop, 0.01 * x.T @ x)
    problem.save(tmp_path / "cars.yaml")
    for plan in (zn.plan(problem), zn.plan(tmp_path / "cars.yaml")):
        assert plan.expected_cost == pytest.approx(np.sum((x.T @ x + 0.5 * u.T @ u) * P), rel=1e-9)
    assert [link.labels for link in plan._plant.links if link.is_edge] == [("u[1]",), ("u[2]",)]
    plan.save(tmp_path / "plan")
    assert zn.plan(tmp_path / "plan").simulate(50).max_error < 1e-9
    assert plan.with_network(loss=0.2).predict().expected_cost > 0
    with pytest.raises(zn.InputError, match="reads inputs"):
        plan.tuned()


def test_a_command_crosses_an_edge_of_delay_0_within_the_step():
    run = zn.plan(cars("Ku", delay=0)[2]).simulate(20)
    by_hand = run.x[:20] @ np.kron(np.eye(3), GAINS).T + FORWARD * run.u @ np.eye(3, k=1)
    np.testing.assert_allclose(run.u, by_hand, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("controller", "cause"),
    [
        ({"Ku": 0.5}, "computes that input in the same step"),
        ({"Ku": [[0, 0], [1, 0]]}, "no path of edges leads from a to b"),
        ({"b": {"reads": ["ta", "tc"], "K": [[1, 1]]}}, "'tc' is not one entry"),
        ({"b": {"reads": ["tb", "tb"], "K": [[1, 1]]}}, "twice"),
        ({"b": {"reads": ["tb", "va"], "Ki": [[1, 1]]}}, "sums only measurements"),
        ({"b": {"reads": ["tb", "va"], "K": [[1, 1, 1]]}}, "must be 1 by 2"),
        ({"feedforward": False}, "is empty"),
    ],
)
def test_mistakes_are_named(controller, cause):
    nodes = [{"name": n, "states": [f"t{n}"], "inputs": [f"v{n}"]} for n in "ab"]
    with pytest.raises(zn.InputError, match=cause):
        zn.plan(loops(nodes=nodes, controller=controller))


def test_a_saved_scenario_keeps_the_key(tmp_path):
    loops().save(tmp_path / "loops.yaml")
    run = zn.plan(tmp_path / "loops.yaml").simulate(STEPS, w=None)
    np.testing.assert_allclose(run.u, plain_pi()[1], rtol=0, atol=1e-9)
