"""The margins, against python-control and against the poles of the whole, unreduced loop."""

import json
from itertools import pairwise

import control
import numpy as np
import pytest
from support.cases import CASES, ROOT

import zetanet as api
from zetanet.scenarios.files.document import read_document

long = pytest.mark.long
PI = {"K": {"diag": [-0.375, 0.075]}, "Ki": {"diag": [-0.045, 0.0032]}}


def without_uncertainty(name):
    data = read_document(CASES / "uncertain" / f"{name}.yaml").data
    return {key: data[key] for key in data if key != "uncertainty"}


def plan_of(data, folder, **options):
    (folder / "scenario.yaml").write_text(json.dumps(data))
    return api.plan(folder / "scenario.yaml", **options)


def single(plant, period, **keys):
    keys = {"Qy": 1, "R": 1, "W": 1, "V": 0.1} | keys
    return api.Problem(plant, nodes=[(plant.nstates, 1, 1)], sampling_period=period, **keys)


def lag(den):
    return control.ss(control.tf(1, den))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("plant", "period", "late", "keys"),
    [
        (lag([1, 3, 3, 1]), 0.2, 0, {"R": 0.01}),
        (lag([1, 1, -2]), 0.1, 0, {}),
        (lag([1, 1, 0]), 0.1, 0, {}),
        (lag([1, 0, 0]), 0.1, 0, {}),
        (lag([1, 0.02, 4]), 0.1, 0, {"R": 0.1}),
        (lag([1, -0.5]), 0.1, 3, {}),
        (lag([5, 1]), 0.5, 6, {"R": 0.01, "V": 0.001, "Qi": 0.01}),
        (lag([5, 6, 1]), 0.5, 2, {"controller": {"K": -1.5, "Ki": -0.1}}),
        (lag([1, 1, -2]), 0.001, 0, {}),
    ],
)
def test_a_single_loop_agrees_with_python_control(plant, period, late, keys):
    delay = {"input_delay": late * period} if late else {}
    plan = api.plan(single(plant, period, **delay, **keys))
    found, (own,) = plan.margins(), plan.margins().inputs
    angles = np.geomspace(1e-5, np.pi, 3000)
    z = np.exp(1j * angles)
    L = -plant.sample(period)(z) * plan.to_statespace()(z) / z**late
    loop = control.frd(L, angles, smooth=True)
    gains, phases, _, _, crossovers, _ = control.stability_margins(loop, returnall=True)
    gains = np.r_[gains, [-1 / L[-1].real] * int(L[-1].real < 0)]
    at_rest = -plant.sample(period)(1 + 1e-9) * plan.to_statespace()(1 + 1e-9)
    gains = np.r_[gains, [-1 / at_rest.real] * int(at_rest.real < 0)]
    gains = gains[(gains > 1e-3) & (gains < 1e3)]
    wanted = max(gains[gains < 1], default=0), min(gains[gains > 1], default=0)
    assert [bound or 0 for bound in own.gain] == pytest.approx(wanted, rel=0.01)
    assert found.gain == own.gain
    assert own.phase == pytest.approx(np.abs(phases).min(), rel=0.01)
    steps = (np.radians(phases % 360) / crossovers).min()
    assert own.delay == pytest.approx(steps, rel=0.01)
    assert found.delay == pytest.approx(int(steps), rel=0.01)
    delay = control.ss(control.tf(1, [1] + [0] * late, period))
    whole = -plant.sample(period) * plan.to_statespace() * delay
    assert own.disk == pytest.approx(control.disk_margins(whole, angles / period)[0], rel=0.01)
    (sensor,) = found.sensors
    assert (sensor.phase, sensor.disk) == pytest.approx((own.phase, own.disk), rel=0.01)


