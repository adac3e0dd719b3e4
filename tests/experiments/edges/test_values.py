import pytest
from support.cases import scalar_nodes

import zetanet as api

PAIR = scalar_nodes(2, [(0, 1, 1), (1, 0, 2)], A=[[0.5, 0.3], [0.2, 0.6]])


@pytest.mark.parametrize("data", [PAIR, PAIR | {"sampling_period": 0.1, "A": [[-1, 1], [0, -2]]}])
def test_each_value_is_that_of_planning_the_changed_scenario_by_hand(data):
    edges = data["edges"]

    def by_hand(changed):
        return pytest.approx(api.plan(api.Problem(**data | {"edges": changed})).expected_cost)

    values = api.plan(api.Problem(**data)).edge_values(jobs=1)
    assert len(values.edges) == len(edges)
    assert values.no_messages == by_hand([])
    assert values.instant == by_hand([edge | {"delay": 0} for edge in edges])
    for row in values.edges:
        (edge,) = (e for e in edges if (e["from"], e["to"]) == (row["from"], row["to"]))
        others = [other for other in edges if other is not edge]
        assert row["without"] == by_hand(others)
        assert row["slower"] == by_hand([*others, edge | {"delay": edge["delay"] + 1}])


@pytest.mark.long
def test_the_command_prints_and_draws_them_and_keeps_off_other_files(zetanet):
    found = zetanet.json("edges", zetanet.save(PAIR), "--figure", "edges.svg", "--jobs", 2)
    expected = api.plan(api.Problem(**PAIR)).edge_values().edges
    assert [edge.pop("estimated") for edge in (*found["edges"], *expected)] == [[]] * 4
    assert found["edges"] == [pytest.approx(edge) for edge in expected]
    assert "without the edge" in (zetanet.folder / "edges.svg").read_text()
    (zetanet.folder / "mine.png").write_text("mine")
    assert "mine.png" in zetanet("edges", "three-node", "--figure", "mine.png", status=2)


def test_a_sweep_plans_again_for_each_delay_and_radius_and_varies_bursts(tmp_path):
    def planned(delay, radius=None):
        data = scalar_nodes(2, [(0, 1, delay), (1, 0, delay)])
        return api.plan(api.Problem(**data), radius=radius)

    options = {"seeds": 1, "steps": 40, "jobs": 1}
    sweep = planned(1).sweep({"delay": "1:2:2", "radius": "1,none"}, out=tmp_path / "s", **options)
    for point in sweep.points:
        run = planned(point["delay"], point["radius"]).simulate(40)
        assert point["cost"] == pytest.approx(run.cost)
        assert point["optimal_cost"] == pytest.approx(run.summary()["expected_for_run"])
    assert "dashed" not in api.report(tmp_path / "s").read_text().partition("<svg")[0]
    lossy = planned(1).with_network(period="1s", loss=0.3, on_late="zero")
    run = lossy.with_network(links=["burst: 5"]).simulate(40)
    assert lossy.sweep({"burst": [5]}, **options)["cost"] == pytest.approx([run.cost])


def test_an_edge_that_the_loop_cannot_do_without_has_no_cost_but_a_reason():
    problem = api.Problem(A=1.2, B=1, Q=1, R=1, nodes=[(1, 0), (0, 1)], edges=[(0, 1, 1)])
    (edge,) = api.plan(problem).edge_values().edges
    assert edge["without"] is None and "eigenvalue 1.2" in edge["reason"]
