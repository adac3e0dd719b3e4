from itertools import islice

import numpy as np
import pytest

from zetanet.planner.network.faults import (
    BLOCK,
    LOST,
    SECOND,
    Fault,
    Outage,
    Stream,
    fates_of_streams,
)


def fates(fault, seed=0, link=(0, 1)):
    blocks = zip(*islice(fate_blocks(fault, seed, *link), 200), strict=True)
    latency, lost = map(np.concatenate, blocks)
    return latency / SECOND, lost


@pytest.mark.parametrize(
    ("distribution", "deviation"), [("uniform", 2 / 3**0.5), ("normal", 2), ("lognormal", 2)]
)
def test_jitter_has_the_stated_mean_and_spread(distribution, deviation):
    latency, _ = fates(Fault(10, 2, distribution))
    assert (latency.mean(), latency.std()) == pytest.approx((10, deviation), rel=0.02)


@pytest.mark.parametrize(("burst", "length"), [(None, 1.25), (5, 5)])
def test_loss_has_the_stated_share_and_length(burst, length):
    _, lost = fates(Fault(loss=0.2, burst=burst))
    assert lost.mean() == pytest.approx(0.2, rel=0.05)
    assert lost.sum() / np.sum(lost[1:] & ~lost[:-1]) == pytest.approx(length, rel=0.05)


def test_outages_and_replays_hit_their_steps():
    assert np.flatnonzero(fates(Fault(outages=(Outage(255, 257),)))[1]).tolist() == [255, 256, 257]
    latency, lost = fates(Fault(replay=(0.5, LOST, 0.25)))
    assert (latency[:4].tolist(), lost[:4].tolist()) == ([0.5, 0, 0.25, 0.5], [0, 1, 0, 0])


def test_a_fate_depends_on_the_seed_and_the_link():
    fault = Fault(loss=0.5)
    assert np.array_equal(fates(fault)[1], fates(fault)[1])
    assert not np.array_equal(fates(fault)[1], fates(fault, seed=1)[1])
    assert not np.array_equal(fates(fault)[1], fates(fault, link=(1, 0))[1])


def fate_blocks(fault, seed, source, target):
    for (latencies,), (lost,) in fates_of_streams(fault, [Stream(seed, source, target)], BLOCK):
        yield latencies, lost
