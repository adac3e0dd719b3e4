import json
import math
from itertools import combinations, permutations
from pathlib import Path

import numpy as np
import pytest
from support.cases import scalar_nodes
from support.marks import long_after
from typer.testing import CliRunner

import zetanet as api
from zetanet.cli.main import app
from zetanet.experiments.edges import search, variants
from zetanet.planner.search.cost_estimates import Estimator


def offer(source, target, delay=1, **keys):
    return {"from": f"n{source}", "to": f"n{target}", "delay": delay, **keys}


def drawn(seed):
    """Nodes that only the cost couples, so that every set of edges is in the paper's class."""
    rng = np.random.default_rng(seed)
    pairs = rng.permutation(list(permutations(range(4), 2)))[:7]
    offers = [offer(*pair, int(rng.integers(3)), price=int(rng.integers(1, 5))) for pair in pairs]
    root = rng.standard_normal((4, 4))
    data = scalar_nodes(4, [], A=np.diag(rng.uniform(0.7, 1.2, 4)), Q=root @ root.T + np.eye(4) / 9)
    return data | {"edges": offers}, int(rng.integers(4, 10))


def chosen(data, budget, **options):
    return api.plan(api.Problem(**data), **options).choose_edges(budget, jobs=1)


def ends(edges):
    return [(edge["from"], edge["to"], edge["delay"]) for edge in edges]


PAIR = scalar_nodes(2, [], A=0.9)
RIVALS = PAIR | {"edges": [offer(0, 1, 2, both_ways=True, price=0.1), offer(0, 1, 0, price=0.2)]}


@pytest.mark.parametrize("seed", long_after(2, range(20)))
def test_the_choice_is_that_of_trying_every_set(seed):
    data, budget = drawn(seed)
    sets = [some for count in range(8) for some in combinations(data["edges"], count)]
    costs = {
        tuple(ends(some)): api.plan(api.Problem(**data | {"edges": some})).expected_cost
        for some in sets
        if sum(edge["price"] for edge in some) <= budget
    }
    choice = chosen(data, budget)
    assert (choice.search, choice.tried) == ("exhaustive", len(costs))
    assert choice.cost == costs[tuple(ends(choice.chosen))]
    assert choice.cost == pytest.approx(min(costs.values()), rel=1e-9)


@pytest.mark.parametrize("worth_estimates", [0, 600])
def test_many_sets_are_searched_greedily(monkeypatch, worth_estimates):
    data, budget = drawn(0)
    best = chosen(data, budget)
    monkeypatch.setattr(search, "MOST_SETS", 1)
    monkeypatch.setattr(variants, "WORTH_ESTIMATES", worth_estimates)
    choice = chosen(data, budget)
    assert (choice.search, choice.chosen) == ("greedy", best.chosen)


@pytest.mark.parametrize("most_sets", [1, 256])
def test_sets_without_a_controller_are_passed_over(monkeypatch, most_sets):
    monkeypatch.setattr(search, "MOST_SETS", most_sets)
    edges = [(2, 0, 1), (0, 2, 1), (1, 2, 1)]
    data = {"A": 1.2, "B": 1, "Q": 1, "R": 1, "nodes": [(1, 0), (1, 0), (0, 2)], "edges": edges}
    assert ends(chosen(data, 2).chosen) == [("0", "2", 1), ("1", "2", 1)]
    with pytest.raises(api.InputError, match=r"has a controller\. Raise the budget"):
        chosen(data, 1)


@pytest.mark.parametrize(
    ("budget", "expected"),
    [
        (0, []),
        (0.1, [("n0", "n1", 2), ("n1", "n0", 2)]),
        (0.3, [("n0", "n1", 0), ("n1", "n0", 2)]),
    ],
)
def test_both_ways_is_one_offer_and_a_faster_one_may_join_it(budget, expected, tmp_path):
    choice = chosen(RIVALS, budget)
    assert ends(choice.chosen) == expected
    choice.problem.save(tmp_path / "chosen.yaml")
    again = api.plan(tmp_path / "chosen.yaml").choose_edges(budget, jobs=1)
    assert (again.every_offer, again.price) == (choice.cost, budget)


