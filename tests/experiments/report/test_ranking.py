import re

import numpy as np
import pytest

import zetanet
from zetanet.experiments.report.nodes import node_costs
from zetanet.experiments.report.ranking import ranking_figure
from zetanet.scenarios.generators import masses


def test_each_value_is_named_or_counted_once():
    values = np.random.default_rng(0).permutation(500).astype(float)
    bars, spread = ranking_figure(values, lambda k: f"v{values[k]:.0f}", "", "nodes", 2).axes
    named = [label.get_text() for label in bars.get_yticklabels()]
    assert named == [f"v{k}" for k in (*range(499, 491, -1), 1, 0)]
    assert sum(bar.get_height() for bar in spread.patches) == 490


def test_the_shares_of_the_nodes_add_up_to_the_cost():
    plan = zetanet.plan("three-node")
    run = plan.simulate(20)
    shares = node_costs(plan._plant.problem, 0, run.x[:-1], run.u)
    assert shares.sum() / 20 == pytest.approx(run.cost)


@pytest.mark.long
def test_the_reports_of_many_nodes_name_the_worst(tmp_path, monkeypatch):
    monkeypatch.setattr("zetanet.planner.analysis.probes.probing.MOST_FINE_STATES", 10)
    monkeypatch.setattr("zetanet.experiments.report.runs.MOST_CELLS", 35_000)
    data = masses("chain", 102)
    data["nodes"][76]["W"] = 50
    plan = zetanet.plan(zetanet.Problem(**data), radius=1)
    plan.save(tmp_path / "plan")
    bad_link = "from: n5, to: n6, loss: 0.9, latency: 1ms"
    lossy = plan.with_network(period="1s", on_late="zero", links=[bad_link])
    lossy.simulate(30, out=tmp_path / "run")
    for kind in ("plan", "run"):
        page = zetanet.report(tmp_path / kind).read_text()
        assert re.search(r">(n\d+)</text>", page.split("Costliest nodes")[1])[1] == "n77"
        assert "The other 94 nodes" in page
    assert ">n5 → n6</text>" in page and "trace.npz has every packet" in page
    assert {path.name for path in (tmp_path / "run").glob("*.csv")} == {"trace.csv", "misses.csv"}
