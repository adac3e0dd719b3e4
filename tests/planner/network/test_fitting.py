import numpy as np
import pytest

from zetanet.planner.network.fitting import fit_latencies, fit_losses
from zetanet.planner.network.lateness import within


def test_a_long_tail_is_log_normal():
    seconds = np.random.default_rng(0).lognormal(np.log(0.01), 0.5, 5000)
    fault = fit_latencies(seconds, 0.02)
    assert fault.distribution == "lognormal"
    assert (fault.latency, fault.jitter) == pytest.approx((seconds.mean(), seconds.std()), rel=0.06)


def test_latencies_that_no_law_explains_are_replayed():
    fault = fit_latencies(np.repeat([0.002, 0.05], [900, 100]), 0.02)
    assert fault.replay and within(fault, np.array([0.036])) == pytest.approx(0.9)


def test_the_interval_of_a_loss_holds_it_19_times_in_20():
    rng, known = np.random.default_rng(0), np.ones(1000, bool)
    fits = [fit_losses(rng.random(1000) < 0.2, known) for _ in range(400)]
    assert 0.92 < np.mean([abs(fault.loss - 0.2) < margin for fault, margin in fits]) < 0.98
    assert sum(fault.burst is not None for fault, _ in fits) <= 2
