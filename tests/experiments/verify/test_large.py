"""The checks for a plant past the dense limits, which are lowered here."""

from dataclasses import replace
from functools import cache

import pytest

import zetanet
from zetanet.experiments.verify import checklist
from zetanet.experiments.verify.information import check_information
from zetanet.experiments.verify.optimality import check_cost
from zetanet.scenarios.generators import masses

pytestmark = pytest.mark.long
LEFT_OUT = {"deadlock, dynamic", "equivalence, MQTT", "optimality"}


@cache
def chain():
    return zetanet.plan(zetanet.Problem(**masses("chain", 66)), radius=2)


@pytest.fixture
def plan(monkeypatch):
    # As for a plant of over 1,024 states.
    monkeypatch.setattr("zetanet.planner.analysis.probes.probing.MOST_FINE_STATES", 10)
    planned = chain()._plan
    for module in ("checklist", "information"):
        monkeypatch.setattr(f"zetanet.experiments.verify.{module}.is_whole", lambda _: False)
    monkeypatch.setattr(checklist, "IN_PROTOCOL", 400)
    monkeypatch.setattr(checklist, "IN_FAST_SIMULATOR", 2000)
    return planned


def with_node(plan, index, **changes):
    nodes = list(plan.nodes)
    nodes[index] = replace(nodes[index], **changes)
    return replace(plan, nodes=tuple(nodes))


def with_gains_times(plan, factor):
    program = plan.nodes[30].program
    *earlier, last = program.products
    products = (*earlier, replace(last, blocks=factor * last.blocks))
    return with_node(plan, 30, program=replace(program, products=products))


def test_the_checks_that_scale_pass_and_the_others_are_named(plan):
    checks = chain().verify().checks
    assert {check.name for check in checks if not check.ok} == LEFT_OUT
    for check in checks:
        assert (check.ok is None) == check.detail.startswith("left out at this size: ")


def test_a_wrong_gain_fails_in_both_simulators(plan):
    checks = checklist.run_checks(with_gains_times(plan, 1.00001), [0])
    failed = {check.name for check in checks if check.ok is False}
    assert failed >= {"equivalence, simulator", "equivalence, fast"}


def test_a_wrong_claim_and_an_unstable_node_fail_the_cost(plan):
    claim = replace(plan.plant, expected_cost=1.01 * plan.plant.expected_cost)
    assert check_cost(replace(plan, plant=claim))[0] is False
    ok, detail = check_cost(with_gains_times(plan, 30))
    assert ok is False and "unstable" in detail


def test_a_message_that_is_read_early_fails_the_information_check(plan):
    early = [replace(k, delay=0) if k.source == 29 else k for k in plan.nodes[30].incoming]
    ok, detail = check_information(with_node(plan, 30, incoming=tuple(early)))
    assert ok is False and "at n30 and 1 more nodes moves the input of n31 after 0 steps" in detail
