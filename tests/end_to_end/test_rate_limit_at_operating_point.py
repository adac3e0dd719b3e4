"""With an operating point, `du_max` counts from its inputs before step 0, in every part."""

import numpy as np
import pytest

import zetanet
from zetanet.agents.plant.journal import Journal
from zetanet.agents.settings import Settings
from zetanet.experiments.run.lockstep import run_lockstep
from zetanet.experiments.run.measures import measure
from zetanet.experiments.run.trace import JournalReader
from zetanet.planner.reference.holding import holds_still


def planned(temp, valve, **keys):
    problem = zetanet.Problem(
        **{"A": 0.9, "B": 0.2, "Q": 1, "R": 0.1, "W": 1e-4, "du_max": 0.5} | keys,
        nodes={"hall": (["temp"], ["valve"])},
        operating_point={"temp": temp, "valve": valve},
    )
    return zetanet.plan(problem)


def fast_run(plan, **settings):
    journal = Journal()
    run_lockstep(plan._plan, Settings(30, **settings), journal, lambda _: False)
    journal.flush()
    return JournalReader(plan._plant.problem, journal.files)


def test_an_unannounced_set_point_gives_the_run_in_deviations():
    whole, plain = (
        planned(temp, valve, plant={"setpoint": [{"step": 10, "value": [temp + 0.2]}]})
        for temp, valve in [(21, 40), (0, 0)]
    )
    assert whole.simulate(30, w=None).u - 40 == pytest.approx(
        plain.simulate(30, w=None).u, abs=1e-6
    )


def test_the_fast_simulator_starts_from_the_operating_point():
    assert fast_run(planned(21, 40)).trace().u - 40 == pytest.approx(
        fast_run(planned(0, 0)).trace().u, abs=1e-6
    )


def test_the_first_input_does_not_count_as_clipped():
    plan = planned(21, 40)
    journal = fast_run(plan)
    assert np.abs(journal.trace().u - 40).max() < 0.25
    assert measure(plan._plant, journal, has_diverged=False)["clipped_shares"] == (0,)


def test_a_feedforward_at_rest_passes_no_limit():
    assert not holds_still(planned(21, 40)._plant, "hold")


def test_a_plant_of_your_own_starts_from_the_operating_point():
    commands = []

    def step(u):
        commands.append(u[0])
        return [21]

    planned(21, 40).control(step=step, y0=[21], steps=4, transport="sim")
    assert commands == pytest.approx([40] * 4)


@pytest.mark.parametrize("limits", [{}, {"du_max": None, "u_min": 20, "u_max": 42}])
def test_an_input_that_never_came_is_held_at_the_operating_point(limits):
    network = {"period": "1s", "on_late": "hold", "links": [{"actuator": "hall", "loss": 1}]}
    plan = planned(21, 40, setpoint=25, network=network, **limits)
    assert holds_still(plan._plant, "hold")
    assert plan.simulate(5).u == pytest.approx(40)
    assert fast_run(plan, network=plan._network).trace().u == pytest.approx(40)


def test_a_run_at_rest_reports_no_transient():
    assert "transient" not in repr(planned(21.3, 40.7, A=0.93, Qi=0.1).simulate(5))
    assert "transient" in repr(planned(21.3, 40.7, setpoint=21.4).simulate(5))
