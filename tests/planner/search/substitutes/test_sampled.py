from dataclasses import replace

import numpy as np
import pytest
from support.batches import run_batch
from support.cases import lossy, network_of, problem_of

from zetanet import InputError
from zetanet.planner.network.lateness import lateness
from zetanet.planner.planning import make_plan
from zetanet.planner.search.substitutes import sampled
from zetanet.planner.search.substitutes.fitting import with_substitutes
from zetanet.planner.search.substitutes.sampled import sampled_substitutes
from zetanet.scenarios.generators import masses


def cost(plan, network, seeds=64, steps=300):
    """On the same noise and misses for every plan."""
    return np.mean([score.cost for score in run_batch(plan, network, range(seeds), steps)])


def by_samples(plan, network, seed=0):
    return sampled_substitutes(plan, lateness(plan.plant, network).misses, seed)


@pytest.mark.parametrize(
    ("name", "changes", "sensor_loss"),
    [("four-node", {}, 0), ("with-sensors", {}, 0.1), ("unstable-chain", {"Qi": 0.1}, 0.1)],
)
def test_the_fit_to_samples_costs_nearly_what_the_exact_one_does(name, changes, sensor_loss):
    plan = lossy(name, **changes)
    network = network_of(plan, "loss: 0.2", f"sensor: all, loss: {sensor_loss}", on_late="estimate")
    exact = cost(with_substitutes(plan, network), network)
    assert cost(by_samples(plan, network), network) == pytest.approx(exact, rel=0.01)
    assert cost(plan, replace(network, on_late="zero")) > 1.03 * exact


def test_the_seed_decides_the_fit():
    plan = lossy("with-sensors")
    network = network_of(plan, "loss: 0.2")
    fits = [by_samples(plan, network, seed).nodes[0].stand_ins.packets for seed in (0, 0, 1)]
    assert np.array_equal(fits[0], fits[1])
    assert not np.array_equal(fits[0], fits[2])


def test_a_program_without_an_innovation_has_its_measurement_fitted_too():
    plan = lossy("with-sensors")
    network = network_of(plan, "loss: 0.1", "sensor: all, loss: 0.3", on_late="estimate")
    nodes = (replace(node, program=replace(node.program, innovation=None)) for node in plan.nodes)
    fitted = by_samples(replace(plan, nodes=tuple(nodes)), network)
    assert cost(fitted, network) < 1.02 * cost(with_substitutes(plan, network), network)


@pytest.mark.long
def test_a_sparse_plant_gains_from_its_stand_ins():
    plan = make_plan(problem_of(masses("chain", 300) | {"radius": 2}))
    network = network_of(plan, "loss: 0.2", on_late="estimate")
    fitted = cost(with_substitutes(plan, network), network, 4, 100)
    perfect = cost(plan, network_of(plan), 4, 100)
    zero = cost(plan, replace(network, on_late="zero"), 4, 100)
    assert perfect < fitted < zero


def test_a_summary_of_the_memory_gives_most_of_the_gain(monkeypatch):
    monkeypatch.setattr(sampled, "LEAST_WORK", 0)
    stiff = masses("chain", 56) | {"radius": 2}
    for node in stiff["nodes"]:
        node["A"] = [[1, 0.2], [-2, 0.98]]
    for coupling in stiff["couplings"]:
        coupling["A"] = [[0, 0], [1, 0]]
    plan = make_plan(problem_of(stiff))
    large = replace(plan, plant=replace(plan.plant, problem=plan.plant.problem.as_sparse()))
    network = network_of(plan, "loss: 0.2", on_late="estimate")
    zero = cost(plan, replace(network, on_late="zero"), 4, 200)
    whole, summed_up = (
        cost(replace(plan, nodes=by_samples(one, network).nodes), network, 4, 200)
        for one in (plan, large)
    )
    assert zero - summed_up > 0.9 * (zero - whole) > 0.01 * zero


def test_a_fit_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(sampled, "MOST_BYTES", 100)
    with pytest.raises(InputError, match="smaller --radius"):
        sampled_substitutes(lossy("four-node"), {})
