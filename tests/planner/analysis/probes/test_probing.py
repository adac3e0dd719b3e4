"""The cost from probes, against that of the whole loop at once."""

import json
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from support.cases import problem_of, scalar_nodes

import zetanet
from zetanet.planner.analysis.filter.cost import cost_of, input_variances
from zetanet.planner.analysis.probes import probing
from zetanet.planner.analysis.probes.banks import StackedBanks
from zetanet.planner.analysis.probes.loop import Wired
from zetanet.planner.analysis.probes.probing import COARSE, probe
from zetanet.planner.model import size_limits as limits
from zetanet.planner.model.augmentation import augment
from zetanet.planner.plan.storage import load_plan, save_plan
from zetanet.planner.planning import make_plan
from zetanet.planner.search import best_plan as choices
from zetanet.planner.theory import information_structure as setting
from zetanet.scenarios.generators import masses, rooms

WEAK_CYCLE = [[0.5, 0, 0.6], [0.6, 0.5, 0], [0, 1e-5, 0.5]]


def line(count, own, coupling, **keys):
    A = own * np.eye(count) + coupling * (np.eye(count, k=1) + np.eye(count, k=-1))
    edges = [(k + a, k + 1 - a, 1) for k in range(count - 1) for a in (0, 1)]
    return scalar_nodes(count, edges, **{"A": A, "Q": 1, "R": 3, "radius": 1} | keys)


CASES = {
    "far-leak": line(60, 0.8, 0.5),
    "slow-heat": line(40, 0.5, 0.249, R=3000),
    "ringing": line(40, -0.5, 0.249, R=3000),
    "unlike-noises": line(40, 0.8, 0.5, W=np.diag(np.logspace(-8, 4, 40)[np.arange(40) * 7 % 40])),
    "far-weights": line(50, 0.5, 0.05, Q=np.eye(50) + 1, radius=0),
    "weak-cycle": scalar_nodes(24, [], A=np.kron(WEAK_CYCLE, np.eye(8)), Q=1, R=30, radius=0),
    "few-noises": line(40, 0.8, 0.5, W=np.diag(np.arange(40) % 9 == 0).astype(float)),
}


@pytest.mark.parametrize("data", CASES.values(), ids=CASES)
def test_a_response_that_spreads_far_is_priced_to_a_millionth(data, monkeypatch):
    monkeypatch.setattr(limits, "MOST_REFINED_STATES", 0)
    whole = make_plan(problem_of(data)).plant.expected_cost
    monkeypatch.setattr(setting, "MOST_WHOLE_STATES", 0)
    assert make_plan(problem_of(data)).plant.expected_cost == pytest.approx(whole, rel=1e-6)


@pytest.fixture
def price_large():
    problem = problem_of(line(110, 0.5, 0.2))
    return lambda: make_plan(problem).plant.expected_cost


def test_the_cost_is_a_plain_float(price_large):
    assert type(price_large()) is float


def planned(data):
    """The problem with its sums, and the banks of its neighbourhoods."""
    problem = problem_of(data)
    return augment(problem).problem, make_plan(problem).plant.banks


def unlike_sizes(count):
    """Two noises hold most of the cost, and one more is shared by all."""
    sizes = np.where(np.isin(np.arange(count), [40, 48]), 30.0, 1.0)
    G = np.column_stack([np.diag(sizes), np.full(count, 0.3)])
    return line(count, 0.8, 0.5, G=G, W=1)


AT_200_NODES = {
    "masses": masses("chain", 200) | {"radius": 2},
    "rooms": rooms(200),
    "grid": masses("grid", 196) | {"radius": 2},
    "unlike-sizes": unlike_sizes(200),
}


