"""A user's controller, against loops that are built by hand."""

import json

import control
import numpy as np
import pytest
from scipy import linalg

import zetanet
from zetanet import InputError, Problem

A = 0.7 * np.eye(4) + 0.1 * (np.eye(4, k=1) + np.eye(4, k=-1))
AGES = np.abs(np.arange(4)[:, None] - np.arange(4))
K = -0.3 * 0.4**AGES
KI = np.zeros((4, 4))
KI[0, 0], KI[3, 3], KI[1, 3] = -0.05, -0.08, -0.01
CHAIN = [(i, j, 1) for i in range(4) for j in range(4) if abs(i - j) == 1]


def chain(**keys):
    usual = {"A": A, "B": 1, "Q": 1, "R": 0.5, "edges": CHAIN, "controller": {"K": K, "Ki": KI}}
    return Problem(nodes=[(1, 1)] * 4, **usual | keys)


def by_hand(Qi=(0, 0, 0, 0), horizon=None, ages=AGES):
    """The state is x and the sums of its first and last entries, at ages 0 to 3."""
    summing, loop, to_u = np.eye(4)[[0, 3]], np.eye(24, k=-6), np.zeros((4, 24))
    for age in range(4):
        to_u[:, 6 * age : 6 * age + 6] = np.hstack(
            [K * (ages == age), (KI * (ages == age))[:, [0, 3]]]
        )
    loop[:6, :6] = np.block([[A, np.zeros((4, 2))], [summing, np.eye(2)]])
    loop[:4] += to_u
    noise = np.diag(np.arange(24) < 4).astype(float)
    of_states = noise + np.diag(np.r_[np.zeros(4), summing @ Qi, np.zeros(18)])
    weights = of_states + 0.5 * to_u.T @ to_u
    if horizon is None:
        return np.sum(weights * linalg.solve_discrete_lyapunov(loop, noise))
    P, total = noise, 0
    for _ in range(horizon):
        total += np.sum(weights * P)
        P = loop @ P @ loop.T + noise
    return total + np.sum(of_states * P)


@pytest.mark.parametrize("horizon", [None, 12])
@pytest.mark.parametrize("limits", [{}, {"u_max": 50}])
def test_ages_0_to_3_and_two_integrators_cost_what_a_loop_built_by_hand_does(horizon, limits):
    Qi = [0.1, 0, 0, 0.3]
    planned = zetanet.plan(chain(Qi=Qi, horizon=horizon or "infinite", **limits))
    assert planned.expected_cost == pytest.approx(by_hand(horizon=horizon), rel=1e-10)
    with_Qi = planned.schedule()["with_Qi"]["expected_cost"]
    assert with_Qi == pytest.approx(by_hand(Qi, horizon), rel=1e-10)


def test_it_runs_over_mqtt_with_limits_and_a_set_point(tmp_path):
    problem = chain(u_min=-0.6, u_max=0.6, setpoint=[1, 0, 0, 1])
    run = zetanet.plan(problem).run(steps=200, out=tmp_path / "run")
    assert run.status == "done" and run.max_error < 1e-9 and run.u.max() == 0.6


def test_merged_nodes_read_each_other_at_once():
    edges = [(i, j, 0 if i + j == 1 else 1) for i, j, _ in CHAIN]
    place = np.array([0, 0, 1, 2])
    expected = by_hand(ages=np.abs(place[:, None] - place))
    assert zetanet.plan(chain(edges=edges)).expected_cost == pytest.approx(expected, rel=1e-10)


def test_only_what_is_read_is_sent_and_by_the_quickest_path():
    gain = -0.3 * np.eye(4)
    gain[2, 0] = -0.1
    planned = zetanet.plan(chain(controller={"K": gain}, edges=[*CHAIN, (0, 2, 3)]))
    sent = [(m["from"], m["to"], *m["labels"]) for m in planned.schedule()["messages"]]
    assert sent == [("0", "1", "x[1]"), ("1", "2", "x[1]")]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"edges": CHAIN[1:]}, "Row 2, column 1 of the controller's K.*no path .* from 0 to 1"),
        ({"radius": 2}, "takes 3 steps to reach 0, and the radius is 2"),
        ({"controller": {}}, "is empty"),
        ({"controller": {"K": np.ones((3, 4))}}, "must be 4 by 4"),
        ({"controller": {"0": {"K": [1, 2]}}}, "1 by 4 to read all of y, or 1 by 1"),
        ({"controller": {"0": {"A": 1, "B": 1}}}, "has A, B and C"),
        ({"controller": {"0": {"K": 1, "D": 1}}}, "a gain and a system"),
        ({"controller": {"Kp": 1}}, "neither K, Ki nor a node"),
        ({"controller": {"0": control.tf(1, [1, 1])}}, "continuous time"),
        ({"controller": {"0": control.tf([1, 0], 1, 1)}, "sampling_period": 1}, "the future"),
        ({"controller": {"0": control.tf(1, [1, 1], 2)}, "sampling_period": 1}, "one period"),
    ],
)
def test_what_cannot_run_is_refused_by_name(keys, words):
    with pytest.raises(InputError, match=words):
        zetanet.plan(chain(**keys))


def test_gains_are_refused():
    with pytest.raises(InputError, match="`controller`"):
        zetanet.plan(chain()).gains()


def test_a_sum_that_is_weighed_but_not_kept_is_named():
    data = zetanet.plan(chain(Qi=[0.1, 0.1, 0, 0])).schedule()
    assert data["expected_cost"] == pytest.approx(by_hand(), rel=1e-10)
    assert data["with_Qi"]["expected_cost"] is None
    assert "the sum of the state of 1, which" in data["notices"][0]


