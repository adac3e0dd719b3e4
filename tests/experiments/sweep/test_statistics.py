import csv
import json

import numpy as np
import pytest
from scipy import stats

import zetanet


@pytest.mark.long
def test_a_paired_sweep_has_the_interval_of_the_differences_and_resumes(tmp_path):
    plan = zetanet.plan("four-node").with_network(period="20ms", loss=0.2, on_late="estimate")
    options = {"seeds": 8, "steps": 300, "jobs": 1, "out": tmp_path}
    sweep = plan.sweep({"tune": "no,yes"}, **options)
    untuned, tuned = sweep.points
    runs = list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))
    before, after = np.reshape([float(run["cost"]) for run in runs], (2, 8))
    interval = stats.ttest_rel(after, before).confidence_interval()
    assert (tuned["difference_low"], tuned["difference_high"]) == pytest.approx(interval)
    assert untuned["difference"] is None and tuned["difference_high"] < 0
    assert before[0] == pytest.approx(plan.simulate(300).cost)
    assert after[0] == pytest.approx(plan.tuned().simulate(300).cost)
    assert sweep["no_messages_cost"] == pytest.approx([473.54] * 2, rel=0.01)
    assert json.loads((tmp_path / "sweep.json").read_text())["format"] == 3
    assert plan.sweep({"tune": [False, True]}, **options).points == sweep.points
    assert "paired difference" in zetanet.report(tmp_path).read_text()
