import numpy as np
import pytest
from support.cases import CASES

from zetanet import InputError, Problem, plan
from zetanet.planner.search.local_gains import tuned_local
from zetanet.planner.synthesis.delayed_lqg import design_delayed
from zetanet.planner.synthesis.filter import design, refinement
from zetanet.scenarios.files.document import read_document


def stubborn(name, **changes):
    return Problem(**read_document(CASES / "stubborn" / f"{name}.yaml").data | changes)


@pytest.fixture
def without_refinement(monkeypatch):
    monkeypatch.setattr(design, "refine", lambda *_: None)


def test_the_delayed_controller_serves_where_none_is_found(without_refinement):
    result = plan(stubborn("remote-sensor-cart"))
    assert result.expected_cost == pytest.approx(0.4266911, rel=1e-6)
    assert "delayed centralized" in repr(result) and "delayed centralized" in result.notices[0]
    assert result.simulate(100).max_error < 1e-9


def test_it_replaces_a_worse_one_unless_zeta_is_asked_for(monkeypatch):
    monkeypatch.setattr(refinement, "TO_REFINE", 1)
    problem = stubborn("remote-sensor-tank", A=[[0.95, 0], [0.2, 0.8]])
    result, ours = plan(problem), plan(problem, realization="zeta")
    assert result.expected_cost == pytest.approx(design_delayed(problem._scenario.problem).cost)
    assert result.expected_cost < ours.expected_cost and "would cost" in result.notices[0]
    assert ours.schedule()["fallback"] is None


def test_a_fallback_is_tuned_for_misses_as_the_users_problem(without_refinement):
    network = {"links": [{"loss": 0.1}], "on_late": "zero"}
    result = plan(stubborn("remote-sensor-tank", network=network))
    tuned = result.tuned()
    assert tuned.network_cost < result.network_cost and tuned.tuned_gains is None
    assert tuned.schedule()["fallback"] == "delayed centralized"


def test_states_are_added_where_no_static_gain_is_stable():
    A, B = [[1, 0.1], [0, 1]], [[0], [0.1]]
    cart = Problem(nodes=[(2, 1, 1)], A=A, B=B, C=[[1, 0]], Q=1, R=1, W=0.01, V=0.01)
    [system] = tuned_local(cart._scenario.problem).systems
    assert len(system.A) == 2 and np.any(system.C)


def test_a_fixed_mode_is_a_proof():
    with pytest.raises(InputError, match=r"that is proven\. An unstable mode is fixed"):
        plan(stubborn("remote-sensor-tank", A=[[1.1, 0], [0.2, 0.8]], edges=[]))


def test_a_fixed_mode_on_the_circle_is_not_searched_for(without_refinement, monkeypatch):
    monkeypatch.delattr("zetanet.planner.search.local_gains._search")
    with pytest.raises(InputError, match="does not prove"):
        plan(stubborn("remote-sensor-cart", edges=[]))


def test_a_fallback_is_judged_on_the_plants_and_runs_on_the_worst(without_refinement):
    result = plan(stubborn("remote-sensor-tank", uncertainty={"gain": "2%"}))
    assert result.schedule()["fallback"] == "delayed centralized"
    assert result.uncertain["worst_cost"] > result.expected_cost
    assert result.simulate(50, plant="worst").max_error < 1e-9
