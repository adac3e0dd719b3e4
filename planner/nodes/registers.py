"""From a program that measures its node's registers to one that keeps them itself."""

from dataclasses import replace

import numpy as np

from ..model.augmentation import Augmented
from ..model.topology import Agent
from ..numerics.arrays import Floats, Indices, join
from ..numerics.sparse import gathered
from ..plan.filter import Bank
from ..plan.records import Innovation, Intake, Product, Program


def keeping(program: Program, augmented: Augmented, agent: Agent) -> Program:
    """The agent's registers move from the end of its measurement to the end of its memory."""
    of_y, of_r, of_u = _register_law(augmented, agent)
    if not len(of_r):
        return program
    assert program.units is not None
    y = 1 + np.arange(len(agent.measured))
    measured = 1 + len(y) + np.arange(len(of_r))
    first_computed = 1 + len(program.units)
    others = np.arange(measured[-1] + 1, first_computed)
    computed = np.arange(first_computed, program.cells)
    order = join([np.zeros(1, np.intp), y, others, measured, computed])
    moved = order.argsort()
    matrix, reads, intake = np.hstack([of_y, of_r]), join([y, measured]), None
    if len(fed := np.flatnonzero(of_u.any(axis=1))):
        matrix = np.hstack([matrix, of_u])
        reads = join([reads, program.sends[: len(agent.inputs)]])
        intake = Intake(len(program.keeps) + fed, of_u[fed])
    update = Product(matrix[None, None], moved[reads][None], program.cells)
    return Program(
        cells=update.stop,
        products=(*(replace(one, reads=moved[one.reads]) for one in program.products), update),
        sends=moved[program.sends],
        keeps=join([moved[program.keeps], np.arange(update.start, update.stop)]),
        coefficients=program.coefficients + int(np.count_nonzero(matrix)),
        units=program.units[order[1:first_computed] - 1],
        innovation=program.innovation and _first_rows(program.innovation, len(y), moved),
        intake=intake,
    )


def _register_law(augmented: Augmented, agent: Agent) -> tuple[Floats, Floats, Floats]:
    """r⁺ = of_y y + of_r r + of_u u, for the agent's known states above its sums."""
    problem = augmented.without_sums
    known = augmented.known[places_among(augmented.known, agent.states)]
    summed = augmented.summed[places_among(augmented.summed, agent.measured)]
    count = len(known) + len(summed)
    fed = slice(len(known))
    of_y = np.zeros((count, len(agent.measured)))
    of_r = np.eye(count)
    of_u = np.zeros((count, len(agent.inputs)))
    of_y[len(known) :] = summed[:, None] == agent.measured
    if len(known):
        of_r[fed, fed] = gathered(problem.A[0], known[None], known[None])[0]
        of_u[fed] = gathered(problem.B[0], known[None], agent.inputs[None])[0]
    return of_y, of_r, of_u


def places_among(registers: Indices, own: Indices) -> Indices:
    """Where an agent's `own` entries are among the sorted `registers`, for those that are."""
    places = registers.searchsorted(own)
    return places[places < registers.searchsorted(own, "right")]


def _first_rows(innovation: Innovation, count: int, moved: Indices) -> Innovation:
    if innovation.weights is None:
        return Innovation(moved[innovation.cells[:count]])
    return Innovation(moved[innovation.cells], innovation.weights[:count])


def first_gain(bank: Bank, inputs: Indices, outputs: Indices) -> Floats:
    """What a change of these measurements adds to these inputs at once."""
    newest = dict(zip(bank.innovations.tolist(), np.flatnonzero(bank.age == 0), strict=True))
    rows = len(bank.outputs) + bank.inputs.searchsorted(inputs)
    return bank.taps[0][rows][:, [newest[k] for k in outputs.tolist()]]
