"""A plan with smaller nodes and packets, which gives the same inputs under any pattern of misses.

The ζ of one disturbance are all images of it, so most of what `zeta` sends and keeps is redundant.
Keep what some pattern can reach, and of that what the node ever passes on. A node's substitutes
count as further outputs of its step, so the result serves under `zero`, `hold` and `estimate`.
"""

from dataclasses import replace
from itertools import count

import numpy as np

from ...nodes.compiler import Compiler, Term
from ...nodes.interpreter import Controller
from ...nodes.signal_units import PerSignal, signal_units
from ...nodes.switches import Switches, link_of_entry
from ...nodes.wiring import Wiring, by_link, count_registers
from ...numerics.arrays import Floats, Indices, block_diag, largest, spectral_radius
from ...plan.records import NodePlan, Plan, Substitutes
from ...support.errors import InputError

# Sizes of a loop: reduced above the first, refused above the others.
SMALL_LOOP, LARGEST_LOOP, LARGEST_UNREDUCED = 150, 4000, 60_000
# Directions this much weaker than the strongest are rounding.
RANK_TOLERANCE = 1e-12
LEAK_TOLERANCE = 1e-9
SAMPLES = 64


def loop_size(plan: Plan) -> int:
    return count_registers(plan) + sum(link.width for link in plan.plant.links if not link.delay)


def affordable(plan: Plan) -> Plan:
    """The plan itself if its loop is small, and otherwise its reduction."""
    # The reduction's rounding would move a mode off the unit circle.
    may_reduce = not (plan.plant.drifts or plan.plant.problem.horizon)
    if may_reduce and SMALL_LOOP < loop_size(plan) <= LARGEST_UNREDUCED:
        plan = reduced(plan)
    if (size := loop_size(plan)) > LARGEST_LOOP:
        raise InputError(
            f"An exact prediction would follow the covariance of {size:,} numbers, about "
            f"{8e-9 * size**2:.2g} GB a copy, and the limit is {LARGEST_LOOP:,}. "
            "Use `zetanet sweep`."
        )
    return plan


def reduced(plan: Plan) -> Plan:
    """For pricing only. The plan itself if the sampled spaces turn out not to hold every step."""
    packet_units, memory_units = signal_units(plan)
    packets, memories = _reachable_bases(plan)
    links = {link: link for link in plan.plant.links}
    for link, basis in packets.items():
        if link.is_edge:
            links[link] = replace(link, labels=("reduced",), sizes=(basis.shape[1],))
    nodes = []
    for node, reachable, memory in zip(plan.nodes, memories, memory_units, strict=True):
        into = block_diag(*(packets[link] for link in node.incoming), reachable)
        out = block_diag(*(packets[link] for link in node.outgoing), reachable)
        into_units = np.concatenate([*(packet_units[link] for link in node.incoming), memory])
        out_units = np.concatenate([*(packet_units[link] for link in node.outgoing), memory])
        images = _one_step(node, into_units[:, None] * into) / out_units[:, None]
        if node.stand_ins is not None:
            guesses = _guesses(node.stand_ins, into_units[:, None] * into)
            images = np.vstack([images, guesses / into_units[: len(guesses), None]])
            out = block_diag(out, *(packets[link] for link in node.incoming))
        matrix = out.T @ images
        if largest(images - out @ matrix) > LEAK_TOLERANCE * largest(images):
            return plan
        narrower = replace(
            node,
            incoming=tuple(links[link] for link in node.incoming),
            outgoing=tuple(links[link] for link in node.outgoing),
        )
        y, u = packet_units[node.incoming[0]], packet_units[node.outgoing[0]]
        nodes.append(_with_matrix(narrower, matrix, y, u))
    return Plan(replace(plan.plant, links=tuple(links.values())), tuple(nodes))


def _one_step(node: NodePlan, columns: Floats) -> Floats:
    """From [incoming packets; memory] to [outgoing packets; next memory]."""
    controller = Controller(node, columns.shape[1])
    controller.incoming[:], controller.memory[:] = np.split(columns, [len(controller.incoming)])
    return np.vstack([controller.step(0), controller.memory])


def _guesses(stand_ins: Substitutes, columns: Floats) -> Floats:
    """From [incoming packets; memory] to the substitutes of those packets."""
    measured = len(stand_ins.measurement)
    y, packets, memory = np.split(columns, [measured, measured + len(stand_ins.packets)])
    from_packets = stand_ins.measurement @ np.vstack([packets, memory])
    return np.vstack([from_packets, stand_ins.packets @ np.vstack([y, memory])])


def _with_matrix(node: NodePlan, matrix: Floats, y_units: Floats, u_units: Floats) -> NodePlan:
    """The node with this step in natural units, less the memory that never shows.

    The rows of any substitutes come last.
    """
    sent = sum(link.width for link in node.outgoing)
    received = sum(link.width for link in node.incoming)
    matrix, guesses = np.split(matrix, [sent + matrix.shape[1] - received])
    shown = np.vstack([matrix[:sent], guesses])[:, received:]
    seen = _observable_basis(matrix[sent:, received:], shown)
    kept = block_diag(np.eye(received), seen)
    matrix = block_diag(np.eye(sent), seen).T @ matrix @ kept
    if node.stand_ins is not None:
        measured = len(y_units)
        guesses = guesses @ kept
        guesses[:measured] *= y_units[:, None]
        guesses[:, :measured] /= y_units
        packets = np.delete(guesses[measured:], slice(measured, received), axis=1)
        node = replace(node, stand_ins=Substitutes(packets, guesses[:measured, measured:]))
    matrix[: len(u_units)] *= u_units[:, None]
    matrix[:, : len(y_units)] /= y_units
    compiler = Compiler()
    cells = compiler.reserve(np.r_[y_units, np.ones(matrix.shape[1] - len(y_units))])
    (results,) = compiler.compute([Term(matrix[None], cells)])
    return replace(node, program=compiler.finish([results[:sent]], [results[sent:]]), limits=None)


def _span(columns: Floats) -> Floats:
    if not columns.size:
        return np.zeros((len(columns), 0))
    if columns.shape[1] > len(columns):
        # The same span and singular values, without the cost of the long right vectors.
        columns = np.asarray(np.linalg.qr(columns.T, mode="r")).T
    vectors, values, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, values > RANK_TOLERANCE * values[0]]


def _reachable_bases(plan: Plan) -> PerSignal:
    """Sampled from random measurements and switches, until more samples add no direction."""
    links, problem = plan.plant.links, plan.plant.problem
    packet_units, memory_units = signal_units(plan)
    rng, steps, link_of = np.random.default_rng(0), count(), link_of_entry(links)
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
        wiring.step(next(steps), y)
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
            break
    packets = {
        link: basis if link.is_edge else np.eye(link.width)
        for link, basis in zip(links, bases, strict=False)
    }
    return packets, bases[len(links) :]


def _observable_basis(A: Floats, C: Floats) -> Floats:
    """The span of C, CA, CA², ..., doubling the number of powers each time.

    Where a node is sampled fast, some of its memory shows only after many steps.
    """
    power, rows = A / max(1.0, 1.000001 * spectral_radius(A)), C
    for _ in range(max(len(A).bit_length(), 20)):
        rows = np.asarray(np.linalg.qr(np.vstack([rows, rows @ power]), mode="r"))
        if largest(power := power @ power) < RANK_TOLERANCE:
            break
    return _span(rows.T)
