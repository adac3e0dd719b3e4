from dataclasses import replace

import numpy as np
import pytest
from support.cases import problem_of, scalar_nodes
from support.graphs import mixed_scenario

from zetanet import Problem, plan
from zetanet.experiments.verify.checklist import check_equivalence, check_optimality
from zetanet.experiments.verify.direct import direct_cost
from zetanet.planner.planning import make_plan


def with_signals(seed):
    data, rng = mixed_scenario(seed), np.random.default_rng(seed)
    n, m = (sum(node[key] for node in data["nodes"]) for key in ("states", "inputs"))
    return data | {
        "x0": rng.normal(size=n),
        "setpoint": rng.normal(size=(5, n)),
        "input_setpoint": rng.normal(size=m),
        "disturbance": [{"step": 2, "value": rng.normal(size=n)}],
    }


@pytest.mark.parametrize("seed", range(40))
def test_known_signals_cost_what_least_squares_gives(seed):
    planned = make_plan(problem_of(with_signals(seed)), ("zeta", "compact")[seed % 2])
    problem = planned.plant.problem
    if problem.horizon:
        assert planned.plant.expected_cost == pytest.approx(direct_cost(problem), rel=1e-9)
    for ok, detail in (check_optimality(planned), check_equivalence(planned, "sim")):
        assert ok, detail


def test_one_step_of_tracking_by_hand():
    # (x0 - r)² + u² + (x0 + u + d - r)² is least at u = 2, and each noise adds its variance.
    keys = {"x0": 1, "setpoint": 7, "disturbance": 2, "Sigma0": 0, "W": 3}
    planned = plan(Problem(nodes=[(1, 1)], horizon=1, A=1, B=1, Q=1, R=1, **keys))
    assert planned.expected_cost == pytest.approx(36 + 4 + 4 + 3)
    assert planned.simulate().u.item() == pytest.approx(2)


def test_the_infinite_feedforward_is_the_limit_of_long_horizons():
    keys = {"x0": [3, -1], "setpoint": [{"step": 6, "value": [1, 2]}], "disturbance": [0.5, 0]}
    data = scalar_nodes(2, [(0, 1, 1)], A=[[1.2, 0], [0.5, 0.9]], **keys)
    forever, long, longer = (
        plan(Problem(**data | {"horizon": horizon})) for horizon in ("infinite", 300, 301)
    )
    for ours, theirs in zip(forever.feedforward(), long.feedforward(), strict=True):
        np.testing.assert_allclose(ours, theirs[: len(ours)], atol=1e-12)
    assert forever.expected_cost == pytest.approx(longer.expected_cost - long.expected_cost)


def test_a_feedforward_that_takes_very_long_to_settle_goes_on_by_formula(tmp_path):
    plan(Problem(nodes=[(1, 0)], A=1 - 1e-7, Q=1, W=0, x0=1)).save(tmp_path)
    planned = plan(tmp_path)
    assert planned.expected_cost == 0
    x = planned.feedforward(3000)[0][:, 0]
    np.testing.assert_allclose(x, (1 - 1e-7) ** np.arange(3000), rtol=1e-11)


def test_a_wrong_feedforward_fails_verification():
    planned = make_plan(problem_of(scalar_nodes(2, [(0, 1, 1)], setpoint=3, horizon=5)))
    first = planned.nodes[0]
    wrong = replace(first, feedforward=replace(first.feedforward, u=1.01 * first.feedforward.u))
    planned = replace(planned, nodes=(wrong, planned.nodes[1]))
    assert not check_optimality(planned)[0] and not check_equivalence(planned, "sim")[0]


def test_the_transient_explains_the_measured_cost_of_an_endless_plan():
    quiet = scalar_nodes(2, [(0, 1, 1)], x0=5, setpoint=1, W=0)
    planned = plan(Problem(**quiet))
    run = planned.simulate(20)
    assert f"{run.cost - planned.expected_cost:+.4g} per step" in str(run)
    sweep = planned.sweep({"loss": [0]}, seeds=1, steps=20, jobs=1)
    assert [*sweep["optimal_cost"], *sweep["predicted_cost"]] == pytest.approx([run.cost] * 2)