@pytest.mark.long
@pytest.mark.parametrize("data", AT_200_NODES.values(), ids=AT_200_NODES)
def test_the_stated_error_is_that_of_the_cost_over_many_seeds(data, monkeypatch):
    monkeypatch.setattr(probing, "MOST_FINE_STATES", 0)
    problem, banks = planned(data)
    stacked = StackedBanks(banks, problem)
    exact = probe(problem, stacked, accuracy=1e-5, colours=10_000).costs[0]
    found = [probe(problem, stacked, colours=8, seed=seed) for seed in range(6)]
    misses = np.array([(one.costs[0] - exact) / one.errors[0] for one in found])
    assert np.abs(misses).max() < 4 and 0.25 < np.sqrt(np.mean(misses**2)) < 1.8
    chosen = probe(problem, stacked)
    assert abs(chosen.costs[0] - exact) < 3 * chosen.errors[0] <= 3 * COARSE * chosen.costs[0]


def test_sensors_and_sums_are_priced_with_and_without_Qi_in_one_pass(monkeypatch):
    monkeypatch.setattr(setting, "MOST_WHOLE_STATES", 0)
    data = rooms(8)
    data["edges"][3] |= {"delay": 0, "both_ways": False}
    augmented = augment(problem_of(data | {"V": 0.01 * np.eye(8) + 0.005}))
    problem, charged = augmented.problem, augmented.charged
    banks = make_plan(augmented.original).plant.banks
    found = probe(problem, StackedBanks(banks, problem), [problem.weights[0], charged.weights[0]])
    exact = [cost_of(banks, one.as_dense()) for one in (problem, charged)]
    assert found.costs == pytest.approx(exact, rel=1e-6) and exact[0] > 1.01 * exact[1]
    variances = input_variances(problem.as_dense(), banks)
    assert found.input_variances == pytest.approx(variances, rel=1e-3)


def test_a_users_controller_is_priced_through_its_wired_programs():
    data = line(12, 0.8, 0.3, radius="none", V=0.2, controller={"K": -0.7 * np.eye(12)})
    plan = make_plan(problem_of(data))
    found = probe(plan.plant.problem, partial(Wired, plan))
    assert found.costs[0] == pytest.approx(plan.plant.expected_cost, rel=1e-6)


def test_a_response_is_followed_while_it_is_only_under_way():
    keys = {"A": 0 * np.eye(2), "controller": {"K": [[0, 0], [1, 0]]}, "Q": 1}
    plan = make_plan(problem_of(scalar_nodes(2, [(0, 1, 30)], **keys)))
    assert probe(plan.plant.problem, partial(Wired, plan)).costs[0] == pytest.approx(4)


@pytest.mark.long
def test_auto_is_not_misled_by_the_errors(monkeypatch):
    """A radius of 3 gains 0.12% on one of 2, which these rough prices make 0.15%."""
    problem = problem_of(masses("chain", 150) | {"radius": "auto"})
    monkeypatch.setattr(probing, "MOST_FINE_STATES", 0)
    monkeypatch.setattr(probing, "COARSE", 3e-3)
    monkeypatch.setattr(choices, "WORTH_A_STEP", 1.4e-3)
    assert make_plan(problem).plant.problem.radius == 2


def test_without_noise_the_cost_is_exactly_zero(monkeypatch):
    monkeypatch.setattr(setting, "MOST_WHOLE_STATES", 0)
    plant = make_plan(problem_of(line(10, 0.5, 0.2, W=0))).plant
    assert (plant.expected_cost, plant.expected_cost_error) == (0, 0)


def test_the_error_is_stated_and_stored_and_the_same_each_time(monkeypatch, tmp_path):
    monkeypatch.setattr(probing, "MOST_FINE_STATES", 0)
    data = line(150, 0.8, 0.5)
    first, again = (zetanet.plan(zetanet.Problem(**data)) for _ in range(2))
    assert first.expected_cost == again.expected_cost and " ± " in repr(first)
    assert 0 < first.schedule()["expected_cost_error"] == first.expected_cost_error
    plan = make_plan(problem_of(data))
    save_plan(plan, tmp_path / "with")
    assert load_plan(tmp_path / "with").plant.expected_cost_error == first.expected_cost_error
    plain = replace(plan.plant, expected_cost_error=0.0, grade=None)
    save_plan(replace(plan, plant=plain), tmp_path / "without")
    headers = [np.load(tmp_path / name / "plant.npz")["header"] for name in ("with", "without")]
    assert len({json.loads(header.tobytes())["format"] for header in headers}) == 1
