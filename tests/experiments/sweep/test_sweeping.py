import csv
import signal
import subprocess
import sys

import pytest
from support.brokers import is_listening
from support.processes import is_alive, wait_until

from zetanet import Problem, plan
from zetanet.broker.mqtt.embedded import free_port

LOSSY = "sweep", "three-node", "--period", "20ms", "--on-late", "zero"


@pytest.mark.long
def test_the_intervals_hold_the_prediction_and_a_point_is_a_run(zetanet):
    zetanet(*LOSSY, "--vary", "loss=0,0.1,0.3", "--seeds", 100, "--out", "out")
    rows = list(csv.DictReader((zetanet.folder / "out" / "sweep.csv").read_text().splitlines()))
    assert [row["loss"] for row in rows] == ["0.0", "0.1", "0.3"]
    for row in rows:
        assert float(row["cost_low"]) < float(row["predicted_cost"]) < float(row["cost_high"])
    *_, last = csv.DictReader((zetanet.folder / "out" / "runs.csv").read_text().splitlines())
    run = zetanet.json("run", *LOSSY[1:], "--loss", 0.3, "--seed", 99, "--transport", "sim")
    assert float(last["cost"]) == pytest.approx(run["cost"], rel=1e-9)


@pytest.mark.long
def test_an_interrupted_sweep_resumes(zetanet):
    command = *LOSSY, "--vary", "loss=0:0.5:16", "--seeds", 4, "--steps", 600
    whole = zetanet.json(*command, "--out", "whole")
    sweep, log = zetanet.start(*command, "--out", "cut"), zetanet.folder / "cut" / "scores.jsonl"
    wait_until(lambda: log.exists() and log.read_text().count("\n") >= 2, "two points")
    workers = sweep.children()
    sweep.send_signal(signal.SIGINT)
    assert "resume" in zetanet.finish(sweep, status=130)
    wait_until(lambda: not any(map(is_alive, workers)), "the workers to end")
    log.write_text(log.read_text()[:-10])
    kept = log.read_text().count("\n")
    assert zetanet.json(*command, "--out", "cut")["points"] == whole["points"]
    assert log.read_text().count("\n") == 32 + 1 > kept, "only the torn line was done again"
    assert "differs in seeds" in zetanet(*command, "--seeds", 5, "--out", "cut", status=2)


@pytest.mark.long
def test_a_sweep_over_mqtt_and_one_on_dask_give_the_local_costs(zetanet):
    distributed = pytest.importorskip("distributed")
    command = "sweep", "three-node", "--vary", "latency=0,2ms", "--seeds", 1, "--steps", 30
    local = zetanet.json(*command, "--jobs", 1, "--out", "local")["points"]
    real = zetanet.json(*command, "--transport", "mqtt", "--out", "mqtt")["points"]
    assert [p["cost"] for p in real] == pytest.approx([p["cost"] for p in local], rel=1e-9)
    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        remote = zetanet.json(*command, "--dask", cluster.scheduler_address, "--out", "dask")
        assert cluster.scheduler.n_tasks >= 2
    assert remote["points"] == local


@pytest.mark.long
def test_a_dask_scheduler_without_zetanet_is_named(zetanet):
    pytest.importorskip("distributed")
    port = free_port()
    code = (
        "import sys, time; sys.modules['zetanet'] = None; from distributed import LocalCluster; "
        f"c = LocalCluster(n_workers=1, processes=False, host='127.0.0.1', scheduler_port={port}, "
        "protocol='tcp', dashboard_address=None); time.sleep(150)"
    )
    with subprocess.Popen([sys.executable, "-c", code], cwd=zetanet.folder) as cluster:
        try:
            wait_until(lambda: is_listening(port), "the scheduler")
            message = zetanet(
                *LOSSY, "--vary", "loss=0,0.1", "--dask", f"127.0.0.1:{port}", status=1
            )
        finally:
            cluster.kill()
    assert "lacks zetanet on its scheduler" in message


def test_the_cost_of_no_messages_does_not_depend_on_the_order_of_the_delays():
    problem = Problem(
        A=[[0.9, 0.5], [0.5, 0.9]], B=1, Q=1, R=1, nodes=[(1, 1)] * 2, edges=[(0, 1, 1), (1, 0, 1)]
    )
    lossy = plan(problem).with_network(period=1, loss=0.1)
    one, other = (
        lossy.sweep({"delay": delays, "on_late": "zero,estimate"}, seeds=2, steps=20, jobs=1)
        for delays in ([0, 1], [1, 0])
    )
    assert one["no_messages_cost"] == pytest.approx(other["no_messages_cost"][::-1])
    assert one["no_messages_cost"][0] < one["no_messages_cost"][-1]
