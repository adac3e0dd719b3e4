"""The cost from impulse responses on windows, against that of the whole loop at once."""

import numpy as np
import pytest
from support.cases import problem_of, scalar_nodes

from zetanet import InputError
from zetanet.planner.gains import setting
from zetanet.planner.model import limits
from zetanet.planner.planning import make_plan
from zetanet.planner.pricing.large import impulses

WEAK_CYCLE = [[0.5, 0, 0.6], [0.6, 0.5, 0], [0, 1e-5, 0.5]]


def line(count, own, coupling, **keys):
    A = own * np.eye(count) + coupling * (np.eye(count, k=1) + np.eye(count, k=-1))
    edges = [(k + a, k + 1 - a, 1) for k in range(count - 1) for a in (0, 1)]
    return scalar_nodes(count, edges, **{"A": A, "Q": 1, "R": 3, "radius": 1} | keys)


CASES = {
    "far-leak": line(60, 0.8, 0.5),
    "slow-heat": line(40, 0.5, 0.249, R=3000),
    "ringing": line(40, -0.5, 0.249, R=3000),
    "unlike-noises": line(40, 0.8, 0.5, W=np.diag(np.logspace(-8, 4, 40)[np.arange(40) * 7 % 40])),
    "far-weights": line(50, 0.5, 0.05, Q=np.eye(50) + 1, radius=0),
    "weak-cycle": scalar_nodes(24, [], A=np.kron(WEAK_CYCLE, np.eye(8)), Q=1, R=30, radius=0),
    "few-noises": line(40, 0.8, 0.5, W=np.diag(np.arange(40) % 9 == 0).astype(float)),
}


@pytest.mark.parametrize("data", CASES.values(), ids=CASES)
def test_a_response_that_spreads_far_is_priced_to_a_millionth(data, monkeypatch):
    monkeypatch.setattr(limits, "MOST_REFINED_STATES", 0)
    whole = make_plan(problem_of(data)).plant.expected_cost
    monkeypatch.setattr(setting, "MOST_WHOLE_STATES", 0)
    monkeypatch.setattr(impulses, "REGIONS", (32, 16, 8))
    assert make_plan(problem_of(data)).plant.expected_cost == pytest.approx(whole, rel=1e-6)


@pytest.fixture
def price_large():
    problem = problem_of(line(110, 0.5, 0.2))
    return lambda: make_plan(problem).plant.expected_cost


def test_the_cost_is_a_plain_float(price_large):
    assert type(price_large()) is float


def test_a_doubt_that_never_shrinks_ends_in_a_refusal(price_large, monkeypatch):
    monkeypatch.setattr(impulses.Responses, "doubt", 1e-3)
    monkeypatch.setattr(impulses, "MOST_TRIES", 2)
    with pytest.raises(InputError, match=r"After 2 tries.*larger radius"):
        price_large()
