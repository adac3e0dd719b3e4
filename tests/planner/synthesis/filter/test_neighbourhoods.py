"""The stacked design, against that on the whole plant with the same radius."""

import numpy as np
import pytest
from support.cases import problem_of, scalar_nodes

from zetanet.planner.analysis.filter.cost import exact_cost
from zetanet.planner.model.augmentation import augment
from zetanet.planner.model.topology import build_topology, news_within
from zetanet.planner.synthesis.filter import kalman, neighbourhoods
from zetanet.planner.synthesis.filter.kalman import local_gains
from zetanet.planner.synthesis.filter.patches import find_sources, patches
from zetanet.planner.synthesis.filter.responses import InnovationResponses
from zetanet.planner.theory.gains import Gains
from zetanet.planner.theory.information_structure import InformationStructure
from zetanet.scenarios.generators import masses, rooms


def sensed(shape, count):
    data = masses(shape, count) | {"radius": 2, "V": 0.5}
    for node in data["nodes"]:
        node |= {"outputs": 1, "C": [[1, 0]]}
    return data


def with_gaps(count):
    """Every third room has no thermometer, and every fourth no heater."""
    data = rooms(count) | {"Qi": None, "input_setpoint": None}
    for node in data["nodes"][1::3]:
        node["outputs"] = 0
        del node["C"]
    for node in data["nodes"][2::4]:
        node["inputs"] = 0
        del node["B"]
    return {key: value for key, value in data.items() if value is not None}


def with_odd_links(count):
    data = rooms(count) | {"radius": 3}
    for k, edge in enumerate(data["edges"]):
        edge["delay"] = k % 3
    data["edges"][1] |= {"delay": 0, "both_ways": False}
    return data


def beside(count):
    return np.eye(count, k=1) + np.eye(count, k=-1)


def with_radars(count):
    data = masses("chain", count) | {"radius": 2, "V": 0.1}
    for node in data["nodes"]:
        node["outputs"] = 2
    return data | {"C": (np.eye(2 * count) - np.diag([0.5, 0] * (count - 1), k=-2)).tolist()}


CASES = {
    "rooms": rooms,
    "no-news": lambda count: rooms(count) | {"radius": 0},
    "dead-times": lambda count: rooms(count) | {"input_delay": 1, "output_delay": 1},
    "gaps": with_gaps,
    "odd-links": with_odd_links,
    "shared-noise": lambda count: (
        rooms(count)
        | {
            "W": np.kron(np.eye(count) + 0.4 * beside(count), np.eye(2)).tolist(),
            "V": (np.eye(count) + 0.3 * beside(count)).tolist(),
        }
    ),
    "masses": lambda count: sensed("chain", count),
    "radars": with_radars,
}


def designs(data):
    """The problem, its agents, and the cost of the filter that is designed on the whole plant."""
    problem = augment(problem_of(data)).problem.as_dense()
    structure = InformationStructure(problem, build_topology(problem), "compact")
    agents, L = structure.topology.agents, local_gains(problem, structure.topology.agents)
    whole = exact_cost(problem.scaled, InnovationResponses(structure, Gains(structure), L).banks())
    return problem, agents, whole


def stacked_cost(problem):
    topology = build_topology(problem)
    news = news_within(len(topology.agents), topology.edges, problem.radius)
    banks = neighbourhoods.local_banks(problem.as_sparse(), topology.agents, news)
    return exact_cost(problem.scaled, banks)


@pytest.mark.parametrize("make", CASES.values(), ids=CASES)
def test_with_sensors_it_costs_what_the_whole_design_does(make, monkeypatch):
    problem, agents, whole = designs(make(8))
    assert stacked_cost(problem) == pytest.approx(whole, rel=2e-3)
    L = local_gains(problem, agents)[0]
    blocks = [L[np.ix_(agent.states, agent.measured)] for agent in agents]
    monkeypatch.setattr(neighbourhoods, "patch_gains", lambda *_: blocks)
    assert stacked_cost(problem) == pytest.approx(whole, rel=1e-8)


def heat(own, coupling, sensor_every, noise_every, V, count=24):
    is_seen = np.arange(count) % sensor_every == sensor_every // 2
    edges = [(k + a, k + 1 - a, 1) for k in range(count - 1) for a in (0, 1)]
    data = scalar_nodes(count, edges, A=own * np.eye(count) + coupling * beside(count), Q=1, R=3)
    for node, has_sensor in zip(data["nodes"], is_seen.tolist(), strict=True):
        node["outputs"] = int(has_sensor)
    W = np.diag(np.arange(count) % noise_every == 0).astype(float)
    return data | {"radius": 2, "C": np.eye(count)[is_seen], "V": V, "W": W}


FAR_ERRORS = {
    "far-noise": heat(0.5, 0.245, 8, 8, 0.01),
    "poor-sensors": heat(0.6, 0.22, 1, 1, 100),
    "few-poor-sensors": heat(0.55, 0.24, 4, 1, 30),
}


@pytest.mark.parametrize("data", FAR_ERRORS.values(), ids=FAR_ERRORS)
def test_the_patches_grow_where_errors_spread_far(data, monkeypatch):
    monkeypatch.setattr(kalman, "fits_whole", lambda *_: False)
    problem, _, whole = designs(data)
    assert stacked_cost(problem) == pytest.approx(whole, rel=2e-3)


def test_a_moderate_plant_is_solved_whole_where_no_patch_is_wide_enough(monkeypatch):
    monkeypatch.setattr(kalman, "PATCH_SIZES", (3, 5))
    problem = problem_of(FAR_ERRORS["poor-sensors"])
    agents = build_topology(problem).agents
    blocks = kalman.patch_gains(problem.as_sparse(), agents)
    assert np.ravel(blocks) == pytest.approx(local_gains(problem, agents)[0].diagonal())


def test_each_agent_has_one_patch_which_stays_small_beside_a_hub():
    problem = problem_of(sensed("star", 40)).as_sparse()
    agents = build_topology(problem).agents
    found = patches(find_sources(problem.scaled, agents), agents, list(range(40)), 9)
    assert sorted(i for patch in found for i in patch.core) == list(range(40))
    assert all(len(patch.outputs) == 9 and 0 in patch.outputs for patch in found)
