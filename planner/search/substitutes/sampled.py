"""Substitutes by regression on simulated data, node by node, for loops too large to solve exactly.

A packet v gets the substitute F c, where c is its receiver's measurement and memory and
F = E[v c'] E[c c']⁺. The data depend on F, so the fit is repeated on the loop that it gives.
In a large plant, a few numbers that sum the memory up take its place in c.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...analysis.interconnection import MissChances
from ...model.noise import noise_factors, w_factors
from ...model.size_limits import MOST_BYTES, format_bytes
from ...nodes.prediction import own_prediction
from ...nodes.signal_units import signal_units
from ...nodes.switches import Switches, link_of_entry
from ...nodes.wiring import Wiring, by_link, count_registers
from ...numerics.arrays import Allocator, Floats, Indices, at, join, largest
from ...numerics.sparse import is_sparse
from ...plan.records import PLANT, NodePlan, Plan, Substitutes, total_width
from ...support.errors import InputError
from ...support.progress import tracked
from .least_squares import with_packets
from .regression import Regression, regress

ROUNDS = ((0.2, 15), (0.2, 15), (1.0, 40))
"""Shares of the samples, and steps of a run. Early rounds only bring the loop near its end form."""
SAMPLES_PER_UNKNOWN = 20
FEWEST_SAMPLES = 600
# A small loop is cheap to run, so it gets samples until it has stepped this many registers.
LEAST_WORK = 2e7
MOST_EXTRA_SAMPLES = 100_000
SETTLING_STEPS = 10
BATCH_FLOATS = 2**23
SENSOR, PACKETS = slice(1), slice(1, None)
"""Of a node's incoming links."""


def sampled_substitutes(plan: Plan, misses: MissChances, seed: int = 0) -> Plan:
    """The plan with substitutes for these chances of a miss. The horizon must be infinite."""
    plan = with_predictions(plan)
    signals = _Signals(plan, misses)
    rng = np.random.default_rng(seed)
    regressions = []
    for node in plan.nodes:
        regressions.append(signals.regression(node, PACKETS, SENSOR))
        if node.program.innovation is None:
            regressions.append(signals.regression(node, SENSOR, PACKETS))
    if not any(len(one.wanted) for one in regressions):
        return plan
    _check_size(regressions)
    samples = max(
        SAMPLES_PER_UNKNOWN * max(len(one.news) + len(one.memory) for one in regressions),
        min(LEAST_WORK / max(signals.size, count_registers(plan)), MOST_EXTRA_SAMPLES),
        FEWEST_SAMPLES,
    )
    for share, steps in tracked("fitting the substitutes", ROUNDS, len(ROUNDS)):
        records = _simulate(plan, misses, signals, int(share * samples / steps) + 1, steps, rng)
        fits = regress(regressions, signals.units, records)
        nodes = []
        for node in plan.nodes:
            packets = next(fits)
            if node.program.innovation is None:
                node = replace(node, stand_ins=Substitutes(packets, next(fits)))
            nodes.append(with_packets(node, signals.on_memory(node, packets)))
        plan = replace(plan, nodes=tuple(nodes))
    return plan


def with_predictions(plan: Plan) -> Plan:
    """Where a fit starts: each node's own prediction if it has one, and zero for all else."""
    nodes = []
    for node in plan.nodes:
        y = node.incoming[0].width
        memory = len(node.program.keeps)
        packets = total_width(node.incoming[PACKETS])
        measurement = own_prediction(node)
        if measurement is None:
            measurement = np.zeros((y, packets + memory))
        substitutes = Substitutes(np.zeros((packets, y + memory)), measurement)
        nodes.append(replace(node, stand_ins=substitutes))
    return replace(plan, nodes=tuple(nodes))


def _summary(
    node: NodePlan, y_units: Floats, memory_units: Floats, is_large: bool
) -> tuple[Floats, Floats]:
    """What of a planned node's memory tells of its neighbours' news: a matrix, and the units.

    In a large plant, that is the measurement which it expects, and the innovations that it keeps.
    The states of its filters are most of the memory, and add next to nothing.
    """
    program = node.program
    everything = np.eye(len(memory_units))
    if not is_large or program.innovation is None or node.stand_ins is None:
        return everything, memory_units
    is_copy = (program.keeps <= node.given) | np.isin(program.keeps, program.sends)
    matrix = np.vstack([node.stand_ins.from_memory, everything[is_copy]])
    return matrix, np.concatenate([y_units, memory_units[is_copy]])


