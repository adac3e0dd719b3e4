"""A plan whose runs simulate another plant, such as the worst of its `uncertainty`.

That plant has other states than the model, and a run knows only one x. So x gets the plant's hidden
states too. The simulated plant moves those, and keeps the model's own hidden states at values that
give the same measurements and the same cost. The nodes stay as they are.
"""

from dataclasses import replace

import numpy as np

from ..model.operating_point import in_whole_values
from ..model.problem import Model, Problem
from ..model.states import NewStates, with_hidden_states, with_noise_input, with_wider_setpoints
from ..model.topology import build_topology
from ..model.uncertainty import Variant, describe, plant_of
from ..nodes.matrices import step_matrix
from ..numerics.arrays import Floats
from ..plan.records import Feedforward, Plan
from ..support.errors import InputError


def on_worst_plant(plan: Plan) -> Plan:
    if (found := plan.plant.uncertain) is None:
        raise InputError("--plant worst needs the key `uncertainty`. Add it, such as {gain: 10%}.")
    return on_plant(plan, Variant(found.worst_number, found.worst_deviation), "worst")


def on_plant(plan: Plan, variant: Variant, name: str) -> Plan:
    """In place of the scenario's `plant`, of which only the set points stay."""
    model = plan.problem
    other = plant_of(model, variant)
    if model.source and (point := model.source.operating_point):
        other = in_whole_values(other, point)
    problem = _simulating(model, other)
    nominal = plan.plant.feedforward
    lift = np.eye(problem.states, model.states)
    if tail := nominal.tail:
        of_x, of_u = np.vsplit(tail.readout, [model.states])
        tail = replace(tail, readout=np.vstack([lift @ of_x, of_u]))
    return plan.with_plant(
        problem=problem,
        agents=build_topology(problem).agents,
        feedforward=Feedforward(nominal.x @ lift.T, nominal.u, tail),
        # A run is checked against these, which do not depend on the states.
        banks=(),
        steps=tuple(map(step_matrix, plan.nodes)),
        remarks=(*plan.plant.remarks, f"The simulated plant is {describe(model, variant)}."),
        unfitted_id=plan.plant.unfitted_id and f"{plan.plant.unfitted_id} {name}",
    ).marked(name)


def _simulating(model: Problem, plant: Problem) -> Problem:
    """The model, with that plant as its `truth`."""
    shown = model.shown_states
    problem = with_noise_input(model)
    plant = with_noise_input(plant)
    assert plant.G is not None
    if plant.states > shown:
        hidden = NewStates(plant.describe_all("state")[shown:], plant.state_owner[shown:])
        problem = with_hidden_states(problem, hidden, are_known=False)
    mirror = np.linalg.lstsq(*_what_shows(model, plant))[0]
    mirror[:shown] = np.eye(shown, plant.states)
    # From the plant's states to x, and back.
    write = np.vstack([mirror, np.eye(plant.states)[shown:]])
    read = np.delete(np.eye(problem.states), slice(shown, model.states), axis=0)
    start = np.r_[np.zeros(model.states), plant.x0[shown:]]
    truth = Model(
        write @ plant.A @ read, write @ plant.B, plant.disturbance @ write.T, start, write @ plant.G
    )
    return replace(with_wider_setpoints(problem), truth=truth)


def _what_shows(model: Problem, plant: Problem) -> tuple[Floats, Floats]:
    """The rows of each one's states that give the user's states, y, and the last inputs for Rd."""
    own, other = (
        np.vstack([np.eye(model.shown_states, one.states), one.sensors[0], one.S[0].T])
        for one in (model, plant)
    )
    sizes = np.linalg.norm(own, axis=1, keepdims=True)
    sizes[sizes == 0] = 1
    return own / sizes, other / sizes
