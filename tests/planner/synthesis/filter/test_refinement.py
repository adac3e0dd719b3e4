import numpy as np
import pytest
from support.cases import beyond, problem_of, simulate
from support.graphs import beyond_scenario

from zetanet.experiments.predict.prediction import predict
from zetanet.experiments.verify import checklist, youla
from zetanet.planner.analysis.filter.spectrum import Spectrum
from zetanet.planner.model import size_limits as limits
from zetanet.planner.network.network import Network
from zetanet.planner.planning import make_plan
from zetanet.planner.support.errors import InputError
from zetanet.planner.synthesis.filter.kalman import local_gains
from zetanet.planner.synthesis.filter.refinement import Search
from zetanet.planner.synthesis.filter.responses import InnovationResponses
from zetanet.planner.theory.gains import Gains
from zetanet.planner.theory.information_structure import information_structure


def endless(data):
    """The first step's matrices, for ever, on a stable plant."""
    first = {key: np.array(data[key][0]) for key in "ABQRS" if np.ndim(data[key]) == 3}
    A = np.array((data | first)["A"])
    return (
        data
        | first
        | {"A": A * 0.8 / max(np.abs(np.linalg.eigvals(A)).max(), 0.8), "horizon": "infinite"}
    )


@pytest.mark.parametrize("seed", range(8))
def test_the_gradient_is_that_of_differences(seed):
    problem, rng = (
        problem_of(endless(beyond_scenario(seed, sensors=seed % 4 > 0, slow=True))),
        np.random.default_rng(seed),
    )
    structure = information_structure(problem)
    L = local_gains(problem, structure.topology.agents)
    images = InnovationResponses(structure, list(Gains(structure)), L, extra=3)
    search = Search(Spectrum(problem.scaled, 1.5), images, frees_states=True)
    point, direction = (
        {k: 0.02 * rng.normal(size=v.shape) for k, v in search.completed({}).items()} for _ in "ab"
    )
    cost, gradient, _ = search.gradient(point)
    moved = ({k: point[k] + h * direction[k] for k in point} for h in (1e-3, -1e-3))
    up, down = (search.gradient(corrections)[0] for corrections in moved)
    slope = sum(np.sum(gradient[key] * direction[key]) for key in point)
    assert (up - down) / 2e-3 == pytest.approx(slope, rel=1e-5, abs=1e-11 * cost)


@pytest.mark.parametrize("seed", range(20))
def test_a_random_nested_problem_reaches_the_direct_optimum(seed):
    problem = problem_of(endless(beyond_scenario(seed, sensors=seed % 4 > 0)))
    plant = make_plan(problem).plant
    assert plant.optimality in ("exact", "converged")
    assert plant.expected_cost == pytest.approx(youla.endless_optimum(problem), rel=1e-3)


@pytest.mark.parametrize("seed", range(36))
def test_any_random_problem_is_priced_and_above_its_bound_or_refused_by_name(seed):
    data = beyond_scenario(seed, sensors=seed % 3 > 0, slow=seed % 4 > 0)
    if data["horizon"] == "infinite":
        data["A"] = 1.3 * np.array(data["A"])
    try:
        plan = make_plan(problem_of(data), "zeta" if seed % 5 == 0 else None)
    except InputError as error:
        assert "the mode of n" in str(error) and ("Add" in str(error) or "compact" in str(error))
        return
    assert plan.plant.lower_bound <= plan.plant.expected_cost
    for ok, detail in (
        checklist.check_static(plan),
        checklist.check_equivalence(plan, "sim"),
        checklist.check_optimality(plan),
        checklist.check_information(plan),
    ):
        assert ok, detail
    barely = Network().changed(plan.plant.problem, loss=1e-10)
    if plan.plant.problem.horizon:
        assert predict(plan, barely).expected_cost == pytest.approx(
            plan.plant.expected_cost, rel=1e-6
        )


def test_refinement_gives_the_same_bits_each_time():
    first, second = (
        simulate(make_plan(problem_of(beyond("unstable-slow-links"))), 20).u for _ in "ab"
    )
    assert np.array_equal(first, second)


def test_past_its_size_refinement_is_skipped_with_a_notice(monkeypatch):
    monkeypatch.setattr(limits, "MOST_REFINED_STATES", 5)
    plant = make_plan(problem_of(beyond("few-sensors"))).plant
    assert plant.optimality == "bounded" and "Refinement was skipped" in plant.notices[0]


@pytest.mark.parametrize(
    "lie", [{"expected_cost": 10.6}, {"bound": 10.7}, {"optimality": "converged"}]
)
def test_verify_finds_a_false_claim(lie):
    from dataclasses import replace

    plan = make_plan(problem_of(beyond("few-sensors")), "zeta")
    assert checklist.check_optimality(plan)[0]
    assert checklist.check_optimality(replace(plan, plant=replace(plan.plant, **lie)))[0] is False


@pytest.mark.parametrize(("on_positions", "is_warned_of"), [(0, True), (0.01, False)])
def test_gains_that_lean_on_a_state_without_noise_are_warned_of(on_positions, is_warned_of):
    A = np.kron(np.eye(2), [[0, 1], [-2, -0.5]]) + np.kron([[0, 1], [1, 0]], [[0, 0], [1, 0]])
    Q = np.kron([[101, -100], [-100, 101]], np.diag([1, 0])) + np.diag([0, 1, 0, 1])
    data = {
        "nodes": [{"name": name, "states": 2, "inputs": 1} for name in "ab"],
        "horizon": "infinite",
        "sampling_period": 0.1,
        "A": A,
        "B": np.kron(np.eye(2), [[0], [1]]),
        "Q": Q,
        "R": 0.1,
        "W": [on_positions, 0.01] * 2,
    }
    notices = make_plan(problem_of(data)).plant.notices
    assert any("violent answer" in notice for notice in notices) == is_warned_of
