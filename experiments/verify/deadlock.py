"""The static check for deadlock: from the compiled plan alone, without running it."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from ...planner.plan.records import PLANT, Link, NodePlan, Plan


def find_deadlocks(plan: Plan) -> list[str]:
    """Every value that a node reads but cannot get, and any cycle of waits."""
    findings = [*_undelivered(plan), *_wait_cycle(plan)]
    for node in plan.nodes:
        findings += _unwritten(plan, node)
    return findings


def _undelivered(plan: Plan) -> Iterator[str]:
    plant_reads = [link for link in plan.plant.links if link.target == PLANT]
    sent = {(link.source, link.target): link for link in plan.plant.links if link.source == PLANT}
    sent |= {(link.source, link.target): link for node in plan.nodes for link in node.outgoing}
    for read in (*(link for node in plan.nodes for link in node.incoming), *plant_reads):
        reader = plan.plant.name_of(read.target)
        sender = plan.plant.name_of(read.source)
        link = sent.get((read.source, read.target)) or Link(read.source, read.target, 0, (), ())
        if missing := [label for label in read.labels if label not in link.labels]:
            yield f"{reader} reads {', '.join(missing)} from {sender}, which is never sent"
        elif (link.labels, link.sizes) != (read.labels, read.sizes):
            yield f"{reader} and {sender} lay out {read.contents} differently"
        elif link.delay != read.delay:
            yield (
                f"{reader} reads {read.contents} from {sender} after {read.delay} steps, "
                f"but it is sent with delay {link.delay}"
            )


def _wait_cycle(plan: Plan) -> Iterator[str]:
    """Only a wait within one step can be part of a cycle; all others are for earlier steps."""
    waits = {
        node.index: {link.source: link for link in node.incoming if link.is_edge and not link.delay}
        for node in plan.nodes
    }
    try:
        TopologicalSorter(waits).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        name = plan.plant.name_of
        yield "a cycle of waits: " + ", and ".join(
            f"{name(i)} waits for {waits[i][j].contents} from {name(j)}" for i, j in pairwise(cycle)
        )


def _unwritten(plan: Plan, node: NodePlan) -> Iterator[str]:
    """Follow the cells of the node's program: each must be filled before it is read."""
    program = node.program
    filled = 1 + sum(link.width for link in node.incoming) + len(program.keeps)
    if filled != (program.products[0].start if program.products else program.cells):
        sources = {link.source for link in node.incoming}
        absent = [
            f"{link.contents} from {plan.plant.name_of(link.source)}"
            for link in plan.plant.links
            if link.target == node.index and link.source not in sources
        ]
        yield f"{node.name} reads {' and '.join(absent) or 'values'} that no packet brings"
        return
    for product in program.products:
        if product.start != filled or product.reads.max(initial=0) >= filled:
            yield f"{node.name} reads cell {product.reads.max()} before it is computed"
            return
        filled = product.stop
    if max(program.sends.max(initial=0), program.keeps.max(initial=0)) >= filled:
        yield f"{node.name} sends or keeps a cell that it never computes"
    if len(program.sends) != sum(link.width for link in node.outgoing):
        yield f"what {node.name} computes does not fit the packets that it sends"