def test_a_price_is_no_part_of_a_plan(tmp_path):
    plain, priced = (
        api.plan(api.Problem(**PAIR | {"edges": [offer(0, 1, **keys)]}))
        for keys in ({}, {"price": 7})
    )
    assert plain._plant.plan_id == priced._plant.plan_id
    priced.save(tmp_path / "plan")
    with pytest.raises(api.InputError, match="keeps no prices"):
        api.plan(tmp_path / "plan").choose_edges(1)


@pytest.mark.parametrize(
    "value",
    [-1, 1e16, 10**400, math.nan, math.inf, True, "dear", [1], None],
    ids=lambda value: str(value)[:8],
)
def test_a_bad_price_or_budget_is_named(value):
    with pytest.raises(api.InputError, match=r"price.*plain number"):
        api.Problem(**PAIR | {"edges": [offer(0, 1, price=value)]})
    with pytest.raises(api.InputError, match=r"budget.*plain number"):
        chosen(PAIR, value)


def test_a_users_controller_gets_the_edges_that_it_needs():
    data = PAIR | {
        "edges": [offer(0, 1), offer(1, 0)],
        "controller": {"K": [[-0.5, 0], [-0.1, -0.5]]},
    }
    assert ends(chosen(data, 5).chosen) == [("n0", "n1", 1)]
    first = api.plan(api.Problem(**data)).edge_values(jobs=1).edges[0]
    assert (first["from"], first["without"]) == ("n0", None)


@pytest.mark.long
def test_the_command_tunes_draws_and_writes_a_scenario_of_that_cost(zetanet):
    file = zetanet.save(PAIR | {"edges": [offer(0, 1), offer(1, 0, price=2)]})
    options = ["--budget", 1, "--tune", "--loss", 0.1, "--jobs", 1]
    found = zetanet.json("edges", file, *options, "--out", "best.yaml", "--figure", "cost.svg")
    assert found["chosen"] == [offer(0, 1)]
    assert zetanet.json("plan", "best.yaml")["network_cost"] == pytest.approx(found["cost"])
    assert "with every offer" in (zetanet.folder / "cost.svg").read_text()
    (zetanet.folder / "mine.yaml").write_text("mine")
    assert "mine.yaml" in zetanet("edges", file, *options, "--out", "mine.yaml", status=2)
    assert "holds the offers" in zetanet(
        "edges", "best.yaml", *options, "--out", "best.yaml", status=2
    )


def interrupt_after(monkeypatch, count):
    plan, costs = variants.Variants._plan, []

    def interrupted(self, edges):
        if len(costs) == count:
            raise KeyboardInterrupt
        costs.append(plan(self, edges))
        return costs[-1]

    monkeypatch.setattr(variants.Variants, "_plan", interrupted)
    return costs


@pytest.mark.parametrize("most_sets", [1, 256])
def test_ctrl_c_gives_the_best_set_so_far(monkeypatch, most_sets, tmp_path):
    monkeypatch.setattr(search, "MOST_SETS", most_sets)
    costs, (data, budget) = interrupt_after(monkeypatch, 4), drawn(0)
    file, out = tmp_path / "offers.yaml", tmp_path / "best.yaml"
    api.Problem(**data).save(file)
    words = ["edges", file, "--budget", budget, "--jobs", 1, "--out", out, "--json"]
    result = CliRunner().invoke(app, list(map(str, words)))
    found = json.loads(result.stdout)
    assert (result.exit_code, found["tried"], found["search"]) == (130, 4, "greedy")
    assert found["cost"] == pytest.approx(min(cost.value for cost in costs), rel=1e-9)
    assert api.plan(out).expected_cost == pytest.approx(found["cost"])
    assert "interrupted" in result.stderr


def test_ctrl_c_before_any_set_is_planned_stays_an_interrupt(monkeypatch):
    interrupt_after(monkeypatch, 0)
    with pytest.raises(KeyboardInterrupt):
        chosen(*drawn(0))


def test_a_rough_refinement_estimates_a_plan_that_needs_refining():
    plan = api.plan(Path(__file__).parents[2] / "cases" / "misleading" / "platoon-bursts.yaml")
    problem = plan._plant.problem
    # A full plan with no edges costs 0.991538, and the unrefined controller 1.857.
    assert Estimator(problem, refines=True).cost_with(()).cost == pytest.approx(0.991538, rel=5e-3)
