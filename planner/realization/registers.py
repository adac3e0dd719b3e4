"""From a plan for the problem with running sums to one whose agents keep those sums themselves."""

from dataclasses import replace

import numpy as np

from ..model.extension import Extension
from ..model.problem import Problem
from ..model.topology import build_topology
from ..plan import PLANT, Bank, Link, NodePlan, Plan, Product, Program
from ..support.arrays import Floats, Indices, join


def keep_sums_in_agents(plan: Plan, problem: Problem, extension: Extension) -> Plan:
    """`problem` is the user's. The costs are still those of the larger one."""
    agents, larger = build_topology(problem).agents, plan.plant
    bank_of = {j: bank for bank in larger.banks for j in bank.origins.tolist()}

    def shortened(link: Link) -> Link:
        return (
            replace(link, sizes=(len(agents[link.target].measured),))
            if link.source == PLANT
            else link
        )

    def converted(node: NodePlan) -> NodePlan:
        measured, agent = larger.agents[node.index].measured, agents[node.index]
        y = measured.searchsorted(extension.outputs[agent.measured])
        is_own = np.isin(extension.summed, agent.measured)
        sums = measured.searchsorted(extension.sum_outputs[is_own])
        program = _summing(
            node.program, y, sums, agent.measured.searchsorted(extension.summed[is_own])
        )
        pushes = _first_gain(bank_of[node.index], agent.inputs, extension.sum_outputs[is_own])
        return replace(
            node,
            incoming=tuple(map(shortened, node.incoming)),
            program=program,
            feedforward=node.feedforward.part(y, np.arange(len(agent.inputs))),
            limits=node.limits
            and replace(node.limits, pushes=pushes / problem.units.u[agent.inputs, None] ** 2),
        )

    plant = replace(
        larger,
        problem=problem,
        agents=agents,
        links=tuple(map(shortened, larger.links)),
        feedforward=larger.feedforward.part(extension.states, np.arange(problem.inputs)),
    )
    return replace(plan, plant=plant, nodes=tuple(map(converted, plan.nodes)))


def _summing(program: Program, y: Indices, sums: Indices, summed: Indices) -> Program:
    """The sums move from the measurement to the end of the memory, and each step adds to them."""
    if not len(sums):
        return program
    assert program.units is not None
    known = 1 + len(program.units)
    order = join(
        [
            np.zeros(1, np.intp),
            1 + y,
            np.arange(1 + len(y) + len(sums), known),
            1 + sums,
            np.arange(known, program.cells),
        ]
    )
    moved = order.argsort()
    pairs = np.column_stack([moved[1 + sums], 1 + summed])
    adding = Product(np.ones((1, len(sums), 1, 2)), pairs, program.cells)
    return Program(
        cells=adding.stop,
        products=(*(replace(one, reads=moved[one.reads]) for one in program.products), adding),
        sends=moved[program.sends],
        keeps=join([moved[program.keeps], np.arange(adding.start, adding.stop)]),
        coefficients=program.coefficients + pairs.size,
        units=program.units[order[1:known] - 1],
    )


def _first_gain(bank: Bank, inputs: Indices, outputs: Indices) -> Floats:
    """What a change of these measurements adds to these inputs at once."""
    newest = dict(zip(bank.innovations.tolist(), np.flatnonzero(bank.age == 0), strict=True))
    rows = len(bank.outputs) + bank.inputs.searchsorted(inputs)
    return bank.taps[0][rows][:, [newest[k] for k in outputs.tolist()]]
