import pytest
from support.cases import ROOT

import zetanet as api

LOSSY = "four-node", "--period", "20ms", "--loss", 0.2


def test_nothing_is_priced_where_nothing_is_missed(monkeypatch):
    monkeypatch.setattr("zetanet.experiments.plan_on_network.network_cost", None)
    plan = api.plan("four-node").with_network(period="20ms", latency="1ms")
    for clean in (plan.with_network(loss=0.2), plan.with_network(on_late="zero")):
        assert (clean.network_cost, clean.network_cost_error) == (plan.expected_cost, 0)
        assert "perfect links" not in repr(clean) and not clean.notices


def test_an_unstable_plan_says_so_first():
    ring = api.plan(ROOT / "tests/cases/lossy/one-way-ring.yaml")
    lossy = ring.with_network(loss=0.3, on_late="zero")
    assert lossy.network_cost is None and lossy.schedule()["network_stable"] is False
    assert "unstable" in lossy.notices[0] and "--tune" in lossy.notices[0]
    assert "on perfect links" in repr(lossy)


@pytest.mark.long
def test_plan_run_and_the_report_say_when_no_messages_would_be_better(zetanet):
    data = zetanet.json("plan", *LOSSY, "--on-late", "zero", "--out", "plan")
    costs = data["network_cost"], data["no_messages_cost"]
    assert costs == pytest.approx((801.6, 473.54), rel=1e-4)
    assert "worse than sending no messages" in data["notices"][0]
    page = api.report(zetanet.folder / "plan").read_text()
    assert data["notices"][0] in page and "network cost" in page
    for command in (["plan"], ["run", "--transport", "sim", "--steps", 5]):
        printed = zetanet(*command, "plan")
        assert "--tune" in zetanet.err.splitlines()[0]
        optimal = [line for line in printed.splitlines() if "optimal" in line]
        assert optimal and all("on perfect links" in line for line in optimal)


@pytest.mark.long
def test_a_tuned_plan_shows_its_dead_links():
    plan = api.plan("four-node").with_network(period="20ms", loss=0.2).tuned()
    data = plan.schedule()
    assert not any("--tune" in notice for notice in data["notices"])
    first = data["tuning"]["dead_links"][0]
    dead = plan.with_network(links=[{"from": first["from"], "to": first["to"], "loss": 1}])
    assert first["cost"] == pytest.approx(dead.network_cost) and first["cost"] > plan.network_cost
    all_dead = plan.with_network(loss=1)
    assert data["tuning"]["all_dead"]["cost"] == pytest.approx(all_dead.network_cost)
    assert "tune it again" in all_dead.notices[0]


@pytest.mark.parametrize("tune", [False, True])
def test_a_users_local_controller_is_not_taken_for_the_plan_with_no_messages(tune):
    keys = {"nodes": [(1, 1)] * 2, "A": [[0.9, 0.3], [0.1, 0.9]], "B": 1, "Q": 1, "R": 1}
    network = {"on_late": "zero", "links": [{"sensor": "all", "loss": 0.2}]}
    silent = api.plan(api.Problem(**keys, network=network))
    own = api.Problem(**keys, network=network, edges=[(0, 1, 1)], controller={"K": -0.5})
    found = api.plan(own, tune=tune).schedule()["no_messages_cost"]
    assert found == pytest.approx(silent.network_cost)
