"""What the planner hands over: one part for each agent, and one for the plant."""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from graphlib import TopologicalSorter
from typing import Any, Literal

import numpy as np

from ..model.problem import Edge, Problem
from ..model.topology import Agent
from ..numerics.arrays import Floats, Indices, apply, at, by_key, during
from ..support.figures import with_error
from ..support.listing import some_of
from ..support.records import added
from .filter import Bank

Realization = Literal["zeta", "compact", "reduced"]
Optimality = Literal["exact", "converged", "bounded"]
Fallback = Literal["delayed centralized", "tuned local"]

PLANT = -1
"""Stands for the plant wherever an agent's index can."""


@dataclass(frozen=True)
class Link:
    """One packet a step, of vectors end to end: `labels` names them and `sizes` counts them.

    What is sent at step t is read at step t + `delay`. A link from the plant carries a
    measurement, and one to the plant an input.
    """

    source: int
    target: int
    delay: int
    labels: tuple[str, ...]
    sizes: tuple[int, ...]

    @property
    def width(self) -> int:
        return sum(self.sizes)

    @property
    def is_edge(self) -> bool:
        return PLANT not in (self.source, self.target)

    @property
    def contents(self) -> str:
        return some_of(self.labels, 4)


def total_width(links: Iterable[Link]) -> int:
    return sum(link.width for link in links)


@dataclass(frozen=True, eq=False)
class Product:
    """A block-sparse product: `blocks[t, k] @ cells[reads[k]]`, written from cell `start` on."""

    blocks: Floats
    reads: Indices
    start: int

    @property
    def stop(self) -> int:
        return self.start + self.blocks.shape[1] * self.blocks.shape[2]


@dataclass(frozen=True, eq=False)
class Innovation:
    """A node's measurement less what it expected: these `cells`, times the `weights` if any."""

    cells: Indices
    weights: Floats | None = added(format=1)


@dataclass(frozen=True, eq=False)
class Intake:
    """These `entries` of a node's next memory hold `matrix` times its input, among other terms.

    Whatever changes the input after the products must change them too.
    """

    entries: Indices
    matrix: Floats


@dataclass(frozen=True, eq=False)
class Program:
    """One step of a node, on a vector of `cells` numbers.

    Cell 0 is zero. The incoming packets follow it, then the memory, then what the products
    write. `sends` picks the outgoing packets, end to end, and `keeps` the next memory. `units`
    has the natural unit of each entry of the incoming packets and the memory.
    """

    cells: int
    products: tuple[Product, ...]
    sends: Indices
    keeps: Indices
    coefficients: int
    units: Floats | None = added(format=1)
    innovation: Innovation | None = added(format=1)
    intake: Intake | None = added(format=3)


