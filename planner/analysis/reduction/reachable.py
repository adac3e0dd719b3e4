"""The directions of the packets and memories that any pattern of misses can reach.

The ζ of one disturbance are all linear images of it, so most of what `zeta` sends and keeps is
redundant.
"""

import numpy as np

from ...nodes.matrices import one_step
from ...nodes.signal_units import signal_units
from ...nodes.switches import Switches, link_of_entry
from ...nodes.wiring import Wiring, by_link
from ...numerics.arrays import Floats, Indices, largest
from ...plan.records import Link, Plan
from .projection import Basis

# Directions this much weaker than the strongest are rounding.
RANK_TOLERANCE = 1e-12
# The share of a step's results that may lie outside the sampled spaces.
OUTSIDE = 1e-9
SAMPLES = 64


def reachable_packets(plan: Plan) -> tuple[dict[Link, Basis], list[Basis]] | None:
    """The bases of packets and memories. None if they turn out not to hold every step."""
    packet_units, memory_units = signal_units(plan)
    links = plan.plant.links
    spans = _reachable_spans(plan)
    packets = {
        link: Basis.from_natural(span.T, span, packet_units[link])
        if link.is_edge and span.shape[1] < link.width
        else Basis.unchanged(packet_units[link])
        for link, span in zip(links, spans, strict=False)
    }
    memories = []
    for node, span, units in zip(plan.nodes, spans[len(links) :], memory_units, strict=True):
        span = _span(span[: len(units) - plan.plant.registers_of(node.index)])
        memories.append(memory := Basis.from_natural(span.T, span, units))
        given = Basis.joined(*(packets[link] for link in node.incoming), memory)
        results = Basis.joined(*(packets[link] for link in node.outgoing), memory)
        images = one_step(node, given.expand * given.units)
        outside = images - results.expand @ (results.compress @ images)
        old_units = np.concatenate([*(packet_units[link] for link in node.outgoing), units])
        if largest(outside.T / old_units) > OUTSIDE * largest(images.T / old_units):
            return None
    return packets, memories


def _span(columns: Floats) -> Floats:
    # The triangle has the same span and singular values, and no long right vectors to pay for.
    triangle = np.asarray(np.linalg.qr(columns.T, mode="r"))
    vectors, values, _ = np.linalg.svd(triangle.T, full_matrices=False)
    return vectors[:, values > RANK_TOLERANCE * largest(values)]


def _reachable_spans(plan: Plan) -> list[Floats]:
    """Of each link's packets and then of each memory, in natural units.

    They are sampled from random measurements and switches, until more samples add no direction.
    """
    links = plan.plant.links
    problem = plan.problem
    packet_units, memory_units = signal_units(plan)
    rng = np.random.default_rng(0)
    link_of = link_of_entry(links)
    packets_due = np.zeros((len(link_of), SAMPLES))
    due = by_link(links, packets_due)

    def read(step: int, entries: Indices, packets: Floats, stand_in: Floats) -> Floats:
        shares = rng.uniform(-0.3, 0.3, (2, len(links), SAMPLES))[:, link_of[entries]]
        packets_due[entries] = (1 + shares[0]) * packets + shares[1] * stand_in
        return packets_due[entries]

    estimates = all(node.stand_ins is not None for node in plan.nodes)
    wiring = Wiring(plan, SAMPLES, Switches(links, read, estimates))

    def sample() -> list[Floats]:
        y = problem.units.y[:, None] * rng.normal(size=(problem.outputs, SAMPLES))
        wiring.step(0, y)
        memories = [wiring.memory(i) / unit[:, None] for i, unit in enumerate(memory_units)]
        return [*(due[link] / packet_units[link][:, None] for link in links), *memories]

    taps = max((int(bank.lengths.max()) for bank in plan.plant.banks), default=0)
    for _ in range(problem.states + taps + sum(link.delay for link in links)):
        sample()
    samples = [sample() for _ in range(3)]
    while True:
        samples += [sample() for _ in samples]
        bases = [_span(np.hstack(columns)) for columns in zip(*samples, strict=True)]
        if all(basis.shape[1] < 0.8 * SAMPLES * len(samples) for basis in bases):
            return bases
