"""The centralized simulation that every run is compared with: Theorem 1, from w to u.

It shares the gains' code with the planner, but nothing with the agents: no schedule, no compiled
step and no measurement. Its x is the sum of the ζ, because feeding these inputs to a separately
simulated plant would let an unstable plant blow the rounding errors up.
Beyond the paper's class, the planned filter is closed around the model in one place.
A tuned plan or a user's controller has neither, so the matrices of its nodes' steps are closed.
"""

from abc import ABC, abstractmethod
from itertools import groupby
from typing import Any

import numpy as np

from ...planner.analysis.filter.loop import CentralFilter
from ...planner.model.problem import Problem
from ...planner.model.topology import agent_of_entries, build_topology
from ...planner.numerics.arrays import Allocator, Floats, Indices, apply, as_slice, at, join
from ...planner.numerics.sparse import assembled, gathered
from ...planner.plan.records import PLANT, PlantPlan, instant_depths
from ...planner.theory.gains import Gain, Gains
from ...planner.theory.information_structure import InformationStructure

# Gains larger than this are solved again for each chunk of steps instead of being kept.
KEPT_FLOATS = 2**24


class Reference:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        structure = InformationStructure(problem, build_topology(problem))
        self._entering = structure.entering
        size = (problem.horizon or 1) * sum(len(s.states) ** 2 for s in structure.graph.sets)
        self._gains = list(Gains(structure)) if size < KEPT_FLOATS else Gains(structure)
        self._step = 0
        self._carried: dict[int, Floats] = {}

    def advance(self, noise: Floats, v: Floats | None = None) -> tuple[Floats, Floats]:
        """The next rows of x and u, where row t of all `noise` so far is w_{t-1}, or x₀.

        All three are deviations from the feedforward. The states are measured, so `v` is zero.
        """
        first = self._step
        count = len(noise)
        x = np.zeros((count, self._problem.states))
        u = np.zeros((count, self._problem.inputs))
        inflow: dict[int, Floats] = {}
        for gain in self._gains:
            r = gain.set
            zeta = inflow.pop(r.index) if r.index in inflow else np.zeros((count, len(r.states)))
            if (states := self._entering.get(r.index)) is not None:
                zeta[:, np.searchsorted(r.states, states)] += noise[:, states]
            if r.is_self_loop:
                self._close_loop(gain, zeta)
            phi = apply(gain.K, first, zeta)
            if not r.is_self_loop:
                passed = apply(gain.stage.A, first, zeta) + apply(gain.stage.B, first, phi)
                if r.next not in inflow:
                    inflow[r.next] = np.zeros_like(passed)
                inflow[r.next][0] += self._carried.get(r.index, 0.0)
                inflow[r.next][1:] += passed[:-1]
                self._carried[r.index] = passed[-1].copy()
            x[:, as_slice(r.states)] += zeta
            u[:, as_slice(r.inputs)] += phi

        self._step += count
        return x, u

    def _close_loop(self, gain: Gain, zeta: Floats) -> None:
        """Turn what flows into a self-loop into its ζ, in place."""
        closed_loop = gain.closed_loop
        carried = self._carried.get(gain.set.index, 0.0)
        for step, row in enumerate(zeta, start=self._step):
            row += carried
            carried = at(closed_loop, step) @ row
        self._carried[gain.set.index] = np.asarray(carried)


class _ClosedAroundModel(ABC):
    """A controller for the whole plant, in a loop with the model."""

    def __init__(self, plan: PlantPlan) -> None:
        self._plan = plan
        self._step = 0
        self._x = np.zeros(plan.problem.states)
        self._last = plan.problem.inputs_before

    def advance(self, noise: Floats, v: Floats) -> tuple[Floats, Floats]:
        """As `Reference.advance`, with a row of the sensors' noise for each step."""
        problem, states, inputs = self._plan.problem, [], []
        model = problem.model
        for t, (push, error) in enumerate(zip(noise, v, strict=True), start=self._step):
            states.append(x := self._x + push)
            inputs.append(u := self.act(t, problem.measure(t, x) + error))
            self._x = model.move(t, x, u)
        self._step += len(noise)
        return np.array(states), np.array(inputs)

    @abstractmethod
    def act(self, step: int, y: Floats) -> Floats:
        """u, with the controller's memory moved on."""

    def _allowed(self, step: int, wanted: Floats) -> Floats:
        """What the limits leave of the inputs' deviation. The last inputs move on."""
        problem = self._plan.problem
        nominal = self._plan.feedforward.input(step)
        if problem.du_max is not None:
            unchanged = self._last - nominal
            wanted = wanted.clip(unchanged - problem.du_max, unchanged + problem.du_max)
        u = wanted.clip(*(limit - nominal for limit in problem.limits))
        self._last = u + nominal
        return u


