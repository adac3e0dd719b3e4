"""A node's step in new coordinates for its packets and its memory."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...nodes.compiler import Compiler, Term
from ...nodes.matrices import one_step
from ...nodes.prediction import own_prediction
from ...numerics.arrays import Floats, block_diag
from ...plan.records import Innovation, Link, NodePlan, Plan, Substitutes


class Basis(NamedTuple):
    """The new values are `compress` times the old, and the old about `expand` times the new."""

    compress: Floats
    expand: Floats
    units: Floats
    """The natural units of the new values."""

    @classmethod
    def unchanged(cls, units: Floats) -> "Basis":
        return cls(np.eye(len(units)), np.eye(len(units)), units)

    @classmethod
    def from_natural(cls, compress: Floats, expand: Floats, old_units: Floats) -> "Basis":
        """Entries past those that it changes, such as a memory's registers, stay as they are."""
        units, staying = np.split(old_units, [len(expand)])
        changed = cls(compress / units, units[:, None] * expand, np.ones(len(compress)))
        return cls.joined(changed, cls.unchanged(staying))

    @classmethod
    def joined(cls, *parts: "Basis") -> "Basis":
        compress, expand, units = zip(cls.unchanged(np.zeros(0)), *parts, strict=True)
        return cls(block_diag(*compress), block_diag(*expand), np.concatenate(units))

    @property
    def inverse(self) -> "Basis":
        """Back to the old values, whose units it does not know."""
        return Basis(self.expand, self.compress, np.ones(len(self.expand)))


def projected(plan: Plan, packets: dict[Link, Basis], memories: list[Basis]) -> Plan:
    """The links of the plant must keep their coordinates, and so must each node's registers."""
    links = {
        link: replace(link, labels=("reduced",), sizes=(len(basis.units),))
        if len(basis.units) < link.width
        else link
        for link, basis in packets.items()
    }
    nodes = []
    for node, memory in zip(plan.nodes, memories, strict=True):
        smaller = _projected_node(node, packets, memory)
        received = tuple(links[link] for link in node.incoming)
        sent = tuple(links[link] for link in node.outgoing)
        nodes.append(replace(smaller, incoming=received, outgoing=sent))
    plant = replace(plan.plant, links=tuple(links[link] for link in plan.plant.links))
    return replace(plan, plant=plant, nodes=tuple(nodes))


def substitutes_in(own: Substitutes, y: Basis, packets: Basis, memory: Basis) -> Substitutes:
    return Substitutes(
        packets.compress @ own.packets @ Basis.joined(y, memory).expand,
        own.measurement @ Basis.joined(packets, memory).expand,
    )


def _projected_node(node: NodePlan, packets: dict[Link, Basis], memory: Basis) -> NodePlan:
    y, *edges = (packets[link] for link in node.incoming)
    given = Basis.joined(y, *edges, memory)
    results = Basis.joined(*(packets[link] for link in node.outgoing), memory)
    matrix = results.compress @ one_step(node, given.expand)
    ends = [len(matrix) - len(memory.units), len(matrix)]
    if (prediction := own_prediction(node)) is not None:
        of_innovation = np.hstack([np.eye(len(prediction)), -prediction])
        matrix = np.vstack([matrix, of_innovation @ given.expand])
    compiler = Compiler()
    (cells,) = compiler.compute([Term(matrix[None], compiler.reserve(given.units))])
    sends, keeps, innovation = np.split(cells, ends)
    program = compiler.finish(
        [sends], [keeps], None if prediction is None else Innovation(innovation)
    )
    if intake := node.program.intake:
        dropped = len(node.program.keeps) - len(keeps)
        program = replace(program, intake=replace(intake, entries=intake.entries - dropped))
    substitutes = node.stand_ins and substitutes_in(node.stand_ins, y, Basis.joined(*edges), memory)
    return replace(node, program=program, stand_ins=substitutes)
