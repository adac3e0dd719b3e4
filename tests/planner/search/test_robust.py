"""Designing for `uncertainty`, and how that goes with every other feature."""

import json

import numpy as np
import pytest
import yaml
from support.uncertain import (
    LAGS,
    PAIR,
    PI_LOOPS,
    costs_on,
    fresh_cars,
    fresh_columns,
    problem,
    uncertain_case,
)

import zetanet
from zetanet.experiments.verify.optimality import check_optimality
from zetanet.planner.analysis.robustness import JUDGED, draw_plants, judged
from zetanet.planner.search.best_plan import plan_without_messages
from zetanet.planner.support.progress import listening

LOSSY = {"period": "20ms", "loss": 0.3}


def plan(data=PAIR, **changes):
    return zetanet.plan(problem(data, **changes))


@pytest.mark.parametrize(
    ("name", "fresh", "fixed"),
    [
        pytest.param("cars", fresh_cars, {"R": 0.3}, marks=pytest.mark.long),
        pytest.param("column", fresh_columns, {"V": 0.01}, marks=pytest.mark.long),
    ],
)
def test_the_plan_holds_on_fresh_plants_as_cheaply_as_fixed_factors(name, fresh, fixed):
    data, plants, told = uncertain_case(name), list(fresh(200)), set()
    with listening(lambda work, *_: told.add(work)):
        robust = plan(data)
    ours, rival = (costs_on(plants, one) for one in (robust, plan(data, uncertainty=None, **fixed)))
    assert ours.mean() <= 1.03 * rival.mean() < np.inf
    assert robust.uncertain["mean_cost"] == pytest.approx(ours.mean(), rel=0.05)
    assert robust.uncertain["worst_cost"] >= 0.999 * ours.max()
    assert np.isinf(costs_on(plants[:10], plan(data, uncertainty=None))).any()
    if name == "column":
        loops = plan(data, controller=PI_LOOPS)
        theirs = costs_on(plants, loops)
        assert robust.expected_cost < loops.expected_cost
        assert ours.mean() < theirs.mean() and ours.max() < theirs.max()
        assert robust.uncertain["worst_cost"] < loops.uncertain["worst_cost"]
        assert any("uncertainty" in work for work in told)


def test_repeated_plants_are_tried_once_and_weigh_as_often_as_drawn():
    assert plan(uncertainty={"delay": 1}).uncertain["plants"] == 4
    listed = plan(uncertainty={"plants": [{"B": 0.8}]}, robust=False)
    assert listed.uncertain["plants"] == 2
    mean = (listed.expected_cost + listed.uncertain["worst_cost"]) / 2
    assert listed.uncertain["mean_cost"] == pytest.approx(mean)
    plants = draw_plants(problem(PAIR, uncertainty={"gain": 0.1})._scenario.problem, JUDGED, 1)
    assert (len(plants), sum(one.draws for one in plants)) == (JUDGED // 2 + 4, JUDGED)


def test_no_stable_controller_is_refused_with_the_worst_plant(zetanet, tmp_path):
    file = tmp_path / "hopeless.yaml"
    file.write_text(yaml.safe_dump(PAIR | {"uncertainty": {"plants": [{"B": -1}]}}))
    errors = zetanet("plan", file, status=2)
    assert "The worst plant is entry 1 of `plants`." in errors


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"uncertainty": {"gain": "150%"}}, "uncertainty.gain"),
        ({"uncertainty": {"gain": "100%"}}, "could be 0"),
        ({"uncertainty": {"delay": -1}}, "steps from 0"),
        ({"uncertainty": {"delay": 0.5}}, "only whole ones"),
        ({"uncertainty": {"time_constant": "20%"}}, "is a `transfer`"),
        ({"uncertainty": {}}, "no error at all"),
        ({"uncertainty": {"plants": [{}]}}, "an A or a B"),
        ({"horizon": 5}, "horizon: infinite"),
    ],
)
def test_bad_ranges_are_refused(changes, words):
    with pytest.raises(zetanet.InputError, match=words):
        problem(PAIR, **changes)


def test_a_plain_plan_and_the_users_are_only_judged():
    plain = plan(uncertainty=None)
    for one in (plan(robust=False), zetanet.plan(problem(PAIR), robust=False)):
        assert one.expected_cost == pytest.approx(plain.expected_cost)
        assert one.uncertain["unstable"] > 0 and one.uncertain["detuning"] is None
        assert one.gains() and one.edge_values(jobs=1)
    assert plan(controller={"K": -0.9}).uncertain["unstable"] > 0