def test_every_form_of_a_pi_is_one_controller_and_is_saved(tmp_path):
    pi = control.tf([-0.3, -0.5], [1, 0])
    names = list("0123")
    forms = [
        {"K": -0.3, "Ki": -0.05},
        dict.fromkeys(names, pi),
        {name: {"A": 1, "B": 1, "C": -0.05, "D": -0.3} for name in names},
        control.append(*[control.ss(pi)] * 4),
    ]
    costs = []
    for k, form in enumerate(forms):
        problem = chain(controller=form, sampling_period=0.1, sampling="none")
        problem.save(tmp_path / f"{k}.yaml")
        costs += [zetanet.plan(one).expected_cost for one in (problem, tmp_path / f"{k}.yaml")]
    assert np.isfinite(costs[0]) and costs == pytest.approx([costs[0]] * 8, rel=1e-10)


def overshoot(controller):
    """An unknown load holds the only input, which is the other node's, at its limit for a while."""
    load = [{"step": 0, "value": [2]}, {"step": 100, "value": [0]}]
    problem = Problem(
        nodes={"sensor": (1, 0), "valve": (0, 1)},
        edges=[("sensor", "valve", 1)],
        **{"A": 0.5, "B": 1, "Q": 1, "R": 1, "W": 0, "u_min": -1, "u_max": 1},
        plant={"disturbance": load},
        controller=controller,
    )
    run = zetanet.plan(problem).simulate(160)
    assert run.max_error < 1e-9 and run.u.min() == -1
    return np.abs(run.x[140:]).max()


def test_neither_a_remote_sum_nor_a_systems_integrator_winds_up():
    filtered_pi = control.tf([-0.2, 0.12, 0], np.poly([1, 0.2]), True)
    assert overshoot({"K": -0.1, "Ki": -0.1}) < 0.01
    assert overshoot({"valve": filtered_pi}) < 0.01


def test_an_unstable_one_is_named_and_can_be_simulated():
    planned = zetanet.plan(chain(controller={"K": -K, "Ki": -KI}))
    data = json.loads(json.dumps(planned.schedule(), allow_nan=False))
    assert planned.expected_cost == np.inf and data["expected_cost"] is None
    assert "UNSTABLE" in data["notices"][0] and "opposite sign" in data["notices"][0]
    assert planned.simulate(20).max_error < 1e-9
    assert planned.simulate(2000).status == "diverged"
    assert planned.predict().stable is False
    too_strong = zetanet.plan(chain(controller={"K": -3})).schedule()["notices"][0]
    assert "UNSTABLE" in too_strong and "opposite" not in too_strong


@pytest.mark.long
def test_an_unstable_one_is_swept_and_reported(tmp_path):
    planned = zetanet.plan(chain(controller={"K": 0.9}, network={"period": 1, "on_late": "zero"}))
    planned.sweep({"loss": [0, 0.2]}, seeds=2, steps=1500, jobs=1, out=tmp_path / "sweep")
    planned.save(tmp_path / "plan")
    assert "diverged" in zetanet.report(tmp_path / "sweep").read_text()
    assert "is unstable" in zetanet.report(tmp_path / "plan").read_text()


def test_a_remote_sum_is_right_again_after_a_missed_packet():
    gain = np.zeros((4, 4))
    gain[1, 0] = -0.1
    network = {"period": 1, "on_late": "zero"}
    planned = zetanet.plan(chain(controller={"Ki": gain}, network=network))
    sender, receiver, inputs = planned.controller("0"), planned.controller("1"), []
    for step in range(6):
        if step == 3:
            receiver.miss("0")
        inputs.append(receiver.step([0])[0].item())
        for message in sender.step([1])[1]:
            receiver.receive(message)
    assert inputs == pytest.approx([0, 0, -0.1, 0, -0.3, -0.4])


@pytest.mark.parametrize("horizon", ["infinite", 5])
def test_noise_that_reaches_the_limits_is_noticed(horizon):
    """x is white, so u has the deviation 0.5, and passes it in 32% of the steps."""
    keys = {"A": 0.5, "B": 1, "Q": 1, "R": 1, "u_min": -0.5, "u_max": 0.5, "horizon": horizon}
    planned = zetanet.plan(Problem(nodes=[(1, 1)], controller={"K": -0.5}, **keys))
    assert "in 32% of the steps" in planned.schedule()["notices"][0]


def test_a_mode_that_drifts_at_no_cost_is_priced():
    """Two integrators, of which the cost and the controller see only the difference."""
    apart = np.array([[1, -1], [-1, 1]])
    problem = Problem(
        nodes=[(1, 1)] * 2,
        edges=[(0, 1, 0), (1, 0, 0)],
        A=1,
        B=1,
        Q=apart,
        R=1,
        controller={"K": -0.25 * apart},
    )
    assert zetanet.plan(problem).expected_cost == pytest.approx(2 / 0.75 * 1.125, rel=1e-10)


def test_it_is_planned_where_no_optimal_controller_is():
    """The second input is free and moves nothing."""
    keys = {"nodes": [(1, 2)], "A": 0.5, "B": [[1, 0]], "Q": 1, "R": [1, 0], "x0": [1]}
    with pytest.raises(InputError):
        zetanet.plan(Problem(**keys))
    planned = zetanet.plan(Problem(**keys, controller={"K": [-0.5, 0]}))
    assert planned.expected_cost == pytest.approx(1.25, rel=1e-10)
