import numpy as np
import pytest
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
from zetanet.experiments.sweep.batch import run_batch
from zetanet.planner.network.arrivals import compute_arrivals
from zetanet.planner.planning import make_plan
from zetanet.planner.tuning.stand_ins import with_stand_ins


@pytest.mark.parametrize("rule", [(0.02, "zero"), (0.02, "hold"), (0.02, "wait"), (None, "wait")])
@pytest.mark.parametrize("graph", ["three-node", "ring", "long-delay", *range(8)])
def test_the_batched_path_equals_the_protocol_simulator(graph, rule):
    plan = plan_of(graph) if graph in GOOD else make_plan(problem_of(mixed_scenario(graph)))
    assert_batch_equals_protocol(plan, network_of(plan, *ROUGH, period=rule[0], on_late=rule[1]))


@pytest.mark.parametrize("seed", long_after(7, range(24)))
def test_so_it_does_with_stand_ins_and_any_features(seed):
    plan = zetanet.plan(zetanet.Problem(**draw(seed, features_of(seed))))._plan
    network = network_of(plan, *ROUGH, on_late="estimate")
    assert_batch_equals_protocol(with_stand_ins(plan, network), network)


@pytest.mark.parametrize("realization", ["zeta", "compact"])
def test_so_it_does_with_stand_ins_behind_an_edge_of_delay_0(realization):
    plan = plan_of("four-node", realization)
    network = network_of(plan, "loss: 0.2", "sensor: all, loss: 0.02", on_late="estimate")
    assert_batch_equals_protocol(with_stand_ins(plan, network), network)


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
