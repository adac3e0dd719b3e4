"""Restating a problem in other units changes nothing but those factors."""

import numpy as np
import pytest
from support.cases import hard, problem_of, scalar_nodes
from support.graphs import mixed_scenario
from support.marks import long_after

from zetanet import InputError, Problem, plan
from zetanet.experiments.verify import checklist


def restated(data, x, u):
    """With each state multiplied by `x`, and each input by `u`."""
    sides = {"A": (x, 1 / x), "B": (x, 1 / u), "S": (1 / x, 1 / u), "R": (1 / u, 1 / u)}
    sides |= dict.fromkeys(("Q", "Qf"), (1 / x, 1 / x)) | dict.fromkeys(("W", "Sigma0"), (x, x))
    matrices = {k: np.array(data[k]) * np.outer(*sides[k]) for k in sides if k in data}
    signals = {key: data[key] * x for key in ("x0", "setpoint", "disturbance") if key in data}
    return data | matrices | signals


def random_problem(seed):
    if isinstance(seed, str):
        data = hard(seed)
        data = data | plan(Problem(**data)).problem.matrices()
    else:
        data = mixed_scenario(seed, most_nodes=3)
    n, m = (sum(node[key] for node in data["nodes"]) for key in ("states", "inputs"))
    rng = np.random.default_rng(n + m)
    data |= {"x0": rng.normal(size=n), "setpoint": rng.normal(size=n), "input_setpoint": "steady"}
    return data, 10 ** rng.uniform(-6, 6, n), 10 ** rng.uniform(-6, 6, m)


def assert_close(first, second):
    assert np.abs(first - second).max(initial=0) <= 1e-8 * np.abs(second).max(initial=0)


@pytest.mark.parametrize(
    "seed", long_after(3, [*range(30), "consensus", "formation", "ring-road", "free-input"])
)
def test_no_cost_verdict_steady_state_or_trace_depends_on_the_units(seed):
    data, x, u = random_problem(seed)
    plans = [
        plan(Problem(**one)).with_network(period=0.02, on_late="zero", loss=0.1)
        for one in (data, restated(data, x, u))
    ]
    plain, mixed = plans
    assert mixed.notices == plain.notices
    assert mixed.expected_cost == pytest.approx(plain.expected_cost, rel=1e-8)
    assert mixed.centralized_cost == pytest.approx(plain.centralized_cost, rel=1e-8)
    for ours, theirs, factors in zip(mixed.feedforward(), plain.feedforward(), (x, u), strict=True):
        assert_close(ours[[0, -1]] / factors, theirs[[0, -1]])
    first, second = (one.simulate(None if data["horizon"] != "infinite" else 40) for one in plans)
    assert_close(second.x / x, first.x)
    assert_close(second.u / u, first.u)
    assert second.max_error == pytest.approx(first.max_error, rel=1e-6, abs=1e-10)
    first, second = (one.predict() for one in plans)
    assert second.stable == first.stable
    assert (second.expected_cost or 0) == pytest.approx(first.expected_cost or 0, rel=1e-7)
    assert (second.loss_limit is None) == (first.loss_limit is None)
    assert (second.loss_limit or 0) == pytest.approx(first.loss_limit or 0, abs=1e-4)
    ok, detail = checklist.check_optimality(mixed._plan)
    assert ok, detail


@pytest.mark.parametrize("factor", [1e-6, 1, 1e6])
def test_a_wrong_problem_is_refused_and_a_loop_diverges_in_any_units(factor):
    x, u = np.array([1 / factor, factor, factor]), np.array([factor, 1, 1 / factor])
    data = scalar_nodes(3, [], Q=np.eye(3), W=np.eye(3))
    for key, wrong, words in (
        ("Q", [[1, 0, 0], [0, 1, 2], [0, 2, 1]], "not positive semidefinite"),
        ("Q", [[1, 0, 0], [0, 1, 0.5], [0, 0, 1]], "not symmetric"),
    ):
        with pytest.raises(InputError, match=words):
            problem_of(restated(data | {key: wrong}, x, u))
    runs = [
        plan(Problem(**one, plant={"A": 2})).simulate()
        for one in (data | {"x0": np.ones(3)}, restated(data | {"x0": np.ones(3)}, x, u))
    ]
    assert runs[0].status == "diverged" and runs[0].message == runs[1].message
