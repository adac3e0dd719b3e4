"""What single precision does to the loop: one simulated run in each precision, on one noise."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from ...agents.plant.dynamics import Dynamics
from ...planner.nodes.overflow import Overflow
from ...planner.nodes.switches import by_link
from ...planner.numerics.arrays import Floats, largest
from ...planner.plan.records import PlantPlan, instant_depths
from ...planner.support.errors import InputError
from ...planner.support.progress import tracked
from .emulation import EmulatedNode
from .tables import Tables

# The run goes on for so many steps after the feedforward has settled, or for fewer with many nodes.
STEPS, FEWEST_STEPS, NODE_STEPS = 1000, 200, 50_000
# An error above this share of the largest input has lost the loop.
LOST = 0.1
# One above this share of the largest correction to the feedforward gets a warning.
COARSE = 0.01
_CURE = "Leave out --float, or model the deviations from an operating point, in units near 1."


def measure_rounding(
    plant: PlantPlan,
    singles: Sequence[Tables],
    doubles: Sequence[Tables],
    steps: int | None,
    seed: int,
) -> tuple[float, int, list[str]]:
    """The largest error of an input as a share of the largest input, the steps, and warnings.

    Refuses a plan that single precision cannot run.
    """
    if steps is None:
        settled = max(len(tables.feedforward) for tables in singles) - 1
        steps = settled + min(STEPS, max(FEWEST_STEPS, NODE_STEPS // len(singles)))
    exact, failure = closed_loop(plant, doubles, steps, seed)
    if failure:
        raise InputError(
            f"The error of --float cannot be measured, since even in double precision {failure}. "
            "`zetanet run` shows that loop. Make it stable first."
        )
    rounded, failure = closed_loop(plant, singles, steps, seed)
    if failure:
        raise InputError(f"In single precision {failure}. {_CURE}")
    units = plant.problem.units.u
    difference = largest((rounded - exact) / units)
    peak = largest(exact / units)
    error = difference / max(peak, difference) if difference else 0.0
    if error > LOST:
        raise InputError(
            f"Single precision loses the loop: its inputs are off by {error:.0%} of the largest "
            f"input. {_CURE}"
        )
    correction = largest((exact - plant.feedforward.rows(0, steps)[1]) / units)
    # A run without noise needs no correction.
    if correction <= 1e-12 * peak or difference <= COARSE * correction:
        return error, steps, []
    warning = (
        f"Single precision is coarse for this loop: its inputs are off by "
        f"{difference / correction:.0%} of the largest correction that feedback makes. {_CURE}"
    )
    return error, steps, [warning]


def closed_loop(
    plant: PlantPlan, tables: Sequence[Tables], steps: int, seed: int
) -> tuple[Floats, str]:
    """The inputs on perfect links, and what ended the run early, if anything did."""
    nodes = {index: EmulatedNode(tables[index]) for index in instant_depths(plant)}
    under_way = {
        (link.source, link.target): deque[Floats]([np.zeros(link.width)] * link.delay)
        for link in plant.links
        if link.is_edge
    }
    dynamics = Dynamics(plant, seed)
    u = np.zeros((steps, plant.problem.inputs))
    for step in tracked(f"simulating in {tables[0].precision.name}", range(steps)):
        for index, emulated in nodes.items():
            node = tables[index].node
            agent = plant.agents[index]
            packets = [under_way[link.source, index].popleft() for link in node.incoming[1:]]
            try:
                sent = emulated.step(step, np.concatenate([dynamics.y[agent.measured], *packets]))
            except Overflow:
                return u, f"the numbers of {node.name} overflow at step {step}"
            u[step, agent.inputs], *packets = by_link(node.outgoing, sent).values()
            for link, packet in zip(node.outgoing[1:], packets, strict=True):
                under_way[index, link.target].append(packet)
        dynamics.apply(step, u[step].copy())
        if dynamics.has_diverged:
            return u, f"the loop diverges at step {step}"
    return u, ""
