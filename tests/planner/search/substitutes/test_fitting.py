from dataclasses import replace

import numpy as np
import pytest
from support.batches import run_batch
from support.cases import CASES, ROOT, lossy, network_of, plan_of

import zetanet
from zetanet import InputError
from zetanet.planner.plan.storage import load_plan
from zetanet.planner.planning import make_plan
from zetanet.planner.search.substitutes.fitting import with_substitutes
from zetanet.scenarios.loader import load_scenario


def fitted(plan, *links):
    return with_substitutes(plan, network_of(plan, *links, on_late="estimate"))


def matrices(plan):
    return np.concatenate(
        [np.r_[n.stand_ins.packets.flat, n.stand_ins.measurement.flat] for n in plan.nodes]
    )


@pytest.mark.parametrize("realization", ["zeta", "compact"])
def test_slow_sensors_are_bridged_by_the_nodes_own_prediction(realization):
    scenario = load_scenario(CASES / "lossy" / "slow-thermometers.yaml")
    network = replace(scenario.network, on_late="estimate")
    plan = with_substitutes(make_plan(scenario.problem, realization), network)
    assert 0.175 < np.mean([one.cost for one in run_batch(plan, network, range(64), 1000)]) < 0.195


def test_only_estimate_changes_a_plan_and_only_once():
    plan = lossy("four-node")
    assert with_substitutes(plan, network_of(plan, "loss: 0.2", on_late="hold")) is plan
    once = fitted(plan, "loss: 0.2")
    assert fitted(once, "loss: 0.2", "latency: 1ms, loss: 0.2") is once
    assert {node.plan_id for node in once.nodes} == {once.plant.plan_id} != {plan.plant.plan_id}


def test_the_fit_follows_the_networks_rates_or_else_a_fifth():
    plan = lossy("four-node")
    low, high = fitted(plan, "loss: 0.2"), fitted(plan, "loss: 0.4")
    assert low.plant.plan_id != high.plant.plan_id
    assert not np.allclose(matrices(low), matrices(high))
    for one, same in ((fitted(low, "loss: 0.4"), high), (fitted(plan), low)):
        assert one.plant.plan_id == same.plant.plan_id
        assert np.array_equal(matrices(one), matrices(same))


def test_a_plan_of_an_earlier_release_gets_the_stand_ins_of_a_new_one():
    stored = load_plan(ROOT / "tests" / "stored" / "format-2" / "plan")
    assert stored.nodes[0].program.innovation is None
    fresh = make_plan(stored.plant.problem, stored.plant.realization)
    old, new = (fitted(plan, "loss: 0.2", "sensor: all, loss: 0.1") for plan in (stored, fresh))
    np.testing.assert_allclose(matrices(old), matrices(new), atol=1e-6)


def test_a_finite_horizon_is_refused_by_name():
    plan = make_plan(replace(plan_of("four-node").plant.problem, horizon=5))
    with pytest.raises(InputError, match="estimate needs `horizon: infinite`"):
        fitted(plan)


@pytest.mark.long
def test_a_loop_at_its_limit_of_stability_still_gets_substitutes():
    plan = zetanet.plan("formation").with_network(period="1s", loss=0.019, on_late="estimate")
    assert all(node.stand_ins is not None for node in plan._plan.nodes)
