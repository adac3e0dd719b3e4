"""States that follow from a node's own inputs, which the node keeps in its memory."""

import numpy as np
import pytest
from support.cases import network_of, scalar_nodes, simulate

from zetanet import Problem, plan
from zetanet.experiments.run.reference import reference_for
from zetanet.experiments.verify.optimality import check_optimality
from zetanet.planner.analysis.misses.pricer import network_cost
from zetanet.planner.nodes.matrices import step_matrix
from zetanet.planner.search.tuning.corrections import tune_programs
from zetanet.planner.search.tuning.evaluation import Evaluation
from zetanet.planner.search.tuning.tunable_loop import TunableLoop

A = np.array([[0.9, 0.2], [0.1, 0.8]])
EDGES = [(0, 1, 1), (1, 0, 1)]
DELAYED = scalar_nodes(2, EDGES, A=A.tolist(), B=1, Q=1, R=1, W=1, input_delay=[2, 1], Rd=0.5)
SENSORS = {"nodes": [node | {"outputs": 1} for node in DELAYED["nodes"]], "C": 1, "V": 0.1}
LIMITS = {"u_min": -0.6, "u_max": 0.8, "du_max": 0.3, "x0": [4, -3]}


@pytest.mark.parametrize("realization", ["zeta", "compact"])
@pytest.mark.parametrize("horizon", ["infinite", 7])
def test_measured_states_stay_in_the_papers_class(realization, horizon):
    planned = plan(Problem(**DELAYED | {"horizon": horizon}), realization=realization)
    assert planned.optimality == "exact" and not planned.notices
    assert [node.incoming[0].width for node in planned._plan.nodes] == [1, 1]
    assert check_optimality(planned._plan)[0]
    assert planned.simulate(7).max_error < 1e-9


@pytest.mark.parametrize(
    "more", [{}, {"Qi": 0.05}, SENSORS | {"Qi": 0.05}, {"controller": {"K": -0.1, "Ki": -0.01}}]
)
def test_the_reference_agrees_at_the_limits(more):
    run = plan(Problem(**DELAYED | LIMITS | more)).simulate(80)
    assert run.max_error < 1e-9 and min(run.summary()["clipped_shares"]) > 0


@pytest.fixture(scope="module")
def lossy():
    planned = plan(Problem(**DELAYED | LIMITS | {"Qi": 0.05}), realization="compact")._plan
    misses = {link: 0.2 * (link.source >= 0) for link in planned.plant.links}
    return planned, tune_programs(planned, misses, "zero", 300), misses


def test_a_register_takes_the_input_after_tunings_correction(lossy):
    planned, tuned, _ = lossy
    for node, untuned in zip(tuned.nodes, planned.nodes, strict=True):
        step, intake = step_matrix(node), node.program.intake
        assert not np.allclose(step[0], step_matrix(untuned)[0])
        memory = step[len(node.program.sends) :]
        assert memory[intake.entries] == pytest.approx(intake.matrix @ step[:1])
    assert check_optimality(tuned)[0]


def test_the_reference_agrees_with_tuned_nodes_at_the_limits(lossy):
    tuned = lossy[1]
    trace = simulate(tuned, 80)
    noise = np.vstack([trace.x[0] - tuned.plant.problem.x0, trace.w[:-1]])
    _, u = reference_for(tuned.plant).advance(noise, np.zeros((80, 2)))
    assert np.abs(u + tuned.plant.feedforward.rows(0, 80)[1] - trace.u).max() < 1e-9


def test_a_missed_input_is_priced_although_the_register_does_not_know_of_it(lossy):
    _, tuned, misses = lossy
    network = network_of(tuned, "loss: 0.2", "actuator: all, loss: 0.2", on_late="zero")
    cost = Evaluation(TunableLoop(tuned, misses, "zero"), [], []).cost_without_sums
    assert network_cost(tuned, network).cost == pytest.approx(cost, rel=1e-6)
