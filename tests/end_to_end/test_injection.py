import numpy as np
import pytest
from support.cases import assert_same_trace, case, network_of, plan_of, simulate

from zetanet.experiments.run.folder import RunFolder
from zetanet.planner.network.faults import SECOND


@pytest.mark.long
def test_mqtt_injects_the_simulators_faults_and_delays_only_their_link(zetanet):
    link = "from: n1, latency: 30ms, loss: 0.2"
    zetanet("run", "three-node", "--steps", 40, "--link", link, "--out", "out")
    plan, real = plan_of("three-node"), RunFolder.open(zetanet.folder / "out").trace().latencies
    simulated = simulate(plan, 40, network=network_of(plan, link, period=None))
    assert_same_trace(zetanet.folder / "out", simulated)
    slow = [plan.plant.describe(link) for link in plan.plant.links].index("n1 → n2")
    arrived = [
        {step for step, k, _ in rows if k == slow and step < 38}
        for rows in (real, simulated.latencies)
    ]
    assert arrived[0] == arrived[1]
    assert np.median(real[real[:, 1] == slow, 2]) > 0.025 * SECOND


def test_a_diverging_loop_is_stopped_and_reported(zetanet):
    options = "--transport", "sim", "--period", "20ms", "--loss", 0.9, "--on-late", "zero"
    result = zetanet.json("run", case("tight-pair"), *options, "--out", "out", status=1)
    assert (result["status"], result["cost"]) == ("diverged", None)
    assert 0 < result["steps"] < 1000
    assert np.isfinite(RunFolder.open(zetanet.folder / "out").trace().x).all()
