from functools import cache

import pytest

import zetanet
from zetanet import InputError
from zetanet.api.planning import plan_on_network

LOSSY = {"period": "20ms", "loss": 0.2}


@cache
def tuned():
    return zetanet.plan("four-node").with_network(**LOSSY).tuned()


def test_tuning_is_for_the_network_as_the_options_change_it_and_happens_once(monkeypatch, tmp_path):
    from zetanet.api import request

    tuned().problem.save(tmp_path / "tuned.yaml")
    calls = []
    monkeypatch.setattr(request, "make_plan", lambda *a: calls.append(a) or tuned()._plan)
    plan_on_network(tmp_path / "tuned.yaml", loss=0.4)
    ((_, _, network),) = calls
    assert network.on_late == "estimate" and {link.fault.loss for link in network.links} == {0.4}


@pytest.mark.long
def test_a_saved_tuned_plan_is_used_as_it_is_until_it_is_planned_again(tmp_path):
    tuned().save(tmp_path)
    saved = zetanet.plan(tmp_path)
    assert saved.is_tuned and saved.network_cost == pytest.approx(422.96, rel=0.01)
    worse = saved.with_network(loss=0.4)
    assert worse.schedule()["plan_id"] == tuned().schedule()["plan_id"]
    assert worse.tuned().network_cost < worse.network_cost
    untuned = zetanet.plan(tmp_path, tune=False)
    assert not untuned.is_tuned and untuned.expected_cost == pytest.approx(385.511, rel=1e-5)
    with pytest.raises(InputError, match="plan is tuned"):
        saved.gains()


def test_a_plan_with_longer_edges_keeps_the_scenarios_own(tmp_path):
    slow = zetanet.plan("three-node").with_network(period="20ms", latency="70ms").tuned()
    own = zetanet.load("three-node")._scenario.problem.edges
    assert slow._plant.problem.edges != own
    slow.save(tmp_path / "plan")
    saved = zetanet.plan(tmp_path / "plan")
    saved.problem.save(tmp_path / "again.yaml")
    again = zetanet.load(tmp_path / "again.yaml")._scenario
    assert again.tune and again.problem.edges == own
    fast = saved.with_network(latency=0, links=["from: n2, to: n3, loss: 1%"])
    assert fast.tuned().network_cost < slow.network_cost


@pytest.mark.parametrize("inject", [True, False])
def test_a_run_with_stand_ins_is_replayed_from_the_bare_scenario(tmp_path, inject):
    plan = zetanet.plan("three-node").with_network(period="20ms", loss=0.3, on_late="estimate")
    run = plan.run(40, transport="sim", out=tmp_path, inject=inject)
    assert bool(run.missed) == inject
    replayer = zetanet.plan("three-node") if inject else plan
    assert replayer.run(replay=tmp_path).cost == run.cost


@pytest.mark.long
def test_a_run_of_a_tuned_plan_is_replayed_only_by_it(tmp_path):
    run = tuned().simulate(40, out=tmp_path)
    again = plan_on_network("four-node", tune=True, replay=tmp_path)
    assert again.run(replay=tmp_path).cost == run.cost
    with pytest.raises(InputError, match="run of a tuned plan"):
        zetanet.plan("four-node").run(replay=tmp_path)


def test_the_rule_of_a_measured_run_holds_until_tuning(tmp_path):
    plan = zetanet.plan("three-node")
    plan.with_network(**LOSSY, on_late="zero").simulate(100, out=tmp_path)
    measured = plan.with_network(network_from=tmp_path)
    assert measured.network_cost > measured.expected_cost
    assert any("too short" in notice for notice in measured.notices)
    assert measured.tuned()._network.on_late == "estimate"
    assert measured.with_network(on_late="zero").tuned()._network.on_late == "zero"