def _check_size(regressions: Sequence[Regression]) -> None:
    needed = 3 * 8 * sum(len(one.rows) ** 2 for one in regressions)
    if needed > MOST_BYTES:
        raise InputError(
            f"Fitting the substitutes of on_late: estimate would need about {format_bytes(needed)} "
            f"of memory, and the limit is {format_bytes(MOST_BYTES)}. Use --realization compact, "
            "or a smaller --radius."
        )


class _Signals:
    """The rows of one step's record: each link's packet as due, then as read, then the memories.

    The `switched` links come first, and then the sensors that miss nothing.
    """

    def __init__(self, plan: Plan, misses: MissChances) -> None:
        from scipy import sparse

        plant = plan.plant
        self.switched = [link for link in plant.links if link.is_edge or misses.get(link)]
        sure = [link for link in plant.links if link.source == PLANT and not misses.get(link)]
        self.sure_outputs = join(plant.agents[link.target].measured for link in sure)
        self.entries = total_width(self.switched + sure)
        self._due = by_link(self.switched + sure, np.arange(self.entries))
        packets, memories = signal_units(plan)
        is_large = is_sparse(plant.problem.A)
        summaries = (
            _summary(node, packets[node.incoming[0]], units, is_large)
            for node, units in zip(plan.nodes, memories, strict=True)
        )
        self._summaries, memories = zip(*summaries, strict=True)
        self.of_memories: Any = sparse.block_diag(
            list(map(sparse.csr_array, self._summaries)), "csr"
        )
        rows = Allocator(2 * self.entries)
        self._memories = [rows.allocate(len(units)) for units in memories]
        self.size = rows.size
        due = [packets[link] for link in self.switched + sure]
        self.units = np.concatenate([*due, *due, *memories])

    def on_memory(self, node: NodePlan, fit: Floats) -> Floats:
        """A fit of the packets, from the measurement above the whole memory."""
        of_y, of_summary = np.hsplit(fit, [node.incoming[0].width])
        return np.hstack([of_y, of_summary @ self._summaries[node.index]])

    def regression(self, node: NodePlan, wanted: slice, known: slice) -> Regression:
        read = [self.entries + self._due[link] for link in node.incoming[known]]
        due = [self._due[link] for link in node.incoming[wanted]]
        return Regression(join(due), join(read), self._memories[node.index])


def _simulate(
    plan: Plan,
    misses: MissChances,
    signals: _Signals,
    runs: int,
    steps: int,
    rng: np.random.Generator,
) -> Iterator[Floats]:
    """Short runs of the model from rest, so that even an unstable loop gives finite data."""
    problem = plan.problem
    links = signals.switched
    entries = signals.entries
    batch = min(runs, max(BATCH_FLOATS // (signals.size + count_registers(plan)), 1))
    chances = np.array([misses.get(link, 0.0) for link in links])[:, None]
    sure = slice(entries - len(signals.sure_outputs), entries)
    link_of = link_of_entry(links)
    record = np.zeros((signals.size, batch))
    due, as_read, memories = np.split(record, [entries, 2 * entries])
    is_missed = np.zeros((len(links), batch), bool)
    was_asked = np.zeros(entries, bool)

    def read(step: int, asked: Indices, packets: Floats, substitute: Floats) -> Floats:
        result = np.where(is_missed[link_of[asked]], substitute, packets)
        # The packets' substitutes see the first of a measurement's two readings.
        if not was_asked[asked].any():
            due[asked], as_read[asked], was_asked[asked] = packets, result, True
        return result

    def drawn(factors: Floats) -> Floats:
        return at(factors, 0) @ rng.standard_normal((factors.shape[1], batch))

    wiring = Wiring(plan, batch, Switches(links, read, estimates=True))
    w = w_factors(problem)
    v = None if problem.V is None else noise_factors(problem.V, problem.output_owner)
    for _ in range(-(-runs // batch)):
        x = np.zeros((problem.states, batch))
        wiring.registers[:] = 0
        for step in range(SETTLING_STEPS + steps):
            x += drawn(w) if problem.G is None else at(problem.G, 0) @ drawn(w)
            is_missed[:], was_asked[:] = rng.random(is_missed.shape) < chances, False
            memories[:] = signals.of_memories @ wiring.registers[: signals.of_memories.shape[1]]
            y = x if v is None else problem.measure(0, x) + drawn(v)
            due[sure] = as_read[sure] = y[signals.sure_outputs]
            u = wiring.step(0, y)
            x = problem.model.move(0, x, u)
            if not largest(x) < 1e120:
                break
            if step >= SETTLING_STEPS:
                yield record
