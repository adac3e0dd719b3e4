import numpy as np
import pytest
from support.arrivals import compute_arrivals
from support.batches import run_batch
from support.cases import (
    GOOD,
    ROUGH,
    network_of,
    plan_of,
    problem_of,
)
from support.features import draw, features_of
from support.graphs import mixed_scenario
from support.marks import long_after

import zetanet
from zetanet.agents.settings import Settings
from zetanet.experiments.run.simulation import Simulation
from zetanet.planner.planning import make_plan
from zetanet.planner.search.substitutes.fitting import with_substitutes
from zetanet.scenarios.generators import masses


@pytest.mark.parametrize("rule", [(0.02, "zero"), (0.02, "hold"), (0.02, "wait"), (None, "wait")])
@pytest.mark.parametrize("graph", ["three-node", "ring", "long-delay", *range(8)])
def test_the_batched_path_equals_the_protocol_simulator(graph, rule):
    plan = plan_of(graph) if graph in GOOD else make_plan(problem_of(mixed_scenario(graph)))
    assert_batch_equals_protocol(plan, network_of(plan, *ROUGH, period=rule[0], on_late=rule[1]))


@pytest.mark.parametrize("seed", long_after(7, range(24)))
def test_so_it_does_with_stand_ins_and_any_features(seed):
    plan = zetanet.plan(zetanet.Problem(**draw(seed, features_of(seed))))._plan
    network = network_of(plan, *ROUGH, on_late="estimate")
    assert_batch_equals_protocol(with_substitutes(plan, network), network)


@pytest.mark.parametrize("realization", ["zeta", "compact"])
def test_so_it_does_with_stand_ins_behind_an_edge_of_delay_0(realization):
    plan = plan_of("four-node", realization)
    network = network_of(plan, "loss: 0.2", "sensor: all, loss: 0.02", on_late="estimate")
    assert_batch_equals_protocol(with_substitutes(plan, network), network)


def assert_batch_equals_protocol(plan, network):
    problem, seeds = plan.plant.problem, [4, 9]
    steps = problem.horizon or 80
    arrivals = compute_arrivals(plan.plant, network, seeds, steps)
    for k, score in enumerate(run_batch(plan, network, seeds, steps)):
        simulation = Simulation(plan, Settings(steps, score.seed, network)).start_all()
        outcome, trace = simulation.run(), simulation.trace()
        ages = np.zeros((steps, len(plan.plant.links)), int)
        ages[trace.misses[:, 0], trace.misses[:, 1]] = trace.misses[:, 2]
        assert np.array_equal(ages.T, [arrivals.ages[link][:, k] for link in plan.plant.links])
        assert score.seconds_per_step * steps == pytest.approx(outcome.seconds, abs=1e-8)
        total = problem.stage_costs(0, trace.x[:-1], trace.u).sum()
        cost = total + trace.x[-1] @ problem.Qf @ trace.x[-1] if problem.horizon else total / steps
        assert score.cost == pytest.approx(cost, rel=1e-9)


def test_a_link_that_never_delivers_is_zero_under_both_policies():
    plan = plan_of("three-node")
    zero, hold = (
        run_batch(plan, network_of(plan, "from: n2, to: n3, loss: 1", on_late=policy), [0], 20)
        for policy in ("zero", "hold")
    )
    assert zero == hold
    assert zero[0].misses_per_step == 1


def test_a_sweep_past_the_dense_limits_gives_the_costs_of_single_runs(monkeypatch):
    monkeypatch.setattr("zetanet.planner.model.size_limits.MOST_NODES", 100)
    monkeypatch.setattr("zetanet.planner.analysis.probes.probing.MOST_FINE_STATES", 10)
    plan = zetanet.plan(zetanet.Problem(**masses("chain", 130)), radius=1)
    plan = plan.with_network(period="20ms", latency="25ms", jitter="20ms")
    vary = {"loss": [0.1, 0.3], "on_late": ["zero", "hold"]}
    sweep = plan.sweep(vary, seeds=2, steps=12, jobs=1)
    assert "the sweep has none" in " ".join(sweep.notices)
    for point in sweep.points:
        network = plan.with_network(loss=point["loss"], on_late=point["on_late"])._network
        alone = [run_batch(plan._plan, network, [seed], 12)[0] for seed in range(2)]
        assert point["cost"] == pytest.approx(np.mean([one.cost for one in alone]), rel=1e-9)
        assert point["predicted_cost"] is None