class FilterReference(_ClosedAroundModel):
    """With the limits and the registers, each stated here once more for the whole plant."""

    def __init__(self, plan: PlantPlan) -> None:
        super().__init__(plan)
        problem = plan.problem
        self._summed = np.flatnonzero(() if problem.Qi is None else problem.Qi)
        self._sums = np.zeros(len(self._summed))
        # The filter reads y, then the known states, then the sums.
        first_sum = problem.outputs + len(problem.known_states)
        self._filter = CentralFilter(plan.banks, first_sum + len(self._sums), problem.inputs)
        self._memory = np.zeros(self._filter.size)
        # How each sum moves the inputs of its own agent.
        _, of_input, of_output = agent_of_entries(problem, plan.agents)
        pushes = self._filter.matrices(0)[3][:, first_sum:].tocoo()
        is_own = of_input[pushes.row] == of_output[self._summed[pushes.col]]
        pushes.data *= is_own / problem.units.u[pushes.row] ** 2
        self._pushes = pushes.T.tocsr()

    def act(self, step: int, y: Floats) -> Floats:
        measured = np.concatenate([y, self._x[self._plan.problem.known_states], self._sums])
        wanted, self._memory = self._filter.step(step, self._memory, measured)
        u = self._allowed(step, wanted)
        errors = y[self._summed]
        self._sums += errors * (self._pushes @ (wanted - u) * errors <= 0)
        return u


class StepsReference(_ClosedAroundModel):
    """The matrices in `PlantPlan.steps`, on one vector of values.

    It holds y, then each node's result, then what is carried from step to step: each node's
    memory, and a queue for each edge. The nodes of one round wait for none of that round.
    """

    def __init__(self, plan: PlantPlan) -> None:
        super().__init__(plan)
        problem = plan.problem
        places = Allocator(problem.outputs)
        results = [places.allocate(len(step)) for step in plan.steps]
        unsent = list(results)
        sent = {}
        for link in plan.links:
            if link.source == PLANT:
                sent[link] = plan.agents[link.target].measured
            else:
                packets = unsent[link.source]
                sent[link], unsent[link.source] = packets[: link.width], packets[link.width :]
        self._u = np.zeros(problem.inputs, np.intp)
        for agent, result in zip(plan.agents, results, strict=True):
            self._u[agent.inputs] = result[: len(agent.inputs)]

        first_carried = places.size
        following = list(unsent)
        memories = [places.allocate(len(memory)) for memory in unsent]
        reads: list[list[Indices]] = [[] for _ in plan.agents]
        for link in plan.links:
            if link.target != PLANT:
                queue = join([places.allocate(link.delay * link.width), sent[link]])
                reads[link.target].append(queue[: link.width])
                following.append(queue[link.width :])
        blocks = [
            (result, join([*packets, memory]), step)
            for result, packets, memory, step in zip(
                results, reads, memories, plan.steps, strict=True
            )
        ]
        whole = assembled(blocks, (places.size, places.size))
        depths = instant_depths(plan)
        rounds = (join(results[i] for i in nodes) for _, nodes in groupby(depths, depths.get))
        self._rounds = [(rows, whole[rows]) for rows in rounds]
        self._values = np.zeros(places.size)
        self._following = join(following)
        self._carried = self._values[first_carried:]
        if problem.has_limits:
            entries = [memory - first_carried for memory in memories]
            self._pushes, self._intake = _anti_windup(plan, entries, len(self._carried))

    def act(self, step: int, y: Floats) -> Floats:
        """u, with all that is carried moved on."""
        values = self._values
        values[: len(y)] = y
        for rows, matrix in self._rounds:
            values[rows] = matrix @ values
        u = wanted = values[self._u]
        following = values[self._following]
        if self._plan.problem.has_limits:
            u = self._allowed(step, wanted)
            winds_up = self._pushes @ (wanted - u) * (following - self._carried) > 0
            following = np.where(winds_up, self._carried, following) + self._intake @ (u - wanted)
        self._carried[:] = following
        return u


def _anti_windup(plan: PlantPlan, memories: list[Indices], size: int) -> tuple[Any, Any]:
    """By entry of the memories: how a sum moves the inputs, and what a known state takes of them.

    A node's memory ends with its known states, and then its sums.
    """
    problem, pushes, intakes = plan.problem, [], []
    remembered = () if plan.has_given_gains else problem.known_states
    for i, (agent, memory, step) in enumerate(zip(plan.agents, memories, plan.steps, strict=True)):
        known = agent.states[np.isin(agent.states, remembered)]
        sums = plan.registers_of(i) - len(known)
        u = agent.inputs
        first_sum = len(memory) - sums
        of_sums = step[: len(u), step.shape[1] - sums :]
        pushes.append((memory[first_sum:], u, of_sums.T / problem.units.u[u] ** 2))
        taken = gathered(problem.B[0], known[None], u[None])[0]
        intakes.append((memory[first_sum - len(known) : first_sum], u, taken))
    return assembled(pushes, (size, problem.inputs)), assembled(intakes, (size, problem.inputs))


def reference_for(plan: PlantPlan) -> Reference | _ClosedAroundModel:
    if plan.steps:
        return StepsReference(plan)
    return FilterReference(plan) if plan.banks else Reference(plan.problem)
