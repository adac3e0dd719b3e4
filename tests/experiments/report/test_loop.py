import control
import numpy as np
import pytest
from support.cases import beyond

import zetanet
from zetanet.experiments.comparison.kick import typical_kick
from zetanet.experiments.report.graphs import places_of
from zetanet.experiments.report.loop import closed_loop_poles, response_to
from zetanet.experiments.report.signals import kinds_of
from zetanet.scenarios.generators import masses


@pytest.mark.parametrize("source", ["three-node", "sensors", "integrator"])
def test_the_poles_and_the_kick_are_those_of_the_compiled_loop(source):
    if source == "integrator":
        source = zetanet.Problem(A=0.9, B=1, Q=1, R=1, Qi=0.01, nodes=[(1, 1)])
    if source == "sensors":
        source = zetanet.Problem(**beyond("one-way-sensors"))
    plan = zetanet.plan(source)
    M = plan.problem.matrices()
    plant = control.ss(M["A"], M["B"], M.get("C", np.eye(len(M["A"]))), 0, dt=True)
    loop = control.feedback(plant, plan.to_statespace(), sign=+1)
    slowest = np.abs(loop.poles()).max()
    assert np.abs(closed_loop_poles(plan._plant)).max() == pytest.approx(slowest, rel=1e-6)
    kick = typical_kick(plan._plant.problem)
    x = response_to(plan._plan, kick.x).x
    assert kick.x[kick.entry] == pytest.approx(kick.size)
    after = np.linalg.matrix_power(loop.A, 5)[: x.shape[1], : x.shape[1]] @ kick.x
    assert x[5] == pytest.approx(after, abs=1e-10)


@pytest.mark.parametrize(("shape", "count"), [("chain", 30), ("grid", 25), ("ring", 12)])
def test_neighbours_are_drawn_closer_than_all_others(shape, count):
    plan = zetanet.plan(zetanet.Problem(**masses(shape, count)), realization="compact")._plant
    places = places_of(plan)
    distances = np.linalg.norm(places[:, None] - places, axis=2) + 9 * np.eye(count)
    assert max(distances[e.source, e.target] for e in plan.problem.edges) < 1.2 * distances.min()


def test_signals_are_sorted_into_kinds_by_their_names_or_their_places():
    kinds = kinds_of(zetanet.load("platoon")._scenario.problem, "x")
    assert kinds == {
        "speed": [0],
        "acceleration": [1, 4, 7, 10],
        "gap": [2, 5, 8],
        "relative speed": [3, 6, 9],
    }
    unnamed = zetanet.Problem(**beyond("position-sensors"))._scenario.problem
    assert list(kinds_of(unnamed, "x")) == ["state 1", "state 2"]
