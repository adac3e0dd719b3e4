import numpy as np
import pytest
from support.arrivals import compute_arrivals
from support.cases import network_of, plan_of

from zetanet.planner.network.lateness import lateness


@pytest.mark.parametrize(
    ("name", "link", "independent"),
    [
        ("sensor-only", "from: n1, latency: 30ms, jitter: 8ms", True),
        (
            "sensor-only",
            "from: n1, latency: 30ms, jitter: 8ms, distribution: normal, loss: 0.1",
            True,
        ),
        ("sensor-only", "from: n1, latency: 30ms, jitter: 8ms, distribution: lognormal", True),
        ("tight-pair", "latency: 18ms, jitter: 15ms", False),
        ("tight-pair", "loss: 0.2, burst: 2", False),
    ],
)
def test_timing_becomes_a_probability_of_a_miss(name, link, independent):
    plan = plan_of(name)
    network = network_of(plan, link)
    late, ages = (
        lateness(plan.plant, network),
        compute_arrivals(plan.plant, network, range(50), 1000).ages,
    )
    assert max(late.misses.values()) > 0.02
    assert late.misses == pytest.approx(
        {link: np.mean(age != 0) for link, age in ages.items()}, abs=0.008
    )
    assert (not late.dependence) == independent
