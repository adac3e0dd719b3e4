"""A missed packet does not turn an input around, whatever the limits took from the feedforward."""

import numpy as np
import pytest
import yaml
from support.cases import CASES

import zetanet
from zetanet.experiments.run.loop import Runs, closed_loop

CASE = yaml.safe_load((CASES / "misleading" / "held-at-a-limit.yaml").read_text()) | {"W": 1e-6}
NO_LIMITS = {"u_min": None, "u_max": None}
SURPRISE = {"setpoint": 0, "plant": {"setpoint": 1.5}}


def plan_of(on_late="hold", link="actuator", first=1, **keys):
    links = [{link: "a", "outages": [{"first": first, "last": 5}]}]
    network = {"period": 1, "on_late": on_late, "links": links}
    return zetanet.plan(zetanet.Problem(**CASE | keys | {"network": network}))


def inputs(plan):
    """On which both simulators agree."""
    u = plan.simulate(12).u[:, 0]
    fast = [step.u[0, 0] for step in closed_loop(plan._plan, [Runs(plan._network, [0])], 12)]
    np.testing.assert_allclose(fast, u, atol=1e-12)
    return u


@pytest.mark.parametrize("keys", [{}, SURPRISE])
def test_an_input_at_its_limit_stays_there(keys):
    assert inputs(plan_of(**keys))[:7] == pytest.approx([1] * 7, abs=0.02)


@pytest.mark.parametrize("keys", [{}, SURPRISE])
def test_one_on_a_ramp_stays_where_it_was(keys):
    u = inputs(plan_of(first=2, du_max=0.1, **NO_LIMITS, **keys))
    assert u[:6] == pytest.approx([0.1, 0.2, 0.2, 0.2, 0.2, 0.2])


def test_before_any_has_come_the_actuator_stays():
    assert inputs(plan_of(first=0))[:7].tolist() == [0] * 6 + [1]


@pytest.mark.parametrize("keys", [{}, SURPRISE])
def test_limits_that_are_never_reached_change_nothing(keys):
    free = inputs(plan_of(**NO_LIMITS, **keys))
    assert free[0] > 5 and free[5] < 1, "the held input follows the feedforward"
    np.testing.assert_allclose(inputs(plan_of(u_min=-99, u_max=99, **keys)), free, atol=1e-12)


@pytest.mark.parametrize("on_late", ["zero", "hold", "estimate"])
@pytest.mark.parametrize("link", ["sensor", "actuator"])
@pytest.mark.parametrize("first", [1, 3])
def test_no_rule_takes_it_below_the_steady_input(on_late, link, first):
    assert plan_of(on_late, link, first).simulate(12).u.min() >= 0.74


def test_a_replay_and_a_simulator_of_the_user_hold_it_too(tmp_path):
    plan, x, applied = plan_of(), np.zeros(1), []

    def step(u):
        applied.append(u[0])
        x[:] = 0.95 * x + 0.1 * u
        return x.copy()

    run = plan.simulate(7, out=tmp_path / "run")
    assert plan.run(replay=run.folder).u[:, 0].tolist() == [1] * 7
    plan.with_network(period="50ms").control(step=step, y0=[0], steps=7, transport="sim")
    assert applied == [1] * 7
