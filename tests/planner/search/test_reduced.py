"""The `reduced` realization, beside `compact` and with every other feature."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import yaml
from support import features as f
from support.cases import CASES, network_of
from support.compiled import compile_nodes
from support.host import ROOT

import zetanet
from zetanet import InputError, Problem
from zetanet.planner import planning
from zetanet.planner.analysis.misses.pricer import THOROUGH, Pricer
from zetanet.planner.planning import make_plan
from zetanet.planner.search.reduced import reduced_plan
from zetanet.scenarios.generators import masses
from zetanet.scenarios.loader import build_scenario, load_scenario

BUNDLED = ROOT / "scenarios" / "bundled"
SLOW = "building", "platoon"
SCENARIOS = [
    pytest.param(path.stem, marks=[pytest.mark.long] if path.stem in SLOW else [])
    for path in sorted(BUNDLED.glob("*.yaml"))
    if path.stem not in ("formation", "wood-berry-robust")
]


@cache
def both(source):
    return [zetanet.plan(source, realization=name) for name in ("compact", "reduced")]


def memories(plan):
    return [len(node.program.keeps) for node in plan.nodes]


def column(folder, **changes):
    data = yaml.safe_load((BUNDLED / "wood-berry.yaml").read_text()) | changes
    (folder / "column.yaml").write_text(yaml.safe_dump(data))
    return folder / "column.yaml"


def test_no_node_of_the_column_keeps_over_30_numbers():
    compact, reduced = (memories(plan._plan) for plan in both("wood-berry"))
    assert min(compact) > 100 and max(reduced) <= 30


@pytest.mark.long
def test_no_car_of_the_platoon_without_edges_keeps_over_16():
    problem = load_scenario(CASES / "misleading" / "platoon-bursts.yaml").problem
    compact = make_plan(replace(problem, edges=()), "compact")
    reduced = reduced_plan(compact)
    assert max(memories(reduced)) <= 16 < min(memories(compact))
    assert reduced.plant.expected_cost == pytest.approx(compact.plant.expected_cost, rel=1e-4)


@pytest.mark.parametrize("name", SCENARIOS)
def test_it_costs_what_compact_does_also_at_a_loss_of_a_tenth(name):
    compact, reduced = (plan._plan.on_its_model() for plan in both(name))
    assert reduced.plant.stated_realization == "reduced"
    assert sum(memories(reduced)) < sum(memories(compact))
    assert reduced.plant.links == compact.plant.links
    assert reduced.plant.expected_cost == pytest.approx(compact.plant.expected_cost, rel=1e-4)
    network = network_of(compact, "loss: 0.1")
    wanted, cost = (Pricer(plan, THOROUGH).price(network).cost for plan in (compact, reduced))
    assert cost == pytest.approx(wanted, rel=0.01)


@pytest.mark.parametrize("on_late", ["zero", "hold", "estimate"])
def test_it_follows_compact_through_misses(on_late):
    wanted, run = (
        plan.with_network(period="1s", loss=0.2, on_late=on_late).simulate(200)
        for plan in both("vehicle-string")
    )
    assert run.missed == wanted.missed > 0
    assert run.cost == pytest.approx(wanted.cost, rel=0.01)


@pytest.mark.parametrize(
    "changes",
    [
        {"u_min": -0.17, "u_max": 0.17},
        {"du_max": 0.03},
        {"plant": {"output_setpoint": [{"step": 60, "value": [0.5, 0.5]}]}},
    ],
    ids=["limits", "du_max", "surprise"],
)
def test_it_follows_compact_through_limits_and_a_surprise(changes, tmp_path):
    wanted, run = (plan.simulate(200) for plan in both(column(tmp_path, **changes)))
    assert np.abs(wanted.u - both("wood-berry")[0].simulate(200).u).max() > 0.01
    assert np.abs(run.u - wanted.u).max() < 0.02 * np.abs(wanted.u).max()
    assert run.cost == pytest.approx(wanted.cost, rel=0.01)


def test_on_a_wrong_plant_its_integrators_still_reach_the_set_point(tmp_path):
    paths = yaml.safe_load((BUNDLED / "wood-berry.yaml").read_text())["transfer"]
    paths[0]["gain"], paths[2]["delay"], paths[3]["gain"] = 15, "9min", -22
    wanted, run = (plan.simulate(400) for plan in both(column(tmp_path, plant={"transfer": paths})))
    assert run.y[200:].mean(axis=0) == pytest.approx([1, 0], abs=0.01)
    assert run.cost == pytest.approx(wanted.cost, rel=0.05)


def test_a_saved_plan_stays_reduced_when_it_is_tuned_or_run(tmp_path):
    plan = both("quadruple-tank")[1].with_network(period="2s", loss=0.2, on_late="estimate")
    plan.save(tmp_path)
    opened, tuned = zetanet.plan(tmp_path), zetanet.plan(tmp_path, tune=True)
    np.testing.assert_array_equal(opened.simulate(30).u, plan.simulate(30).u)
    assert tuned.network_cost < plan.network_cost
    assert memories(tuned._plan) == memories(plan._plan)
    for one in (opened, tuned):
        assert one.schedule()["realization"] == "reduced"
        assert one.simulate(3).summary()["realization"] == "reduced"
    assert zetanet.plan(tmp_path, realization="compact").schedule()["realization"] == "compact"


def test_its_plan_id_is_its_own_and_the_same_each_time():
    compact, reduced = (plan._plan for plan in both("three-node"))
    assert reduced_plan(compact).plant.plan_id == reduced.plant.plan_id != compact.plant.plan_id


def test_edges_have_the_values_that_they_have_with_compact():
    wanted, values = (plan.edge_values(jobs=1) for plan in both("quadruple-tank"))
    assert values.no_messages == pytest.approx(wanted.no_messages, rel=1e-4)
    for edge, same in zip(values.edges, wanted.edges, strict=True):
        assert edge["without"] == pytest.approx(same["without"], rel=1e-4)


@pytest.mark.long
def test_it_passes_the_whole_of_verify():
    assert all(check.ok for check in both("wood-berry")[1].verify(schedules=2).checks)


@pytest.mark.long
def test_a_fallback_is_reduced_too():
    compact, reduced = both(CASES / "stubborn" / "crossed-tanks.yaml")
    assert reduced.schedule()["fallback"] == "tuned local"
    assert reduced.expected_cost == pytest.approx(compact.expected_cost, rel=1e-4)


@pytest.mark.long
def test_a_node_with_no_memory_left_is_exported(tmp_path):
    plan = both(Problem(**f.draw(3, [f.radius, f.continuous_time])))[1]
    assert memories(plan._plan) == [0, 0]
    for node in compile_nodes(plan.export(tmp_path)).values():
        assert node.step(np.ones(node.sizes["INCOMING"]), np.ones(node.sizes["ARRIVED"]))[0] != 0


@pytest.mark.parametrize(
    ("nodes", "changes", "obstacle"),
    [(3, {"horizon": 5}, "a finite horizon"), (150, {"radius": 1}, "a radius and over")],
)
def test_what_is_known_to_be_out_of_reach_is_refused_unplanned(
    nodes, changes, obstacle, monkeypatch
):
    problem = build_scenario(masses("chain", nodes) | changes, "").problem
    monkeypatch.delattr(planning, "best_plan")
    with pytest.raises(InputError, match=f"{obstacle}.*--realization compact"):
        make_plan(problem, "reduced")


def test_a_loop_that_drifts_stays_compact_and_says_so():
    plan = zetanet.plan("formation", realization="reduced")
    assert plan.schedule()["realization"] == "compact"
    assert any("not reduced" in one and "unit circle" in one for one in plan.notices)


def test_it_is_suggested_only_for_much_memory_and_no_choice():
    def is_suggested(plan):
        return any("--realization reduced" in notice for notice in plan.notices)

    assert is_suggested(zetanet.plan("wood-berry"))
    assert not any(map(is_suggested, [*both("wood-berry"), zetanet.plan("vehicle-string")]))
