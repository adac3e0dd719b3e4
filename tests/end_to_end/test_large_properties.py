"""The random mixes of features again, in the form of a plant that is past every dense limit."""

import numpy as np
import pytest
from support.features import draw, features_of, radius, with_own_controller
from support.marks import long_after

import zetanet
from zetanet.planner.model import size_limits as limits
from zetanet.planner.numerics.sparse import is_sparse
from zetanet.planner.theory import information_structure as setting
from zetanet.scenarios.assembly import blocks


@pytest.fixture(autouse=True)
def past_the_limits(monkeypatch):
    monkeypatch.setattr(blocks, "MOST_DENSE_STATES", 0)
    monkeypatch.setattr(setting, "MOST_WHOLE_STATES", 0)
    monkeypatch.setattr(limits, "MOST_NODES", 1)


@pytest.mark.parametrize("is_own", [False, True], ids=["planned", "own"])
@pytest.mark.parametrize("seed", long_after(1, [4, 1, 2, 5, 8, 11, 13, 17]))
def test_verify_run_predict_and_sweep_agree_with_any_features(seed, is_own, tmp_path):
    features = [radius, *features_of(seed)]
    data = draw(seed, with_own_controller(features) if is_own else features)
    zetanet.plan(zetanet.Problem(**data)).save(tmp_path / "plan")
    plan = zetanet.plan(tmp_path / "plan")
    assert is_sparse(plan._plant.problem.A) and np.isfinite(plan.expected_cost)
    assert [str(check) for check in plan.verify().checks if check.ok is False] == []

    run = plan.simulate(30)
    assert run.max_error < 1e-9 and run.summary()["expected_for_run"] > 0
    lossy = plan.with_network(period=0.2, loss=0.1, on_late="estimate")
    assert lossy.predict().expected_cost == pytest.approx(lossy.network_cost, rel=1e-6)
    sweep = lossy.sweep({"loss": [0, 0.1]}, seeds=1, steps=30, jobs=1)
    assert list(sweep["cost"]) == pytest.approx([run.cost, lossy.simulate(30).cost], rel=1e-9)
