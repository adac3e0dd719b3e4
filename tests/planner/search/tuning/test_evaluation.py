from dataclasses import replace

import numpy as np
import pytest
from support.cases import CASES, network_of

from zetanet.planner.analysis.misses.pricer import network_cost
from zetanet.planner.network.lateness import lateness
from zetanet.planner.numerics import lyapunov
from zetanet.planner.planning import make_plan
from zetanet.planner.search.substitutes.fitting import with_substitutes
from zetanet.planner.search.tuning.evaluation import Evaluation
from zetanet.planner.search.tuning.tunable_loop import TunableLoop
from zetanet.scenarios.loader import load_scenario

LINKS = [
    {"from": "a", "to": "b", "loss": 0.2},
    {"from": "b", "to": "a", "loss": 0.1},
    {"sensor": "a", "loss": 0.03},
    {"actuator": "b", "loss": 0.02},
]


def lossy_everywhere(on_late, **changes):
    problem = load_scenario(CASES / "lossy" / "with-sensors.yaml").problem
    plan = make_plan(replace(problem, **changes), "compact")
    network = network_of(plan, *LINKS, on_late=on_late)
    plan = with_substitutes(plan, network)
    loop = TunableLoop(plan, lateness(plan.plant, network).misses, on_late)
    gains = [*loop.substitutes, *loop.inputs]
    values = [gain.zero() for gain in gains]
    return plan, network, loop, gains, values


@pytest.mark.parametrize("most_entries", [0, 1e7])
@pytest.mark.parametrize("on_late", ["estimate", "zero", "hold"])
def test_the_cost_is_the_networks(on_late, most_entries, monkeypatch):
    monkeypatch.setattr(lyapunov, "MOST_RESPONSE_ENTRIES", most_entries)
    plan, network, loop, gains, values = lossy_everywhere(on_late)
    expected = network_cost(plan, network).cost
    assert Evaluation(loop, gains, values).cost == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("most_entries", [0, 1e7])
@pytest.mark.parametrize("discount", [1.0, 0.8])
@pytest.mark.parametrize("on_late", ["estimate", "zero", "hold"])
def test_the_gradient_matches_finite_differences(on_late, discount, most_entries, monkeypatch):
    monkeypatch.setattr(lyapunov, "MOST_RESPONSE_ENTRIES", most_entries)
    _, _, loop, gains, values = lossy_everywhere(on_late, Qi=np.array([0.1, 0.0]))
    rng, here = np.random.default_rng(0), Evaluation(loop, gains, values, discount)
    for k, gain in enumerate(gains):
        step = 1e-6 * rng.normal(size=values[k].shape)
        up, down = (
            Evaluation(loop, gains, [*values[:k], values[k] + change, *values[k + 1 :]], discount)
            for change in (step, -step)
        )
        slope = np.sum(here.gradient(gain) * step)
        assert (up.cost - down.cost) / 2 == pytest.approx(slope, rel=1e-5, abs=1e-12)
