from types import SimpleNamespace

import numpy as np
import pytest
from support.cases import scalar_nodes

import zetanet as api
from zetanet.experiments.edges import variants
from zetanet.experiments.edges.ranking import quick_costs
from zetanet.scenarios.generators import masses
from zetanet.scenarios.loader import build_scenario

CHAIN = [(k + a, k + 1 - a, 1) for k in range(3) for a in (0, 1)]
COUPLED = 0.5 * np.eye(4) + np.diag([0.1, 0.2, 0.3], 1) + np.diag([0.4, 0.15, 0.25], -1)


@pytest.fixture
def estimating(monkeypatch):
    monkeypatch.setattr(variants, "WORTH_ESTIMATES", 0)


def both(data):
    plan = api.plan(api.Problem(**data))
    return plan.edge_values(jobs=1), plan.edge_values(jobs=1, exact=True)


def by_ends(values):
    return {(row["from"], row["to"]): row for row in values.edges}


@pytest.mark.long
def test_the_top_five_of_a_chain_are_those_of_the_full_computation(estimating):
    quick, full = both(masses("chain", 6))
    assert any(row["estimated"] for row in quick.edges) and "estimates" in quick.notices[-1]
    assert not any(row["estimated"] for row in full.edges)
    assert (quick.estimated, full.estimated) == (["no_messages"], [])
    assert quick.no_messages == pytest.approx(full.no_messages, rel=0.01)
    truth = by_ends(full)
    for row, best in zip(quick.edges[:5], full.edges, strict=False):
        assert truth[row["from"], row["to"]]["without"] == pytest.approx(best["without"], rel=1e-4)
    for ends, row in by_ends(quick).items():
        for key in ("without", "slower"):
            share = 0.2 if key in row["estimated"] else 1e-9
            assert row[key] - full.cost == pytest.approx(truth[ends][key] - full.cost, rel=share)


@pytest.mark.parametrize(
    "changes",
    [{}, {"Qi": [0.1, 0, 0, 0]}, {"horizon": 6}, {"setpoint": 1}, {"radius": 1}, {"A": 0.5}],
    ids=str,
)
def test_a_figure_that_is_not_marked_is_exact(estimating, changes):
    quick, full = both(scalar_nodes(4, CHAIN, A=COUPLED) | changes)
    truth = by_ends(full)
    assert quick.edges[0]["without"] == pytest.approx(full.edges[0]["without"])
    for ends, row in by_ends(quick).items():
        for key in ("without", "slower"):
            accuracy = 1e-2 if key in row["estimated"] else 1e-9
            assert row[key] == pytest.approx(truth[ends][key], rel=accuracy)


def test_a_change_whose_estimate_is_unstable_is_planned(estimating):
    nodes = [(1, 0), (0, 1), (1, 1), (1, 1)]
    data = {"A": np.diag([1.2, 0.5, 0.5]), "B": 1, "Q": 1, "R": 1, "nodes": nodes, "edges": CHAIN}
    first = api.plan(api.Problem(**data)).edge_values(jobs=1).edges[0]
    assert (first["from"], first["to"], first["without"]) == ("0", "1", None)
    assert not first["estimated"]


@pytest.mark.parametrize(("count", "jobs"), [(4, 1), (30, None)])
def test_only_a_small_plant_has_its_changes_planned_in_one_process(monkeypatch, count, jobs):
    problem, asked = build_scenario(masses("chain", count), "").problem, []

    def run_tasks(tasks, jobs, dask):
        asked.append(jobs)
        return enumerate(tasks)

    monkeypatch.setattr(variants, "run_tasks", run_tasks)
    two = variants.changed_edges(problem.edges, 0)
    in_papers_class = api.plan("three-node")._on_network
    variants.Variants(in_papers_class, problem, None, jobs=None).planned(two)
    assert asked == [jobs]


@pytest.mark.parametrize(
    ("truth", "expected"),
    [
        ([10, 9, 8, 7, 6, 5, 4, 3], [0, 1, 2, 3, 4]),
        ([10, 9, 2, 7, 6, 11, 4, 3], [0, 1, 2, 3, 4, 5, 6, 7]),
    ],
    ids=["refinement halves each rise", "the estimates rank edge 5 too low"],
)
def test_more_than_the_top_are_planned_only_if_the_estimates_prove_unreliable(truth, expected):
    planned = []

    class Scripted:
        problem, known_cost = SimpleNamespace(edges="as it is"), 0.0

        def estimated(self, changes):
            known = {k: variants.Cost(120.0 - 2 * k, is_estimate=True) for k in range(8)}
            return [known.get(change, variants.Cost(100.0)) for change in changes]

        def planned(self, changes):
            planned.extend(k for k in changes if k in range(8))
            return [variants.Cost(100.0 + (truth[k] if k in range(8) else 0)) for k in changes]

    removed = quick_costs(Scripted(), "instant", [*range(8), *["slower"] * 8], 100.0)[2:10]
    assert planned == expected
    assert [cost.value - 100 for cost in removed] == truth
    assert [k for k, cost in enumerate(removed) if not cost.is_estimate] == expected
