import asyncio
import subprocess
import sys

import control
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from support import GOOD, ROOT, case, chain_of_masses

import zetanet
from zetanet import InputError, Problem

CHAIN = chain_of_masses(3)
A, B = np.array(CHAIN["A"]), np.array(CHAIN["B"])
SIZES, WEIGHTS = [(2, 1)] * 3, {"Q": 1, "R": 1}
ENDLESS = [name for name in GOOD if zetanet.load(case(name)).horizon == "infinite"]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


def test_arrays_systems_edges_and_graphs_give_one_problem():
    pairs = [(0, 1, 1), (1, 0, 1), (1, 2, 1), (2, 1, 1)]
    named = nx.DiGraph([("abc"[j], "abc"[i], {"delay": np.int64(d)}) for j, i, d in pairs])
    system, scipys = control.ss(A, B, np.eye(6), 0, 0.2), scipy.signal.dlti(A, B, A, B * 0)
    unordered = nx.Graph([(1, 2), (0, 1)])
    expected = zetanet.plan(Problem(**CHAIN)).expected_cost
    for problem in (
        Problem(A=A, B=scipy.sparse.csr_array(B), nodes=SIZES, edges=pairs, **WEIGHTS),
        Problem(scipys, nodes=np.array(SIZES), edges=np.array(pairs), **WEIGHTS),
        Problem(system, nodes=SIZES, edges=unordered, sampling_period="200ms", **WEIGHTS),
        Problem(system, nodes=dict(zip("abc", SIZES, strict=True)), edges=named, **WEIGHTS),
    ):
        assert zetanet.plan(problem).expected_cost == expected
    assert zetanet.plan(problem).to_statespace().dt == 0.2


def test_one_continuous_node_is_python_controls_lqr_with_the_other_sign():
    system = control.ss([[0, 1], [2, -1]], [[0], [1]], np.eye(2), 0)
    plan = zetanet.plan(Problem(system, nodes=[(2, 1)], sampling_period=0.1, **WEIGHTS))
    K, X, _ = control.dlqr(system.sample(0.1), np.eye(2), 1)
    (gain,) = plan.gains()
    np.testing.assert_allclose(np.vstack([-gain.K, gain.X]), np.vstack([K, X]), rtol=1e-10)


CONTINUOUS, SAMPLED = control.ss(-1, 1, 1, 0), control.ss(0.5, 1, 1, 0, 0.1)


