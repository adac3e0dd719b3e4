"""From a program that measures its node's registers to one that keeps them itself."""

from dataclasses import replace

import numpy as np

from ..filter import Bank
from ..model.extension import Registers
from ..model.topology import Agent
from ..plan import Innovation, Product, Program
from ..support.arrays import Floats, Indices, join


def keeping(program: Program, registers: Registers, agent: Agent, own: Indices) -> Program:
    """The agent's `own` registers move from the end of its measurement to the end of its memory."""
    assert program.units is not None
    y = 1 + np.arange(len(agent.measured))
    measured = 1 + len(y) + np.arange(len(own))
    first_computed = 1 + len(program.units)
    others = np.arange(measured[-1] + 1, first_computed)
    computed = np.arange(first_computed, program.cells)
    order = join([np.zeros(1, np.intp), y, others, measured, computed])
    moved = order.argsort()
    matrix = np.hstack([registers.of_y[own][:, agent.measured], registers.of_r[own][:, own]])
    update = Product(matrix[None, None], moved[join([y, measured])][None], program.cells)
    return Program(
        cells=update.stop,
        products=(*(replace(one, reads=moved[one.reads]) for one in program.products), update),
        sends=moved[program.sends],
        keeps=join([moved[program.keeps], np.arange(update.start, update.stop)]),
        coefficients=program.coefficients + int(np.count_nonzero(matrix)),
        units=program.units[order[1:first_computed] - 1],
        innovation=program.innovation and _first_rows(program.innovation, len(y), moved),
    )


def _first_rows(innovation: Innovation, count: int, moved: Indices) -> Innovation:
    if innovation.weights is None:
        return Innovation(moved[innovation.cells[:count]])
    return Innovation(moved[innovation.cells], innovation.weights[:count])


def first_gain(bank: Bank, inputs: Indices, outputs: Indices) -> Floats:
    """What a change of these measurements adds to these inputs at once."""
    newest = dict(zip(bank.innovations.tolist(), np.flatnonzero(bank.age == 0), strict=True))
    rows = len(bank.outputs) + bank.inputs.searchsorted(inputs)
    return bank.taps[0][rows][:, [newest[k] for k in outputs.tolist()]]
