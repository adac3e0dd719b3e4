import numpy as np
import pytest
from support.cases import problem_of
from support.heaters import HEATERS, PERIOD, Bench, heaters

from zetanet.agents.plant.calls import Calls
from zetanet.agents.plant.functions import Rig
from zetanet.agents.settings import Settings
from zetanet.broker.wire import Sample, encode
from zetanet.experiments.run.simulation import Simulation
from zetanet.planner.network.faults import SECOND
from zetanet.planner.network.network import Network
from zetanet.planner.plan.records import PLANT
from zetanet.planner.planning import make_plan


def rig_on_a_virtual_clock(steps, **settings):
    plan, times = heaters("plain"), []
    settings = Settings(steps, network=Network(1.0, "hold"), has_true_state=False, **settings)

    def write(u):
        times.append(simulation.network.now / SECOND)

    rig = Rig(plan.plant, settings, Calls(True), np.zeros(2), lambda: [1, 2], write, None)
    simulation = Simulation(plan, settings, world=rig)
    return simulation.start_all(), rig, times


def test_an_input_acts_at_once_and_an_absent_agent_is_waited_for_only_once():
    simulation, _, times = rig_on_a_virtual_clock(8)
    simulation.network.schedule(5 * SECOND // 2, simulation.network.crash, 1)
    simulation.run()
    # Step 3 is written at its end. From step 4 on, agent 0 waits 0.8 s for its neighbour.
    assert times == pytest.approx([0, 1, 2, 4, 4.8, 5.8, 6.8, 7.8])


def test_the_plant_names_what_its_world_lacks():
    simulation, rig, times = rig_on_a_virtual_clock(8, wait=5.0)
    rig.waits_for = lambda: "a reading of t1"
    assert "waited 5 s for a reading of t1" in simulation.run().message
    assert not times


def test_an_agent_does_not_wait_for_a_reading_that_is_missing():
    bench = Bench(heaters("plain").nodes[0], period=PERIOD / SECOND, on_late="zero")
    sample = Sample("one", 0, np.array([np.nan]).tobytes(), 0, missing=True)
    bench.agent.receive(PLANT, encode(sample), 0)
    (sent,) = bench.inputs(0)
    assert sent.misses == [[PLANT, -1]] and not bench.news


@pytest.mark.parametrize("limits", [{}, {"u_min": -100, "u_max": 100}])
def test_an_overridden_agent_does_not_wind_up(limits):
    node = make_plan(problem_of(HEATERS["plain"] | {"Qi": 0.02} | limits)).nodes[0]

    def last_input(override):
        bench = Bench(node)
        for step in range(200):
            sample = Sample("one", step, np.array([-1.0]).tobytes(), override=override)
            bench.agent.receive(PLANT, encode(sample), 0)
            bench.give(1, step, np.zeros(node.incoming[1].width), 0)
            (sent,) = bench.inputs(0)
        return abs(np.frombuffer(sent.values)[0])

    assert last_input(bytes(8)) < last_input(None) / 5