@pytest.mark.parametrize(
    ("system", "keys", "words"),
    [
        (CONTINUOUS, {}, "Add a sampling_period"),
        (SAMPLED, {"sampling_period": 0.2}, "every 0.1 s"),
        (SAMPLED, {"plant": CONTINUOUS}, "in the same way"),
        (SAMPLED, {"A": 1}, "given twice"),
        (control.tf(1, [1, 1]), {}, "no state-space model"),
        (SAMPLED, {"nodes": 3}, "gives no sizes"),
        (SAMPLED, {"edges": [(0, 1)]}, "is no edge"),
        (SAMPLED, {"edges": nx.path_graph(2)}, "the graph has 2"),
        (SAMPLED, {"set_point": 1}, "Did you mean 'setpoint'"),
        (SAMPLED, {"W": np.array([[1j]])}, "W: must hold real numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_problem_is_explained(system, keys, words):
    with pytest.raises(InputError, match=words):
        Problem(system, **{"nodes": [(1, 1)], **WEIGHTS, **keys})


def test_wrong_arguments_are_explained():
    plan = zetanet.plan("three-node")
    for call, words in (
        (lambda: zetanet.plan("three-node", realization="small"), "zeta, compact"),
        (lambda: zetanet.plan(A), "cannot be planned"),
        (lambda: plan.simulate(2.5), "steps must be a whole number"),
        (lambda: plan.simulate(seed=-1), "seed must be"),
        (lambda: plan.with_network(latency="soon"), "latency: 'soon'"),
        (lambda: plan.with_network(on_late="skip"), "wait, zero, hold"),
        (lambda: plan.controller("n9"), "no agent 'n9'"),
        (lambda: plan.sweep(["loss"]), "varies keys over values"),
        (lambda: zetanet.plan(Problem(**CHAIN, setpoint=1e140)), "cost overflows"),
        (lambda: plan.sweep({"los": [0]}), "Did you mean 'loss'"),
        (lambda: plan.simulate(5).plot("misses"), "no misses"),
    ):
        with pytest.raises(InputError, match=words):
            call()


@pytest.mark.parametrize("realization", ["zeta", "compact"])
@pytest.mark.parametrize("name", ENDLESS)
def test_the_exported_controller_is_stable_and_has_the_planned_cost(name, realization):
    plan = zetanet.plan(case(name), realization=realization)
    M = plan.problem.matrices()
    n, m = M["B"].shape
    states, inputs = [f"x[{k}]" for k in range(n)], [f"u[{k}]" for k in range(m)]
    noises = [f"w[{k}]" for k in range(n)]
    plant = control.ss(
        M["A"], np.c_[M["B"], np.eye(n)], np.eye(n), 0, True, inputs=inputs + noises, outputs=states
    )
    loop = control.interconnect(
        [plant, plan.to_statespace()], inputs=noises, outputs=states + inputs, check_unused=False
    )
    assert np.abs(loop.poles()).max() < 1
    covariance = scipy.linalg.solve_discrete_lyapunov(loop.A, loop.B @ M["W"] @ loop.B.T)
    weights = np.block([[M["Q"], M["S"]], [M["S"].T, M["R"]]])
    cost = np.trace(weights @ loop.C @ covariance @ loop.C.T)
    assert cost == pytest.approx(plan.expected_cost, rel=1e-9)


@pytest.mark.parametrize("source", [*map(case, GOOD), "quadruple-tank"], ids=[*GOOD, "tank"])
def test_stepping_by_hand_gives_the_inputs_of_a_run(source):
    plan = zetanet.plan(source)
    run = plan.simulate(30 if plan.problem.horizon == "infinite" else None)
    nodes, u = {name: plan.controller(name) for name in plan.agents}, np.zeros_like(run.u)
    for t in range(run.steps):
        for node in nodes.values():
            u[t, node.inputs], messages = node.step(run.x[t, node.states])
            for message in messages:
                nodes[message.target].receive(message)
    assert np.array_equal(u, run.u)


def test_a_node_says_which_message_it_lacks_and_goes_on_once_it_has_it():
    plan = zetanet.plan("four-node")
    n3, n4 = plan.controller("n3"), plan.controller("n4")
    with pytest.raises(InputError, match="step 0: n3 lacks what n4 sent at step 0"):
        n3.step([1])
    with pytest.raises(InputError, match="must be 1 finite numbers"):
        n4.step([1, 2])
    (message,) = n4.step(1.0)[1]
    with pytest.raises(InputError, match="n4 takes no message"):
        n4.receive(message)
    n3.receive(message)
    assert n3.step([1])[0].shape == (1,)


async def test_everything_works_inside_a_running_event_loop(tmp_path):
    assert asyncio.get_running_loop().is_running()
    plan = zetanet.plan("three-node")
    assert np.array_equal(plan.run(20, seed=2).x, plan.simulate(20, seed=2).x)
    assert plan.verify(schedules=2).to_frame().ok.all()
    timed = plan.with_network(period="20ms", on_late="zero")
    sweep = timed.sweep({"loss": np.array([0, 0.05])}, seeds=3, steps=50)
    assert sweep["predicted_cost"][1] == timed.with_network(loss="5%").predict().expected_cost
    assert sweep.to_frame().shape[0] == 2 and sweep.plot().number in plt.get_fignums()
    assert not list(tmp_path.iterdir()), "nothing is saved without `out`"


def test_a_saved_run_opens_as_arrays_a_frame_and_plots():
    plan = zetanet.plan("three-node").with_network(period=0.02, latency=0.005, loss=0.2)
    run = zetanet.open_run(plan.simulate(40, out="run").folder)
    frame = run.to_frame()
    assert np.array_equal(frame["x[n2]"], run.x[:, 1])
    assert np.array_equal(frame["u[n3]"][:-1], run.u[:, 2])
    assert np.array_equal(run.plot().axes[0].lines[0].get_ydata(), run.x[:, 0])
    assert all(run.plot(kind).axes for kind in ("cost", "latency", "misses"))
    assert zetanet.report(run.folder).is_file()


def test_a_failed_run_raises_unless_asked_not_to():
    plan = zetanet.plan("three-node").with_network(latency="5s")
    with pytest.raises(zetanet.RunError, match="waits for"):
        plan.run(transport="sim", timeout="1s")
    assert plan.run(transport="sim", timeout="1s", check=False).status == "failed"


def test_the_optional_libraries_are_optional():
    code = """
import sys
sys.modules |= dict.fromkeys(["control", "networkx", "pandas"])
import zetanet
assert "numpy" not in sys.modules
plan = zetanet.plan(zetanet.Problem(A=2, B=1, Q=1, R=1, nodes=[(1, 1)]))
for call in (plan.simulate(5).to_frame, plan.to_statespace):
    try:
        call()
    except ImportError as error:
        print(error)
"""
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "pip install pandas" in output and "pip install control" in output


def test_every_public_name_is_documented():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    for name in zetanet.__all__:
        value = getattr(zetanet, name)
        is_ours = isinstance(value, type) and not issubclass(value, Exception)
        members = [member for member in vars(value) if member[0] != "_"] if is_ours else []
        assert value.__doc__, name
        assert [word for word in (name, *members) if f"`{word}" not in page] == []
