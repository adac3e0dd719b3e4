"""Sensors, sums, limits, dead times and set points together, on the path of large plants."""

from functools import partial

import numpy as np
import pytest
from scipy import sparse
from support.cases import problem_of

import zetanet
from zetanet.experiments.plan_on_network import PlanOnNetwork
from zetanet.planner.analysis import rate_saturation as rates
from zetanet.planner.analysis.probes.loop import Wired
from zetanet.planner.analysis.probes.probing import probe
from zetanet.planner.model import noise
from zetanet.planner.model import size_limits as limits
from zetanet.planner.planning import make_plan
from zetanet.planner.theory import information_structure as setting
from zetanet.scenarios.generators import as_yaml, masses, rooms

SLOW_PARTS = {"input_delay": 1, "output_delay": 1, "du_max": 1.5}


def planned(folder, data, **options):
    path = folder / "scenario.yaml"
    path.write_text(as_yaml(data))
    return zetanet.plan(path, **options)


@pytest.mark.long
def test_the_sums_remove_the_offset_of_a_wrong_model_and_unknown_loads(tmp_path):
    count = 520
    data = rooms(count) | SLOW_PARTS | {"W": 1e-16, "V": 1e-16, "Sigma0": 0}
    loads = np.random.default_rng(0).uniform(-0.3, 0.3, count).round(3)
    np.save(tmp_path / "B.npy", np.kron(np.eye(count), [[0.4], [0]]))
    data["plant"] = {"B": "B.npy", "disturbance": np.kron(loads, [1, 0]).tolist()}
    run = planned(tmp_path, data).simulate(300, out=tmp_path / "run")
    assert run.max_error < 1e-9
    assert run.x[-1, ::2] == pytest.approx(np.full(count, 10), abs=1e-5)
    assert run.u.min() >= 0 and run.u.max() <= 8 and min(run.summary()["clipped_shares"]) > 0
    # The model's own steady input is 2.5, which would leave the rooms off their set point.
    assert run.u[-1] == pytest.approx((1.25 - loads) / 0.4, abs=1e-4)


def test_it_costs_what_the_design_on_the_whole_plant_does(monkeypatch):
    monkeypatch.setattr(limits, "MOST_REFINED_STATES", 0)
    problem = problem_of(rooms(12))
    whole = make_plan(problem).plant
    monkeypatch.setattr(setting, "MOST_WHOLE_STATES", 0)
    stacked = make_plan(problem).plant
    assert stacked.expected_cost == pytest.approx(whole.expected_cost, rel=1e-5)
    assert stacked.centralized_cost == pytest.approx(whole.centralized_cost)


@pytest.mark.long
def test_a_saved_plan_runs_over_mqtt_as_in_the_simulator(tmp_path):
    planned(tmp_path, rooms(20) | SLOW_PARTS).save(tmp_path / "plan")
    plan = zetanet.plan(tmp_path / "plan")
    real = plan.run(20, transport="mqtt", processes=1, out=tmp_path / "real")
    assert real.max_error < 1e-9
    np.testing.assert_allclose(real.u, plan.simulate(20, out=tmp_path / "sim").u, atol=1e-9)


def test_the_noise_is_held_against_both_limits_of_an_unstable_plant():
    data = masses("chain", 60) | {"radius": 2, "u_max": 1, "u_min": -1, "du_max": 0.5}
    notices = " ".join(make_plan(problem_of(data)).notices)
    assert "would take inputs to their limits" in notices and "by more than du_max" in notices
    assert "time at the limits can lose it" in notices and "lag can lose it" in notices


def test_the_probes_give_the_variances_of_the_changes(monkeypatch):
    monkeypatch.setattr(limits, "MOST_REFINED_STATES", 0)
    plan = make_plan(problem_of(rooms(8) | {"du_max": 1}))
    probed = probe(plan.plant.problem, partial(Wired, plan), accuracy=0.01)
    assert probed.change_variances == pytest.approx(rates.change_variances(plan), rel=0.05)


def test_a_finite_horizon_is_refused_by_name():
    with pytest.raises(zetanet.InputError, match="horizon"):
        make_plan(problem_of(rooms(600) | {"horizon": 5}))


def test_so_is_a_noise_that_moves_too_many_states(monkeypatch):
    monkeypatch.setattr(noise, "MOST_REACHED", 200)
    with pytest.raises(zetanet.InputError, match="One column of G moves 300 states"):
        zetanet.Problem(**rooms(150), G=sparse.csr_array(np.ones((300, 1))))


@pytest.mark.long
def test_up_to_the_dense_limits_rooms_keep_their_centralized_cost():
    def costs(count):
        plant = make_plan(problem_of(rooms(count))).plant
        return np.array([plant.centralized_cost, plant.lower_bound]) / count

    assert costs(130) == pytest.approx(costs(60), rel=0.01)


@pytest.mark.long
def test_a_tuned_plan_keeps_the_error_of_the_cost_with_no_messages(tmp_path):
    network = {"period": 1, "links": [{"loss": 0.1}]}
    zetanet.plan(zetanet.Problem(**rooms(520), network=network), tune=True).save(tmp_path)
    plan = zetanet.plan(tmp_path)
    silent = PlanOnNetwork(plan._plan, plan._network).no_messages
    alone = zetanet.plan(zetanet.Problem(**rooms(520) | {"edges": []}))
    assert silent.cost == pytest.approx(alone.expected_cost, rel=1e-12)
    assert silent.standard_error == alone.expected_cost_error > 0
    assert any("the input of r4 and 516 more" in notice for notice in plan.notices)
