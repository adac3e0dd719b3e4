"""Stability is judged in each place, on plants that are left to themselves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from support.cases import problem_of

from zetanet import InputError
from zetanet.planner.analysis.probes import stability
from zetanet.planner.analysis.probes.probing import probe
from zetanet.planner.numerics.sparse import as_series
from zetanet.scenarios.generators import masses

NODES, SPOT = 20, 2 * 7
TURN = np.array([[np.cos(0.3), np.sin(0.3)], [-np.sin(0.3), np.cos(0.3)]])
PLAIN = (2 * NODES - 2) / 0.75


class Idle:
    """No input, and one number of memory with this pole."""

    def __init__(self, columns, pole=0.0):
        self.memory, self.units, self._pole = np.zeros((1, columns)), np.ones(1), pole

    def step(self, step, y):
        self.memory *= self._pole
        return np.zeros_like(y[::2])


@pytest.fixture(scope="module")
def with_spot():
    """All states halve in a step, but for the two of node n8."""
    problem = problem_of(masses("chain", NODES) | {"radius": 0}).as_sparse()

    def diagonal(elsewhere, at_spot):
        matrix = sparse.lil_array(elsewhere * sparse.eye_array(2 * NODES))
        matrix[SPOT : SPOT + 2, SPOT : SPOT + 2] = at_spot
        return as_series(matrix)

    def changed(A, weight, noise):
        Q, W = (diagonal(1.0, size * np.eye(2)) for size in (weight, noise))
        return replace(problem, A=diagonal(0.5, A), Q=Q, W=W)

    return changed


@pytest.mark.parametrize(
    ("A", "weight", "noise"),
    [
        (np.diag([1.0005, 0.5]), 1, 1e-20),
        (1.001 * TURN, 0, 1),
        (np.diag([0.995, -1.001]), 0, 0),
        (1e30 * TURN, 1, 1),
        (-np.eye(2), 1, 1e-8),
    ],
    ids=["faint", "unweighted", "unexcited", "violent", "on-the-circle"],
)
def test_one_unbounded_spot_is_found_and_named(with_spot, A, weight, noise):
    problem = with_spot(A, weight, noise)
    found = probe(problem, Idle)
    assert not found.is_stable and problem.names_of(problem.state_owner[found.lasting]) == "n8"


@pytest.mark.long
def test_a_slow_spot_is_not_lost_among_thousands_of_states():
    problem = problem_of(masses("chain", 1000) | {"radius": 0})
    poles, elsewhere = np.full(2000, 0.97), np.arange(2000) != 1234
    poles[1234] = 1.0005
    A, Q = (as_series(sparse.diags_array(values)) for values in (poles, 1.0 * elsewhere))
    found = probe(replace(problem, A=A, Q=Q, W=Q), Idle)
    assert not found.is_stable and found.lasting.tolist() == [1234]


def test_a_controller_that_is_unstable_within_is_found(with_spot):
    found = probe(with_spot(0.5 * TURN, 1, 1), lambda columns: Idle(columns, 1.05))
    assert not found.is_stable and not len(found.lasting)


@pytest.mark.parametrize(
    ("A", "weight", "noise"),
    [(np.eye(2), 0, 1), (TURN, 1, 0), (np.array([[1, 1], [0, 1]]), 0, 1)],
    ids=["unseen", "unmoved", "double"],
)
def test_a_mode_on_the_circle_that_costs_nothing_gets_a_notice(with_spot, A, weight, noise):
    problem = with_spot(A, weight, noise)
    found = probe(problem, Idle)
    assert found.costs[0] == pytest.approx(PLAIN, rel=1e-6)
    assert "n8" in found.drift_notices(problem)[0]


def test_a_faint_slow_tail_under_a_quick_response_is_counted(with_spot):
    found = probe(with_spot(0.998 * np.eye(2), 1, 1e-5), Idle)
    assert found.costs[0] == pytest.approx(PLAIN + 2e-5 / (1 - 0.998**2), rel=1e-6)
    assert not len(found.lasting)


def test_a_slow_swell_is_no_instability(with_spot):
    A = np.array([[0.998, 0.01], [0, 0.998]])
    assert probe(with_spot(A, 1, 0), Idle).costs[0] == pytest.approx(PLAIN, rel=1e-6)


def test_the_check_is_bounded_and_says_what_it_waited_for(with_spot, monkeypatch):
    monkeypatch.setattr(stability, "MOST_STEPS", 500)
    with pytest.raises(InputError, match="motion of n8 has not died out after 500 steps"):
        probe(with_spot(0.9999 * np.eye(2), 1, 1), Idle)