@dataclass(frozen=True, eq=False)
class Tail:
    """A feedforward that goes on moving. Its row k is `readout` times motion^k times `start`.

    One that `repeats` has no motion and no start, and its rows are the columns of `readout`.
    """

    motion: Floats
    start: Floats
    readout: Floats
    repeats: bool = added(format=4, default=False)

    BLOCK = 256

    def rows(self, first: int, count: int) -> Floats:
        if self.repeats:
            return self.readout.T[(first + np.arange(count)) % self.readout.shape[1]]
        blocks = range(first // self.BLOCK, (first + count - 1) // self.BLOCK + 1)
        return np.concatenate(list(map(self._block, blocks)))[first % self.BLOCK :][:count]

    @lru_cache(maxsize=64)  # noqa: B019
    def _block(self, index: int) -> Floats:
        """Each from the start, so that an agent that resumes gets the same bits."""
        states = [np.linalg.matrix_power(self.motion, index * self.BLOCK) @ self.start]
        while len(states) < self.BLOCK:
            states.append(self.motion @ states[-1])
        return np.array(states) @ self.readout.T


@dataclass(frozen=True, eq=False)
class Feedforward:
    """The optimal states and inputs without noise, one row a step.

    After those the last row holds, or the `tail` follows. A node's program acts on the deviation.
    """

    x: Floats
    u: Floats
    tail: Tail | None = added(format=2)

    @property
    def is_zero(self) -> bool:
        return not (self.x.any() or self.u.any() or self.tail)

    def state(self, step: int) -> Floats:
        return self.rows(step, 1)[0][0] if self.tail else at(self.x, step)

    def input(self, step: int) -> Floats:
        return self.rows(step, 1)[1][0] if self.tail else at(self.u, step)

    def rows(self, first: int, count: int) -> tuple[Floats, Floats]:
        x = during(self.x, first, count)
        u = during(self.u, first, count)
        if self.tail is None or (later := min(first + count - len(self.x), count)) <= 0:
            return x, u
        rows = np.hstack([x, u])
        rows[-later:] = self.tail.rows(first + count - later - len(self.x), later)
        return rows[:, : x.shape[1]], rows[:, x.shape[1] :]

    def measured_by(self, C: Floats | None) -> "Feedforward":
        """With the measurements in place of the states."""
        if C is None:
            return self
        tail = self.tail
        n = self.x.shape[1]
        tail = tail and replace(
            tail, readout=np.vstack([C[0] @ tail.readout[:n], tail.readout[n:]])
        )
        return Feedforward(apply(C, 0, self.x), self.u, tail)

    def part(self, states: Indices, inputs: Indices) -> "Feedforward":
        own = np.concatenate([states, self.x.shape[1] + inputs])
        tail = self.tail and replace(self.tail, readout=self.tail.readout[own])
        return Feedforward(self.x[:, states], self.u[:, inputs], tail)


@dataclass(frozen=True, eq=False)
class Limits:
    """On an agent's inputs. Its integrators end its memory, and `pushes` has a column for each.

    That column is the direction in which the integrator moves the inputs. `rate` is `du_max`.
    """

    low: Floats
    high: Floats
    pushes: Floats
    rate: Floats | None = added(format=3)
    before: Floats | None = added(format=4)
    """Where the rate counts from before step 0, if that is not 0."""


@dataclass(frozen=True, eq=False)
class Substitutes:
    """What an agent reads in place of a miss under `estimate`, as deviations in the user's units.

    `packets` gives those of all incoming edges, end to end, from the measurement above the memory.
    `measurement` gives that from the packets above the memory. If both are missed, the packets'
    substitutes take the measurement that the memory alone predicts.
    """

    packets: Floats
    measurement: Floats

    @property
    def from_memory(self) -> Floats:
        return self.measurement[:, len(self.packets) :]


@dataclass(frozen=True, eq=False)
class NodePlan:
    """All that one agent knows. The first link each way is the one with the plant.

    Its feedforward has its measurement in place of the state.
    """

    plan_id: str
    index: int
    name: str
    horizon: int | None
    incoming: tuple[Link, ...]
    outgoing: tuple[Link, ...]
    program: Program
    feedforward: Feedforward
    limits: Limits | None = added(format=2)
    stand_ins: Substitutes | None = added(format=3)
    takes_shifts: bool = added(format=3, default=False)
    """Whether the plant may shift the feedforward, for set points that change during a run."""

    @property
    def given(self) -> int:
        """The entries that a step starts from: the incoming packets, and then the memory."""
        return total_width(self.incoming) + len(self.program.keeps)


@dataclass(frozen=True)
class Grade:
    """How good a controller is, by the cost that it was designed for."""

    cost: float
    bound: float | None
    optimality: Optimality
    has_converged: bool = False
    """Whether refinement came to rest. With a leak, that optimum is local."""
    error: float = added(format=1, default=0.0)
    """The standard error of the cost."""
    centralized: float | None = added(format=1)
    """What one controller that knows all at once costs, by the same weights."""

    def __str__(self) -> str:
        if self.optimality == "exact":
            return "optimal"
        if not self.bound:
            return "stable; no lower bound is known"
        # Rounded up, so that the claim stays true.
        percent = max(math.ceil(1e4 * (self.cost / self.bound - 1)), 1) / 100
        return f"within {percent:g}% of the best possible"


@dataclass(frozen=True)
class Miss:
    """The chance that the link between two agents, or one and `PLANT`, misses a packet."""

    source: int
    target: int
    chance: float


@dataclass(frozen=True)
class Tuning:
    """What a plan was tuned for, and what was chosen. A cost is None if unbounded or unknown."""

    on_late: Literal["zero", "hold", "estimate"]
    misses: tuple[Miss, ...]
    edges: tuple[Edge, ...]
    """The scenario's own. The plan's problem may have longer delays, or fewer edges."""
    choice: Literal["tuned", "untuned", "no messages"]
    network_cost: float | None
    untuned_cost: float | None
    no_messages_cost: float | None
    no_messages_error: float = added(format=3, default=0.0)


@dataclass(frozen=True)
class Detuning:
    """The factors on R and on V that a controller was planned with."""

    R: float = 1.0
    V: float = 1.0

    def applied_to(self, problem: Problem) -> Problem:
        V = None if problem.V is None else self.V * problem.V
        return replace(problem, R=self.R * problem.R, V=V)


@dataclass(frozen=True, eq=False)
class UncertainCosts:
    """On so many `plants` of the `uncertainty`. The costs are None if any of them is `unstable`.

    Each is what the noise costs on a plant, plus what the known signals cost on the model.
    """

    plants: int
    unstable: int
    mean_cost: float | None
    worst_cost: float | None
    worst_plant: str
    worst_number: int
    worst_deviation: Floats
    """With the number, the `Variant` of the worst plant."""
    detuning: Detuning | None = None
    """None for a controller that was only judged."""


@dataclass(frozen=True, eq=False)
class PlantPlan:
    """All that the plant knows: the problem, and which agent is wired to what."""

    plan_id: str
    realization: Realization
    problem: Problem
    agents: tuple[Agent, ...]
    links: tuple[Link, ...]
    expected_cost: float
    centralized_cost: float | None
    feedforward: Feedforward
    drifts: tuple[str, ...] = added(format=1, default=())
    """Notices that name the modes which the loop leaves on the unit circle."""
    known_cost: float | None = added(format=1)
    """The known signals' share of every cost."""
    remarks: tuple[str, ...] = added(format=1, default=())
    unfitted_id: str = added(format=1, default="")
    """The `plan_id` from before the nodes got substitutes for a network, if they did."""
    optimality: Optimality = added(format=2, default="exact")
    bound: float | None = added(format=2)
    banks: tuple[Bank, ...] = added(format=2, default=())
    """The whole filter, unless it is Theorem 1's, which the problem gives."""
    grade: Grade | None = added(format=1)
    """It counts Qi, which the other costs leave out. An exact plan needs none."""
    tuning: Tuning | None = added(format=3)
    steps: tuple[Floats, ...] = added(format=3, default=())
    """Where neither Theorem 1 nor `banks` describe the nodes, the matrix of each one's step.

    It is from [incoming packets; memory] to [outgoing packets; memory], ordered as the `links`.
    """
    integrators: tuple[int, ...] = added(format=3, default=())
    """For a user's controller, how many end each node's memory. Otherwise Qi tells."""
    fallback: Fallback | None = added(format=3)
    """The kind of controller, where our method found none or a worse one."""
    expected_cost_error: float = added(format=1, default=0.0)
    """The standard error of a cost that was found by probes."""
    is_reduced: bool = added(format=1, default=False)
    """The `realization` then says `compact`, so that earlier releases run it from its `steps`."""
    uncertain: UncertainCosts | None = added(format=4)
    known_cost_in_force: float | None = added(format=4)
    """With the set points under `plant`, for a controller with no feedforward to tell it from."""

    @property
    def stated_realization(self) -> Realization:
        return "reduced" if self.is_reduced else self.realization

    def registers_of(self, index: int) -> int:
        """How many entries end this agent's memory that the limits need by name."""
        if self.has_given_gains:
            return self.integrators[index]
        problem = self.problem
        agent = self.agents[index]
        sums = 0 if problem.Qi is None else np.count_nonzero(problem.Qi[agent.measured])
        return int(sums + np.isin(agent.states, problem.known_states).sum())

    @property
    def is_stable(self) -> bool:
        """Only a user's controller may not be. Its `expected_cost` is then infinite."""
        return math.isfinite(self.expected_cost)

    @property
    def has_given_gains(self) -> bool:
        """Whether the nodes run the user's controller or a fallback, and no filter of ours."""
        return self.problem.controller is not None or self.fallback is not None

    @property
    def lower_bound(self) -> float | None:
        return self.expected_cost if self.optimality == "exact" else self.bound

    @property
    def stated_cost(self) -> str:
        return with_error(self.expected_cost, self.expected_cost_error)

    @property
    def verdict(self) -> str:
        """What is known about how good the controller is."""
        return f"a {self.fallback} controller, {self._quality}" if self.fallback else self._quality

    @property
    def _quality(self) -> str:
        if not self.is_stable:
            return "UNSTABLE"
        if self.problem.Qi is None:
            return str(self.grade or Grade(self.expected_cost, self.bound, self.optimality))
        if self.grade is None:
            return "stable; plan again for a bound that counts Qi"
        if math.isinf(self.grade.cost):
            return "stable, but a sum that Qi weighs is unbounded"
        return str(self.grade)

    def name_of(self, part: int) -> str:
        return "the plant" if part == PLANT else self.agents[part].name

    def describe(self, link: Link) -> str:
        return " → ".join(
            "plant" if i == PLANT else self.name_of(i) for i in (link.source, link.target)
        )

    def edges_of(self, link: Link) -> list[Edge]:
        """The scenario's edges behind a link; several only between merged nodes."""
        return self._edges_between.get((link.source, link.target, link.delay), [])

    @cached_property
    def _edges_between(self) -> dict[tuple[int, int, int], list[Edge]]:
        agent_of = {node: i for i, agent in enumerate(self.agents) for node in agent.nodes}
        return by_key(
            ((agent_of[edge.source], agent_of[edge.target], edge.delay), edge)
            for edge in self.problem.edges
        )

    @property
    def edge_links(self) -> list[Link]:
        """Those between agents."""
        return [link for link in self.links if link.is_edge]

    @property
    def floats_per_step(self) -> int:
        return total_width(self.edge_links)

    @property
    def notices(self) -> list[str]:
        notices = [
            f"{', '.join(self.problem.node_names[node] for node in agent.nodes)} lie on a cycle "
            f"of delay 0, so they run as one agent, {agent.name}."
            for agent in self.agents
            if len(agent.nodes) > 1
        ]
        return list(dict.fromkeys([*notices, *self.drifts, *self.remarks]))


@dataclass(frozen=True, eq=False)
class Plan:
    plant: PlantPlan
    nodes: tuple[NodePlan, ...]
    advice: tuple[str, ...] = ()

    @property
    def problem(self) -> Problem:
        return self.plant.problem

    @property
    def notices(self) -> list[str]:
        return [*self.plant.notices, *self.advice]

    def with_plant(self, **changes: Any) -> "Plan":
        """With these fields of the plant's part changed."""
        return replace(self, plant=replace(self.plant, **changes))

    def with_advice(self, advice: str) -> "Plan":
        return replace(self, advice=(*self.advice, advice))

    def with_problem(self, problem: Problem) -> "Plan":
        """The same nodes, to be tried on another plant."""
        return self.with_plant(problem=problem)

    def with_id(self, plan_id: str) -> "Plan":
        nodes = tuple(replace(node, plan_id=plan_id) for node in self.nodes)
        return replace(self.with_plant(plan_id=plan_id), nodes=nodes)

    def marked(self, difference: str) -> "Plan":
        """With an id of its own, for what the problem's fingerprint does not tell."""
        digest = hashlib.sha256(f"{self.plant.plan_id} {difference}".encode())
        return self.with_id(digest.hexdigest()[:16])

    def on_its_model(self) -> "Plan":
        """Without the scenario's `plant`."""
        problem = self.problem
        plain = replace(problem, truth=None, manual=())
        return self.with_problem(plain) if problem.truth or problem.manual else self


def instant_depths(plan: PlantPlan) -> dict[int, int]:
    """The longest path of delay-0 edges into each agent, in the order that agents compute."""
    before = {i: [] for i in range(len(plan.agents))}
    for link in plan.edge_links:
        if link.delay == 0:
            before[link.target].append(link.source)
    depths: dict[int, int] = {}
    for i in TopologicalSorter(before).static_order():
        depths[i] = max((depths[j] + 1 for j in before[i]), default=0)
    return depths
