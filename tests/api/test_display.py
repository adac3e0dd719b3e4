import pytest

import zetanet

NAME = "<b>$a$</b>"


def test_results_display_as_tables_with_names_escaped():
    nodes = {NAME: (1, 1), "b": (1, 1)}
    problem = zetanet.Problem(A=0.5, B=1, Q=1, R=1, nodes=nodes, edges=[(NAME, "b", 1)], name=NAME)
    plan = zetanet.plan(problem)
    run = plan.simulate(20)
    for result, cost in ((plan, plan.expected_cost), (run, run.cost)):
        html = result._repr_html_()
        assert f"{cost:.5g}" in html and "<table>" in html
        assert "&lt;b&gt;" in html and NAME not in html and "$a$" not in html


def test_edges_and_predictions_become_tables_and_frames_like_other_results():
    nodes = {NAME: (1, 1), "b": (1, 1)}
    problem = zetanet.Problem(A=0.5, B=1, Q=1, R=1, nodes=nodes, edges=[(NAME, "b", 1)])
    plan = zetanet.plan(problem).with_network(period=1, loss=0.1, on_late="zero")
    values, prediction = plan.edge_values(jobs=1), plan.predict()
    for result in (values, prediction):
        html = result._repr_html_()
        assert "&lt;b&gt;" in html and NAME not in html
    assert values.to_frame().to_dict("records") == values.edges
    (row,) = prediction.to_frame().to_dict("records")
    assert row["expected_cost"] == prediction.expected_cost and row["misses"][0]["from"] == NAME
    assert not any(key.startswith("_") for key in [*row, *values.edges[0]])


def test_a_long_sweep_displays_its_first_rows():
    plan = zetanet.plan("three-node").with_network(period=1)
    html = plan.sweep({"latency": "0:0.1:22"}, seeds=2, steps=5, jobs=1)._repr_html_()
    assert html.count("<tr>") == 22 and "and 2 more" in html


@pytest.mark.long
def test_a_report_replaces_its_own_pdf_files_and_no_others(tmp_path):
    zetanet.plan(zetanet.Problem(A=2, B=1, Q=1, R=1, nodes=[(1, 1)])).save("plan")
    for _ in range(2):
        zetanet.report("plan", figures="pdf")
    figure = tmp_path / "plan" / "figures" / "kick.pdf"
    assert figure.read_bytes().startswith(b"%PDF-")
    figure.write_bytes(b"%PDF-1.4 my own")
    with pytest.raises(zetanet.InputError, match=r"kick\.pdf"):
        zetanet.report("plan", figures="pdf")
    assert figure.read_bytes() == b"%PDF-1.4 my own"


def test_a_run_shows_the_network_cost_and_prices_it_once(monkeypatch):
    perfect = zetanet.plan("three-node")
    lossy = perfect.with_network(period="20ms", loss=0.2, on_late="zero")
    expected = lossy.network_cost
    monkeypatch.delattr("zetanet.experiments.plan_on_network.network_cost")
    lossy.simulate(20, out="run")
    run = zetanet.open_run("run")
    assert run.network_cost == expected > run.expected_cost
    assert f"  {expected:.5g} with misses" in repr(run)
    assert "with misses, expected" in zetanet.report("run").read_text(encoding="utf-8")
    assert "network cost" not in repr(perfect.simulate(20))
