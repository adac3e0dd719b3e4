"""Problems that are unstable at the start of refinement, or have a mode on the unit circle."""

import json
from functools import cache

import numpy as np
import pytest
from support.cases import CASES, beyond

from zetanet import InputError, Problem, plan
from zetanet.planner.numerics.arrays import spectral_radius
from zetanet.planner.search import local_gains as local
from zetanet.planner.synthesis.filter import refinement
from zetanet.scenarios.files.document import read_document

RANGES = json.loads((CASES / "stubborn" / "expected.json").read_text())
DRIFTING = ["relative-sensors", "undamped-speed-sensors", "undamped-slow-links"]


def stubborn(name, **changes):
    return Problem(**read_document(CASES / "stubborn" / f"{name}.yaml").data | changes)


@cache
def planned(name):
    return plan(stubborn(name))


def largest_pole(result):
    M, K = result.problem.matrices(), result.to_statespace()
    loop = np.block([[M["A"] + M["B"] @ K.D @ M["C"], M["B"] @ K.C], [K.B @ M["C"], K.A]])
    return spectral_radius(loop)


def of_the_circle(result):
    return [notice for notice in result.notices if "unit circle" in notice]


@pytest.mark.parametrize("name", RANGES)
def test_each_case_is_planned_in_its_range_and_runs(name):
    result, known = planned(name), RANGES[name]
    assert known["at_least"] * (1 - 1e-6) <= result.expected_cost <= known["at_most"] * (1 + 1e-6)
    assert result.simulate(200).max_error < 1e-8
    assert len(of_the_circle(result)) == (name in DRIFTING)


@pytest.mark.parametrize("name", DRIFTING)
def test_a_mode_that_the_cost_does_not_see_is_left_to_drift(name):
    [notice] = of_the_circle(planned(name))
    assert "The cost does not see one mode" in notice and "state 2" not in notice


def test_a_slightly_unstable_mode_is_really_held():
    result = planned("rounded-swing")
    assert spectral_radius(result.problem.matrices()["A"]) > 1 > largest_pole(result)


def test_a_mode_of_one_nodes_block_is_not_taken_for_the_plants():
    assert not of_the_circle(planned("no-link-cascade"))


@pytest.mark.parametrize(("C", "drifts"), [([[1, -1], [-1, 1]], True), (1, False)])
def test_a_mode_of_no_nodes_block_is_named_if_the_loop_leaves_it(C, drifts):
    A, Q = [[0.8, 0.2], [0.2, 0.8]], [[1, -1], [-1, 1]]
    result = plan(Problem(nodes=[(1, 1, 1), (1, 1, 1)], A=A, B=1, C=C, Q=Q, R=1, W=1, V=0.1))
    assert len(of_the_circle(result)) == drifts == (largest_pole(result) > 1 - 1e-9)


def test_a_constant_that_leaks_into_another_node_is_named():
    A, B = [[0.5, 0.3], [0, 1]], [[1], [0]]
    problem = Problem(nodes=[(1, 1), (1, 0)], A=A, B=B, Q=[1, 0], R=1, W=[1, 0])
    assert len(of_the_circle(plan(problem))) == 1


def test_crossed_tanks_gets_a_local_controller_as_good_as_the_known_pi(tmp_path):
    result = planned("crossed-tanks")
    data = result.schedule()
    assert data["with_Qi"]["expected_cost"] <= 2.1624 and data["fallback"] == "tuned local"
    assert "tuned local" in repr(result) and "tuned local" in result.notices[0]
    assert result.simulate(200).max_error < 1e-8 and largest_pole(result) < 1
    result.save(tmp_path)
    assert repr(plan(tmp_path)) == repr(result)
    assert plan(tmp_path).problem._scenario.problem.controller is None


def test_a_search_that_gives_up_says_so_and_its_cure_works(monkeypatch):
    monkeypatch.setattr(local, "ORDERS", ())
    monkeypatch.setattr(refinement, "TO_STABILIZE", 15)
    with pytest.raises(InputError, match="does not prove that there is none") as refusal:
        plan(stubborn("crossed-tanks"))
    monkeypatch.undo()
    assert "Add an edge of delay 1 from n1 to n2 and from n2 to n1" in str(refusal.value)
    assert "an input" not in str(refusal.value) and "eigenvalue" not in str(refusal.value)
    edges = [{"from": "n1", "to": "n2", "delay": 1, "both_ways": True}]
    assert np.isfinite(plan(stubborn("crossed-tanks", edges=edges)).expected_cost)


def test_a_spent_budget_gives_the_best_controller_so_far(monkeypatch):
    problem = Problem(**beyond("unstable-slow-links"))
    best, unrefined = plan(problem, realization="compact"), plan(problem, realization="zeta")
    monkeypatch.setattr(refinement, "TO_REFINE", 5)
    early = plan(problem, realization="compact")
    assert best.expected_cost < early.expected_cost < unrefined.expected_cost
    assert "budget" in early.notices[0] and not best.notices
