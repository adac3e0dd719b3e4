import json
from dataclasses import replace

import numpy as np
import pytest
from support.cases import scalar_nodes

import zetanet
from zetanet import InputError, Problem
from zetanet.experiments.run.folder import RunFolder
from zetanet.experiments.run.network_from import measure_network
from zetanet.planner.network.network import Network
from zetanet.planner.plan.records import PLANT

BOTH_WAYS = [(0, 1, 1), (1, 0, 1)]


def pair(edges=BOTH_WAYS):
    return zetanet.plan(Problem(**scalar_nodes(2, edges, horizon="infinite")))


def record(folder, steps, edges=BOTH_WAYS, **network):
    pair(edges).with_network(**network).simulate(steps, out=folder / "run")
    return folder / "run"


def measured(folder, plan=None):
    network, (fitted, *notices) = measure_network(
        folder, (plan or pair())._plant.problem, Network()
    )
    assert fitted.startswith(f"From {folder}: ")
    return network, {(link.source, link.target): link.fault for link in network.links}, notices


def test_injected_faults_are_recovered_and_late_packets_are_not_lost(tmp_path):
    first, second = pair().agents
    links = [
        {"from": first, "loss": 0.2, "burst": 5, "latency": "5ms", "jitter": "2ms"},
        {"from": second, "loss": 0.1, "latency": "40ms", "jitter": "8ms", "distribution": "normal"},
        {"sensor": first, "loss": 0.3, "outages": [{"first": 100, "last": 700}]},
    ]
    run = record(tmp_path, 4000, period="20ms", on_late="zero", links=links)
    network, faults, notices = measured(run)
    assert (network.period, network.on_late, notices) == (0.02, "zero", [])
    assert faults.keys() == {(0, 1), (1, 0), (PLANT, 0)}
    bursty, slow, sensor = faults[0, 1], faults[1, 0], faults[PLANT, 0]
    # Each within three standard errors.
    assert bursty.loss == pytest.approx(0.2, abs=0.05)
    assert bursty.burst == pytest.approx(5, abs=1.1)
    assert (bursty.latency, bursty.jitter) == pytest.approx((0.005, 0.002), abs=5e-5)
    assert (slow.latency, slow.jitter) == pytest.approx((0.04, 0.008), abs=5e-4)
    assert (bursty.distribution, slow.distribution) == ("uniform", "normal")
    assert (slow.loss, slow.burst) == (pytest.approx(0.1, abs=0.015), None)
    assert (sensor.loss, sensor.outages) == (pytest.approx(0.3, abs=0.024), ())


def test_a_short_lockstep_run_gives_its_losses_and_says_what_it_cannot_tell(tmp_path):
    network, faults, notices = measured(record(tmp_path, 300, loss=0.1))
    assert network.period is None
    assert [fault.loss for fault in faults.values()] == pytest.approx([0.1, 0.1], abs=0.052)
    assert "too short to tell" in notices[0] and "lockstep" in notices[1]


def test_a_run_with_other_edges_gives_those_that_it_had(tmp_path):
    run = record(tmp_path, 100, [(0, 1, 3)], period="20ms", on_late="hold", latency="50ms")
    _, faults, notices = measured(run)
    assert {ends: (f.latency, f.loss) for ends, f in faults.items()} == {(0, 1): (0.05, 0)}
    assert "measured nothing on" in notices[-1]


def test_a_tail_unreported_steps_and_outages_lose_no_packet(tmp_path):
    run = record(tmp_path, 300, period="20ms", on_late="zero", latency="45ms")
    folder = RunFolder.open(run)
    trace, links = folder.trace(), folder.plant.links
    sent, link, _ = trace.latencies.T
    read, missing, _ = trace.misses.T
    to_second = np.array([one.target == 1 for one in links])
    noted_at = sent + 3 * np.array([one.is_edge for one in links])[link]
    from_first = np.array([one.source == 0 for one in links])
    unheard = (to_second[link] & (noted_at % 50 == 0)) | (from_first[link] & (sent // 20 == 11))
    tail = replace(
        trace,
        **{name: getattr(trace, name)[100:] for name in "xuwy"},
        latencies=trace.latencies[(noted_at >= 100) & ~unheard],
        misses=trace.misses[(read >= 100) & ~(to_second[missing] & (read % 50 == 0))],
    )
    np.savez(run / "trace.npz", **vars(tail))
    data = json.loads((run / "run.json").read_text())
    outage = {"part": folder.plant.name_of(0), "first": 220, "last": 239}
    data["summary"] |= {"first_step": 100, "outages": [outage]}
    (run / "run.json").write_text(json.dumps(data))
    assert [(f.latency, f.loss) for f in measured(run)[1].values()] == [(0.045, 0)] * 2


def test_a_run_that_measured_nothing_is_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="too short to tell anything"):
        measured(record(tmp_path / "short", 10, period="20ms"))
    monkeypatch.setattr("zetanet.experiments.run.lockstep.FEWEST_AGENTS", 2)
    with pytest.raises(InputError, match="fast simulator"):
        measured(record(tmp_path, 100))


def test_a_run_of_other_nodes_is_refused(tmp_path):
    with pytest.raises(InputError, match="has no link of"):
        measured(record(tmp_path, 50, period="20ms"), zetanet.plan("power-grid"))
