from dataclasses import replace

import pytest
from support.cases import CASES

from zetanet import Problem
from zetanet.planner.planning import make_plan
from zetanet.planner.synthesis.delayed_lqg import design_delayed
from zetanet.scenarios.files.document import read_document


def stubborn(name, **changes):
    data = read_document(CASES / "stubborn" / f"{name}.yaml").data
    return Problem(**data | changes)._scenario.problem


UNEVEN = [
    {"from": "hall", "to": "office", "delay": 3},
    {"from": "office", "to": "hall", "delay": 0},
]
AT_ONCE = [{"from": "hall", "to": "office", "delay": 0, "both_ways": True}]


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("remote-sensor-cart", {}),
        ("relative-sensors", {}),
        ("undamped-slow-links", {}),
        ("undamped-speed-sensors", {}),
        ("integrators-unweighted", {"W": [[1, 0.5], [0.5, 1]]}),
        ("integrators-with-sensors", {"edges": UNEVEN}),
        ("integrators-with-sensors", {"edges": AT_ONCE}),
    ],
)
def test_its_programs_cost_what_the_formula_says(name, changes):
    problem = stubborn(name, **changes)
    wired = make_plan(replace(problem, controller=delayed_centralized(problem)))
    assert wired.plant.grade.cost == pytest.approx(design_delayed(problem).cost, rel=1e-7)


@pytest.mark.parametrize(
    ("name", "optimum"), [("remote-sensor-cart", 0.4266911), ("remote-sensor-tank", 17.66814)]
)
def test_it_is_the_optimum_with_one_sensor_and_one_input(name, optimum):
    assert design_delayed(stubborn(name)).cost == pytest.approx(optimum, rel=1e-6)


def test_there_is_none_unless_every_sensor_reaches_every_input_in_time():
    assert delayed_centralized(stubborn("crossed-tanks")) is None
    assert delayed_centralized(stubborn("undamped-slow-links", radius=1)) is None
    assert delayed_centralized(stubborn("relative-sensors", horizon=5)) is None


def delayed_centralized(problem):
    design = design_delayed(problem)
    return design and design.controller()
