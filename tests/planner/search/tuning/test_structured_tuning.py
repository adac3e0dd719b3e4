import numpy as np
import pytest
from ruamel.yaml import YAML

from zetanet import Problem, plan
from zetanet.planner.plan.tuned_gains import as_yaml

CHAIN = {
    "nodes": [{"name": name, "states": 1, "inputs": 1} for name in "abcd"],
    "edges": [{"from": i, "to": j, "delay": 1, "both_ways": True} for i, j in ("ab", "bc", "cd")],
    "A": 0.9 * np.eye(4) + 0.05 * (np.eye(4, k=1) + np.eye(4, k=-1)),
    "B": 0.5,
    "Q": 1,
    "R": 1,
    "W": 1,
}
# Its first row has entries of ages 0 to 3.
K = np.array([[-0.3, -0.1, -0.05, -0.02], [0, -0.3, 0, 0], [0, -0.1, -0.3, 0], [0, 0, 0, -0.3]])
KI = np.diag([-0.02, 0, 0, -0.03])
LOSSY = {"links": [{"loss": 0.3}]}


def chain(**changes):
    return Problem(**CHAIN | changes)


def with_systems(systems):
    return [node | {"controller": systems[node["name"]]} for node in CHAIN["nodes"]]


def counting_Qi(result):
    return result.schedule()["with_Qi"]["expected_cost"]


def test_tuning_lowers_the_cost_within_the_pattern_and_pastes_back():
    problem = chain(controller={"K": K, "Ki": KI})
    tuned = plan(problem, tune=True)
    assert tuned.expected_cost < 0.9 * plan(problem).expected_cost
    gains = YAML().load(as_yaml(tuned.tuned_gains))["controller"]
    assert np.array_equal(np.array(gains["K"]) != 0, K != 0)
    assert np.array_equal(gains["Ki"], KI)
    assert plan(chain(controller=gains)).expected_cost == tuned.expected_cost
    assert tuned.schedule()["tuned_gains"] == tuned.tuned_gains
    assert tuned.simulate(50).max_error < 1e-9


def test_a_full_gain_on_instant_links_reaches_lqr_from_an_unstable_start():
    edges = [edge | {"delay": 0} for edge in CHAIN["edges"]]
    problem = chain(edges=edges, controller={"K": np.full((4, 4), 0.3)})
    assert plan(problem).expected_cost == np.inf
    tuned = plan(problem, tune=True)
    assert tuned.expected_cost == pytest.approx(tuned.centralized_cost, rel=1e-4)


def test_an_integrators_gain_is_tuned_only_where_Qi_weighs_it():
    problem = chain(controller={"K": K, "Ki": KI}, Qi=[0.1, 0, 0, 0])
    tuned = plan(problem, tune=True)
    Ki = tuned.tuned_gains["controller"]["Ki"]
    assert Ki[0][0] < -0.1 and Ki[3][3] == KI[3, 3]
    assert counting_Qi(tuned) < counting_Qi(plan(problem))


def test_a_pi_as_a_system_is_tuned_as_it_is_as_gains():
    pi = {"A": [[1]], "B": [[1]], "C": [[-0.02]], "D": [[-0.3]]}
    as_system = plan(chain(nodes=with_systems(dict.fromkeys("abcd", pi)), Qi=0.1), tune=True)
    gains = {"K": -0.3 * np.eye(4), "Ki": -0.02 * np.eye(4)}
    as_gains = plan(chain(controller=gains, Qi=0.1), tune=True)
    assert counting_Qi(as_system) == pytest.approx(counting_Qi(as_gains), rel=1e-4)
    assert as_system.tuned_gains["nodes"]["a"]["A"] == [[1]]


def test_a_systems_matrices_are_tuned_and_paste_back():
    lag = {"A": [[0.2]], "B": [[1]], "C": [[-0.1]]}
    sensors = {"C": 1, "V": 2, "u_max": 50}
    nodes = [node | {"outputs": 1} for node in with_systems(dict.fromkeys("abcd", lag))]
    tuned = plan(chain(nodes=nodes, **sensors), tune=True)
    systems = tuned.tuned_gains["nodes"]
    assert tuned.expected_cost < plan(chain(nodes=nodes, **sensors)).expected_cost
    assert systems["a"]["A"] != lag["A"] and not np.any(systems["a"]["D"])
    pasted = [node | {"controller": systems[node["name"]]} for node in nodes]
    assert plan(chain(nodes=pasted, **sensors)).expected_cost == tuned.expected_cost


@pytest.mark.parametrize("on_late", ["zero", "hold", "estimate"])
def test_tuning_for_misses_pastes_back_and_names_a_better_silent_plan(on_late):
    network, weak = LOSSY | {"on_late": on_late}, K * [[1], [1], [1], [0]]
    problem = chain(controller={"K": weak}, network=network)
    tuned = plan(problem, tune=True)
    assert tuned.network_cost < plan(problem).network_cost
    pasted = plan(chain(controller=tuned.tuned_gains["controller"], network=network))
    assert pasted.network_cost == pytest.approx(tuned.network_cost, rel=1e-9)
    assert sum("no messages" in notice for notice in tuned.notices) == 1
    assert tuned.schedule()["floats_per_step"] > 0


def test_a_pattern_that_cannot_be_stable_stays_as_it_is():
    given = np.diag([-0.3, 0, 0, 0])
    tuned = plan(chain(A=1.1, controller={"K": given}), tune=True)
    assert np.array_equal(tuned.tuned_gains["controller"]["K"], given)
    assert any("found no stable gains" in notice for notice in tuned.notices)