def is_stable(plan, controller, gain=1.0, late=0):
    """A mode that stays on the circle whatever the gain does not count."""
    problem = plan._plant.problem
    A, B = problem.A[0], problem.B[0] * gain
    loop = controller * control.ss(A, B, problem.measure(0, np.eye(len(A))), 0, controller.dt)
    for _ in range(late):
        loop = loop * control.ss(0 * (eye := np.eye(B.shape[1])), eye, eye, 0, controller.dt)
    return np.abs(np.linalg.eigvals(loop.A + loop.B @ loop.C)).max() < 1 + 2e-7


def assert_true_margins(plan):
    found, controller = plan.margins(), plan.to_statespace()
    for bound, side in zip(found.gain, (-1, 1), strict=True):
        assert is_stable(plan, controller, bound * 0.99**side if bound else 500.0**side)
        assert bound is None or not is_stable(plan, controller, bound * 1.01**side)
    assert is_stable(plan, controller, late=30 if found.delay is None else found.delay)
    assert found.delay is None or not is_stable(plan, controller, late=found.delay + 1)


LARGE = "platoon", "building"
BUNDLED = sorted(path.stem for path in (ROOT / "scenarios" / "bundled").glob("*.yaml"))


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[long] * (n in LARGE or "-berry-" in n)) for n in BUNDLED]
)
def test_the_bundled_scenarios_turn_unstable_at_their_margins(name):
    assert_true_margins(api.plan(name))


@pytest.mark.parametrize(
    "name",
    [
        "hard/consensus",
        "hard/metres-and-pascals",
        "stubborn/crossed-tanks",
        "stubborn/undamped-slow-links",
        pytest.param("misleading/platoon-bursts", marks=long),
    ],
)
def test_so_do_drifting_modes_mixed_units_and_fallbacks(name):
    assert_true_margins(api.plan(CASES / f"{name}.yaml"))


def test_so_do_loops_that_cross_together_at_a_very_low_gain(tmp_path):
    plan = plan_of(without_uncertainty("cars"), tmp_path)
    assert plan.margins().gain[0] < 0.002
    assert_true_margins(plan)


def test_so_do_reduced_tuned_and_given_controllers(tmp_path):
    assert_true_margins(api.plan("vehicle-string", realization="reduced"))
    assert_true_margins(api.plan("three-node").with_network(loss=0.1, on_late="zero").tuned())
    assert_true_margins(plan_of(without_uncertainty("column") | {"controller": PI}, tmp_path))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"horizon": 5}, "horizon: infinite"), ({"controller": {"K": -0.1}}, "unstable on its model")],
)
def test_what_has_no_margins_is_refused_by_name(keys, cause):
    plan = api.plan(api.Problem(A=2, B=1, Q=1, R=1, nodes=[(1, 1)], **keys))
    with pytest.raises(api.InputError, match=cause):
        plan.margins()
    assert plan.schedule()["margins"] is None


def test_a_large_plant_is_refused_by_name():
    plan = api.plan(api.Problem(A=0.5, B=1, Q=1, R=1, nodes=[(1, 1)] * 65))
    with pytest.raises(api.InputError, match="past 64 inputs"):
        plan.margins()


@pytest.mark.parametrize(
    "part", sorted((ROOT / "tests" / "stored").rglob("node-0.npz")), ids=lambda p: p.parent.name
)
def test_a_stored_plan_has_true_margins_or_says_why_not(part):
    plan = api.plan(part.parent)
    if plan.problem.horizon in (None, "infinite"):
        assert_true_margins(plan)
    else:
        with pytest.raises(api.InputError, match="horizon"):
            plan.margins()


def test_the_closed_loop_is_the_plant_in_feedback_with_the_controller():
    plant = lag([1, 1, -2])
    plan = api.plan(single(plant, 0.1))
    loop, z = plan.closed_loop(), np.exp(0.3j)
    P, K = plant.sample(0.1)(z), plan.to_statespace()(z)
    (*_, v, load), (*_, y, u) = loop.input_labels, loop.output_labels
    assert v.startswith("v[") and load.startswith("load[") and loop.dt == 0.1
    wanted = np.array([[P * K, P], [K, K * P]]) / (1 - P * K)
    assert loop[[y, u], [v, load]](z) == pytest.approx(wanted)


