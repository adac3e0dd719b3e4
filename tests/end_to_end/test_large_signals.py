"""Set points of a plant whose feedforward is approached, from the scenario to the run."""

import numpy as np
import pytest

import zetanet
from zetanet import Problem
from zetanet.planner.reference import approach
from zetanet.planner.reference.reference_generator import ReferenceGenerator
from zetanet.scenarios.generators import rooms

pytestmark = pytest.mark.long
COUNT = 130
WANTED = np.random.default_rng(0).uniform(1, 2, COUNT).tolist()
LATE = {"input_delay": 1, "output_delay": 1, "Rd": 0.2}


def building(**keys):
    data = rooms(COUNT)
    nodes = [node | {"Q": None, "setpoint": None} for node in data["nodes"]]
    return Problem(**data | {"nodes": nodes, "Qy": 1, "radius": 1, "u_min": -8} | keys)


def test_a_surprise_gives_the_planned_run_later_and_both_arrive(tmp_path):
    planned = zetanet.plan(building(output_setpoint=WANTED, **LATE))
    assert approach.NOT_OPTIMAL in planned.notices
    early = planned.simulate(140, w=None)
    np.testing.assert_allclose(early.y[-1], WANTED, atol=1e-8)

    surprise = {"output_setpoint": [{"step": 20, "value": WANTED}]}
    zetanet.plan(building(plant=surprise, **LATE)).save(tmp_path / "plan")
    late = zetanet.plan(tmp_path / "plan").simulate(160, w=None)
    assert not late.u[:20].any()
    np.testing.assert_allclose(late.u[20:], early.u, atol=1e-9)
    assert late.cost * 160 == pytest.approx(early.cost * 140, rel=1e-9)
    assert max(early.max_error, late.max_error) < 1e-9


def test_a_feedforward_that_is_cut_short_still_passes_the_check(monkeypatch):
    monkeypatch.setattr(approach, "LONGEST_SETTLING", 6)
    surprise = {"output_setpoint": [{"step": 20, "value": WANTED}]}
    plan = zetanet.plan(building(output_setpoint=1, plant=surprise, u_max=1, **LATE))
    for step in (7, 27):
        assert any(f"At step {step} it jumps" in notice for notice in plan.notices)
    run = plan.simulate(200, w=None)
    assert run.max_error < 1e-9
    np.testing.assert_allclose(run.y[-1], WANTED, atol=1e-4)


def test_a_device_moves_its_own_room_alone():
    devices = {f"y[r{k + 1}]": {"topic": f"t/{k}"} for k in range(COUNT)}
    devices |= {f"u[r{k + 1}]": {"topic": f"h/{k}", "safe": 0} for k in range(COUNT)}
    devices["y[r8]"]["setpoint"] = {"topic": "wanted"}
    generator = ReferenceGenerator(zetanet.plan(building(devices=devices))._plant)
    generator.change(7, 2.0)
    shift = [generator.advance(step) for step in range(200)][-1]
    np.testing.assert_allclose(shift.y, 2 * np.eye(COUNT)[7], atol=1e-9)
    assert generator.unreachable_notices() == []
    generator.change(7, 50.0)
    assert "past its limit" in generator.unreachable_notices()[0]