def test_what_is_about_the_model_alone_is_refused_by_name():
    robust = plan()
    for call in (
        robust.gains,
        robust.edge_values,
        lambda: robust.choose_edges(1),
        lambda: zetanet.plan(problem(PAIR), realization="zeta"),
    ):
        with pytest.raises(zetanet.InputError, match="`uncertainty`"):
            call()


def test_the_plan_without_messages_is_designed_for_the_plants_too():
    assert plan_without_messages(problem(PAIR)._scenario.problem).plant.uncertain.unstable == 0


@pytest.mark.parametrize(
    "changes", [{"radius": 0}, {"radius": "auto"}, {"Rd": 0.01}, {"Qi": 0.01, "u_max": 9}]
)
def test_it_goes_with_other_keys(changes):
    found = plan(**changes).uncertain
    assert found["unstable"] == 0 and found["detuning"]["R"] > 1


def test_a_reduced_plan_is_judged_as_it_is():
    reduced = zetanet.plan(problem(LAGS), realization="reduced")
    assert reduced.schedule()["realization"] == "reduced"
    again = judged(reduced._plan).plant.uncertain
    assert again.mean_cost == pytest.approx(reduced.uncertain["mean_cost"], rel=1e-9)


@pytest.mark.parametrize("robust", [True, False])
def test_a_problem_saves_its_uncertainty_with_its_unit_of_time(robust, tmp_path):
    keys = LAGS | {"time_unit": "min", "uncertainty": {"gain": 0.1, "delay": 0.5}}
    given = zetanet.Problem(**keys, robust=robust)
    given.save(tmp_path / "saved.yaml")
    expected = plan(LAGS, robust=robust).uncertain
    assert zetanet.plan(tmp_path / "saved.yaml").uncertain == expected
    assert (expected["detuning"] is not None) == robust


def test_a_saved_plan_does_not_lose_its_uncertainty_in_a_scenario(tmp_path):
    plan().save(tmp_path / "plan")
    with pytest.raises(zetanet.InputError, match="`uncertainty`"):
        zetanet.plan(tmp_path / "plan").problem.save(tmp_path / "saved.yaml")


@pytest.mark.parametrize(
    "changes", [{}, {"robust": False}, {"controller": {"K": [[-0.2, -0.05], [-0.05, -0.2]]}}]
)
def test_a_tuned_plan_holds_on_the_plants_and_has_its_own_figures(changes):
    untuned = plan(Q=[[1, 0.9], [0.9, 1]], **changes).with_network(**LOSSY, on_late="zero")
    tuned = untuned.tuned()
    again = judged(tuned._plan).plant.uncertain
    assert tuned.uncertain["unstable"] == again.unstable
    assert tuned.uncertain["mean_cost"] == pytest.approx(again.mean_cost)
    assert (again.unstable == 0) == changes.get("robust", True)
    if not again.unstable:

        def score(one):
            return one.network_cost + one.uncertain["mean_cost"] - one.expected_cost

        assert score(tuned) <= score(untuned)


def test_the_optimum_that_is_only_judged_passes_the_check_of_optimality():
    assert check_optimality(plan(robust=False)._plan)[0]
    assert check_optimality(plan()._plan)[0]


@pytest.mark.long
def test_a_saved_plan_runs_verifies_and_exports(zetanet, tmp_path):
    file, folder = tmp_path / "lags.yaml", tmp_path / "plan"
    file.write_text(yaml.safe_dump(LAGS))

    def printed(*arguments):
        return json.loads(zetanet(*arguments, "--json"))

    first, again = printed("plan", file, "--out", folder), printed("plan", folder)
    assert first["uncertain"]["unstable"] == 0
    for key in ("uncertain", "expected_cost", "plan_id"):
        assert again[key] == first[key]
    run = "run", folder, "--steps", "50", "--plant", "worst", "--out"
    simulated = printed(*run, tmp_path / "sim", "--transport", "sim")
    assert printed(*run, tmp_path / "mqtt")["cost"] == pytest.approx(simulated["cost"])
    zetanet("report", tmp_path / "mqtt")
    printed("verify", folder, "--schedules", "3")
    printed("export", folder, "--out", tmp_path / "c")
    assert len(list((tmp_path / "c").glob("node*.c"))) == 2


@pytest.mark.long
def test_tuning_a_detuned_plan_gains_on_the_network_and_keeps_its_messages():
    untuned = plan(uncertain_case("cars")).with_network(period="0.1s", loss=0.1, on_late="estimate")
    tuned = untuned.tuned()
    assert tuned.schedule()["floats_per_step"] > 0
    assert tuned.network_cost < untuned.network_cost
    assert tuned.uncertain["mean_cost"] != untuned.uncertain["mean_cost"]
    assert np.isfinite(costs_on(fresh_cars(200), tuned)).all()