def test_the_closed_loop_has_the_plans_cost():
    plan = api.plan("four-node")
    loop, matrices = plan.closed_loop(), plan._plant.problem
    n = matrices.states
    P = control.dlyap(loop.A, (J := loop.B[:, :n] @ matrices.W[0] @ loop.B[:, :n].T) / 2 + J.T / 2)
    assert np.sum(matrices.weights[0] * (loop.C @ P @ loop.C.T)) == pytest.approx(
        plan.expected_cost
    )


@pytest.mark.parametrize("tune", [False, pytest.param(True, marks=long)])
def test_the_string_has_the_ratios_of_the_closed_loop(tune, tmp_path):
    plan = plan_of(without_uncertainty("cars"), tmp_path)
    plan = plan.with_network(loss=0.2, on_late="zero").tuned() if tune else plan
    loop, W = plan.closed_loop(), plan._plant.problem.W[0][:3, :3]
    rows = [k for k, name in enumerate(loop.output_labels) if name.endswith("gap")]
    angles = np.r_[0, np.geomspace(1e-3, np.pi, 1000)]
    H = loop[rows, :3](np.exp(1j * angles))
    sizes = np.sqrt(np.einsum("iaw,ab,ibw->iw", H, W, H.conj()).real)
    wanted = [(b / a)[a > 0.01 * a.max()].max() for a, b in pairwise(sizes)]
    found = plan.margins(string="gap")
    assert [one.node for one in found.string] == ["car2", "car3"]
    assert [one.peak for one in found.string] == pytest.approx(wanted, rel=0.01)
    assert any("string is not stable" in text for text in found.notices) == (max(wanted) > 1.01)
    with pytest.raises(api.InputError, match="gap"):
        plan.margins(string="gaps")


def test_plan_prints_the_margins_and_warns_of_a_fragile_loop(zetanet):
    assert "gain × 0 to 1.86; unstable if inputs are 1 step late" in zetanet("plan", "wood-berry")
    assert "one step longer" in zetanet.err and "`uncertainty`" in zetanet.err
    assert "inputs may be 3 steps late" in zetanet("plan", "quadruple-tank")
    assert "UNSTABLE" not in zetanet.err
    assert "not checked; `zetanet margins`" in zetanet("plan", "platoon")
    touchy = api.plan(api.Problem(A=12, B=1, Q=1, R=1, nodes=[(1, 1)]))
    assert "10% higher, or if its gain is 10% lower" in touchy.notices[0]


def test_the_command_prints_and_draws(zetanet):
    data = zetanet.json("margins", "quadruple-tank", "--out", "loop.svg")
    assert data["gain"] == [None, pytest.approx(5.2, rel=0.01)] and data["delay"] == 3
    assert set(data["inputs"][0]) == {"name", "gain", "phase", "delay", "disk"}
    assert (zetanet.folder / "loop.svg").stat().st_size
    assert max(map(len, zetanet("margins", "quadruple-tank").splitlines())) <= 80


def test_compare_gives_each_rows_margins():
    plan = api.plan("quadruple-tank")
    found = plan.compare(steps=10)
    assert found["planned"]["margins"] == plan.schedule()["margins"]
    assert found["planned"]["uncertain"] is None and "steps late" in found._repr_html_()


def test_compare_judges_every_row_on_the_uncertain_plants():
    keys = {"controller": {"K": -1.05}, "uncertainty": {"gain": "10%"}}
    found = api.plan(api.Problem(A=2, B=1, Q=1, R=1, nodes=[(1, 1)], **keys)).compare(steps=10)
    assert found["yours"]["margins"]["gain"] == pytest.approx([1 / 1.05, 3 / 1.05])
    assert found["yours"]["uncertain"]["unstable"] and found.verdict.endswith("or the misses.")
    assert not found["planned"]["uncertain"]["unstable"]
    assert max(len(line) for table in found._tables() for line in str(table).splitlines()) <= 80
