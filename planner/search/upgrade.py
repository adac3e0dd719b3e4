"""What an earlier release did not store with a plan. Planning again gives the same cells."""

from dataclasses import replace

import numpy as np

from ..build import build
from ..plan.records import Plan, Program
from ..support.errors import InputError
from ..synthesis.optimal import synthesize


def with_units(plan: Plan) -> Plan:
    """The natural units of the cells, which pricing needs."""
    return plan if plan.nodes[0].program.units is not None else _upgraded(plan)


def with_innovations(plan: Plan) -> Plan:
    """The cells of each node's innovation, which `on_late: estimate` needs."""
    is_current = plan.plant.steps or any(node.program.innovation for node in plan.nodes)
    return plan if is_current else _upgraded(plan)


def _upgraded(plan: Plan) -> Plan:
    fresh = build(synthesize(plan.problem, plan.plant.realization))
    nodes = []
    for node, twin in zip(plan.nodes, fresh.nodes, strict=True):
        if not _have_same_cells(node.program, twin.program):
            raise InputError(
                "This plan is from an earlier zetanet, and lacks what is needed to price or to "
                "estimate missed packets. Plan its scenario again."
            )
        program = replace(
            node.program, units=twin.program.units, innovation=twin.program.innovation
        )
        nodes.append(replace(node, program=program))
    return replace(plan, nodes=tuple(nodes))


def _have_same_cells(one: Program, other: Program) -> bool:
    def wires(program: Program) -> list[np.ndarray]:
        reads = (np.sort(product.reads) for product in program.products)
        return [program.sends, program.keeps, *reads]

    return one.cells == other.cells and all(map(np.array_equal, wires(one), wires(other)))
