import json
from dataclasses import replace

import pytest

import zetanet
from zetanet.experiments.edges.neighbourhoods import NOT_JUDGED, _PartPricer, local_rises
from zetanet.experiments.edges.variants import changed_edges
from zetanet.planner.planning import make_plan
from zetanet.planner.support.errors import InputError
from zetanet.scenarios.generators import masses, rooms


def noisy_chain(count):
    data = masses("chain", count)
    data["nodes"][2]["W"] = 9
    return data | {"radius": 2}


def slow_rooms(count):
    return rooms(count) | {"input_delay": 1}


@pytest.mark.long
@pytest.mark.parametrize("scenario", [noisy_chain, slow_rooms])
def test_the_rises_are_near_those_of_planning_again(scenario, monkeypatch):
    monkeypatch.setattr("zetanet.planner.theory.information_structure.MOST_WHOLE_STATES", 10)
    problem = zetanet.Problem(**scenario(16))._scenario.problem
    cost, edge = make_plan(problem).plant.expected_cost, problem.edges[10]
    rises = _PartPricer(problem).rises([[edge]])[edge]
    for edges, rise in zip(changed_edges(problem.edges, 10), rises, strict=True):
        planned = make_plan(replace(problem, edges=edges)).plant.expected_cost
        assert rise.value == pytest.approx(planned - cost, rel=0.02)


@pytest.mark.long
def test_a_large_plant_shows_both_ends_as_estimates(monkeypatch):
    monkeypatch.setattr("zetanet.planner.theory.information_structure.MOST_WHOLE_STATES", 10)
    plan = zetanet.plan(zetanet.Problem(**noisy_chain(16) | {"radius": 1}))
    monkeypatch.setattr("zetanet.experiments.edges.values.is_whole", lambda _: False)
    values = plan.edge_values(jobs=1)
    assert {edge["from"] for edge in values.edges[:2]} == {"n3"}
    assert all(edge["estimated"] == ["without", "slower"] for edge in values.edges)
    assert len(json.loads(json.dumps(values.edges))) == 30 and values.instant is None
    assert "15 more" in repr(values) and "left out" in repr(values)
    assert "on the part of the plant around it" in " ".join(values.notices)
    assert len(values.plot().axes[0].patches) == 13


def test_a_part_that_is_too_large_is_not_judged(monkeypatch):
    monkeypatch.setattr("zetanet.experiments.edges.neighbourhoods.MOST_STATES", 4)
    problem = zetanet.Problem(**noisy_chain(8))._scenario.problem
    assert {cost[:2] for rises in local_rises(problem, 1) for cost in rises} == {(None, NOT_JUDGED)}


def test_what_needs_the_whole_plant_is_refused_by_name(monkeypatch):
    plan = zetanet.plan("three-node")
    monkeypatch.setattr("zetanet.planner.model.size_limits.MOST_NODES", 2)
    with pytest.raises(InputError, match="`edges --budget` is not available"):
        plan.choose_edges(3)
    with pytest.raises(InputError, match="`edges --exact` is not available"):
        plan.edge_values(exact=True)
