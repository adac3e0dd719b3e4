from types import SimpleNamespace

import numpy as np

from zetanet.broker.mqtt import backoff


def test_tries_are_a_second_or_more_apart_and_a_good_connection_starts_afresh(monkeypatch):
    tries = [0.0]
    monkeypatch.setattr(backoff, "time", SimpleNamespace(monotonic=lambda: tries[-1]))
    pacing = backoff.Backoff()
    for _ in range(100):
        tries.append(tries[-1] + pacing.pause())
    gaps = np.diff(tries)
    assert 1 <= gaps[0] <= 1.25 and gaps.min() >= 1
    assert 2 <= gaps[50:].min() < gaps[50:].max() - 0.1 and gaps.max() <= 2.25

    tries[-1] += 60
    pause = pacing.pause()
    assert pause <= 0.25
    tries[-1] += pause
    assert 1 <= pacing.pause() <= 1.3
