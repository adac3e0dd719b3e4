"""The centralized simulation that every run is compared with: Theorem 1, from w to u.

It shares the gains' code with the planner, but nothing with the agents: no schedule, no compiled
step and no measurement. Its x is the sum of the ζ, because feeding these inputs to a separately
simulated plant would let an unstable plant blow the rounding errors up.
Beyond the paper's class, the planned filter is closed around the model in one place.
A tuned plan or a user's controller has neither, so the matrices of its nodes' steps are closed.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from graphlib import TopologicalSorter

import numpy as np

from ...planner.gains.information import InformationSet
from ...planner.gains.setting import Setting
from ...planner.gains.theorem import Gain, Gains
from ...planner.model.problem import Problem
from ...planner.model.topology import agent_of_entries, build_topology
from ...planner.plan import PLANT, PlantPlan
from ...planner.pricing.central import CentralFilter
from ...planner.support.arrays import Floats, Selector, apply, as_slice, at

# Gains larger than this are solved again for each chunk of steps instead of being kept.
KEPT_FLOATS = 2**24


class Reference:
    """`observe`, if given, is shown each set's ζ over each chunk."""

    def __init__(
        self, problem: Problem, observe: Callable[[InformationSet, Floats], None] | None = None
    ) -> None:
        self._problem, self._observe = problem, observe
        setting = Setting(problem, build_topology(problem))
        graph, agents = setting.graph, setting.topology.agents
        self._entering = {
            path[0]: agent.states for path, agent in zip(graph.paths, agents, strict=True)
        }
        size = (problem.horizon or 1) * sum(len(s.states) ** 2 for s in graph.sets)
        self._gains = list(Gains(setting)) if size < KEPT_FLOATS else Gains(setting)
        self._step = 0
        self._carried: dict[int, Floats] = {}

    def advance(self, noise: Floats, v: Floats | None = None) -> tuple[Floats, Floats]:
        """The next rows of x and u, where row t of all `noise` so far is w_{t-1}, or x₀.

        All three are deviations from the feedforward. The states are measured, so `v` is zero.
        """
        count = len(noise)
        x, u = np.zeros((count, self._problem.states)), np.zeros((count, self._problem.inputs))
        inflow: dict[int, Floats] = {}
        for gain in self._gains:
            r = gain.set
            zeta = inflow.pop(r.index) if r.index in inflow else np.zeros((count, len(r.states)))
            if (states := self._entering.get(r.index)) is not None:
                zeta[:, np.searchsorted(r.states, states)] += noise[:, states]
            if r.is_self_loop:
                self._close_loop(gain, zeta)
            phi = self._apply(gain.K, zeta)
            if not r.is_self_loop:
                passed = self._apply(gain.stage.A, zeta) + self._apply(gain.stage.B, phi)
                if r.next not in inflow:
                    inflow[r.next] = np.zeros_like(passed)
                inflow[r.next][0] += self._carried.get(r.index, 0.0)
                inflow[r.next][1:] += passed[:-1]
                self._carried[r.index] = passed[-1].copy()
            x[:, as_slice(r.states)] += zeta
            u[:, as_slice(r.inputs)] += phi
            if self._observe:
                self._observe(r, zeta)
        self._step += count
        return x, u

    def _apply(self, series: Floats, rows: Floats) -> Floats:
        return apply(series, self._step, rows)

    def _close_loop(self, gain: Gain, zeta: Floats) -> None:
        """Turn what flows into a self-loop into its ζ, in place."""
        closed_loop, carried = gain.closed_loop, self._carried.get(gain.set.index, 0.0)
        for step, row in enumerate(zeta, start=self._step):
            row += carried
            carried = at(closed_loop, step) @ row
        self._carried[gain.set.index] = np.asarray(carried)


def _allowed(plan: PlantPlan, step: int, own: Selector, wanted: Floats, last: Floats) -> Floats:
    """What the limits leave of these inputs' deviation. Their entries of `last` move on."""
    problem, nominal = plan.problem, plan.feedforward.input(step)[own]
    if problem.du_max is not None:
        unchanged = last[own] - nominal
        wanted = wanted.clip(unchanged - problem.du_max[own], unchanged + problem.du_max[own])
    u = wanted.clip(*(limit[own] - nominal for limit in problem.limits))
    last[own] = u + nominal
    return u


class FilterReference:
    """With the limits and the registers, each stated here once more for the whole plant."""

    def __init__(self, plan: PlantPlan) -> None:
        self._plan, problem = plan, plan.problem
        self._summed = np.flatnonzero(() if problem.Qi is None else problem.Qi)
        self._outputs = np.arange(problem.outputs)
        self._known = problem.outputs + np.arange(len(problem.known_states))
        self._sums = problem.outputs + len(self._known) + np.arange(len(self._summed))
        self._measured = np.zeros(problem.outputs + len(self._known) + len(self._sums))
        self._last = np.zeros(problem.inputs)
        self._filter = CentralFilter(plan.banks, len(self._measured), problem.inputs)
        self._x, self._memory, self._step = np.zeros(problem.states), np.zeros(self._filter.size), 0
        # How each sum moves the inputs of its own agent.
        _, of_input, of_output = agent_of_entries(problem, plan.agents)
        pushes = self._filter.matrices(0)[3][:, self._sums].tocoo()
        is_own = of_input[pushes.row] == of_output[self._summed[pushes.col]]
        pushes.data *= is_own / problem.units.u[pushes.row] ** 2
        self._pushes = pushes.T.tocsr()

    def advance(self, noise: Floats, v: Floats) -> tuple[Floats, Floats]:
        """As `Reference.advance`, with a row of the sensors' noise for each step."""
        problem, measured, states, inputs = self._plan.problem, self._measured, [], []
        for t, (push, error) in enumerate(zip(noise, v, strict=True), start=self._step):
            states.append(x := self._x + push)
            measured[self._outputs] = y = problem.measure(t, x) + error
            measured[self._known] = self._x[problem.known_states]
            u, self._memory = self._filter.step(t, self._memory, measured)
            inputs.append(_allowed(self._plan, t, slice(None), u, self._last))
            excess = u - inputs[-1]
            measured[self._sums] += y[self._summed] * (self._pushes @ excess * y[self._summed] <= 0)
            self._x = at(problem.A, t) @ x + at(problem.B, t) @ inputs[-1]
        self._step += len(noise)
        return np.array(states), np.array(inputs)


class StepsReference:
    """The matrices in `PlantPlan.steps`, with a queue for each edge."""

    def __init__(self, plan: PlantPlan) -> None:
        self._plan, self._x, self._step = plan, np.zeros(plan.problem.states), 0
        agents, edges = range(len(plan.agents)), [link for link in plan.links if link.is_edge]
        self._incoming = [[link for link in plan.links if link.target == i] for i in agents]
        self._outgoing = [[link for link in plan.links if link.source == i] for i in agents]
        self._queues = {link: deque(np.zeros((link.delay, link.width))) for link in plan.links}
        self._memories = [
            np.zeros(step.shape[1] - sum(link.width for link in links))
            for step, links in zip(plan.steps, self._incoming, strict=True)
        ]
        self._last = np.zeros(plan.problem.inputs)
        waits = {i: [k.source for k in edges if k.target == i and not k.delay] for i in agents}
        self._order = list(TopologicalSorter(waits).static_order())

    def advance(self, noise: Floats, v: Floats) -> tuple[Floats, Floats]:
        """As `FilterReference.advance`."""
        problem, states, inputs = self._plan.problem, [], []
        for t, (push, error) in enumerate(zip(noise, v, strict=True), start=self._step):
            x, u = self._x + push, np.zeros(problem.inputs)
            y = problem.measure(t, x) + error
            for i in self._order:
                u[self._plan.agents[i].inputs] = self._act(t, i, y)
            states.append(x)
            inputs.append(u)
            self._x = at(problem.A, t) @ x + at(problem.B, t) @ u
        self._step += len(noise)
        return np.array(states), np.array(inputs)

    @property
    def state(self) -> Floats:
        under_way = [packet for queue in self._queues.values() for packet in queue]
        return np.concatenate([self._x, *self._memories, *under_way])

    @state.setter
    def state(self, entries: Floats) -> None:
        under_way = [packet for queue in self._queues.values() for packet in queue]
        for part in (self._x, *self._memories, *under_way):
            part[:], entries = np.split(entries, [len(part)])

    def _act(self, step: int, i: int, y: Floats) -> Floats:
        plan, agent, before = self._plan, self._plan.agents[i], self._memories[i]
        packets = [
            y[agent.measured] if link.source == PLANT else self._queues[link].popleft()
            for link in self._incoming[i]
        ]
        result = plan.steps[i] @ np.concatenate([*packets, before])
        ends = np.cumsum([link.width for link in self._outgoing[i]])
        wanted, *sent, memory = np.split(result, ends)
        for link, packet in zip(self._outgoing[i][1:], sent, strict=True):
            self._queues[link].append(packet)
        self._memories[i], problem = memory, plan.problem
        if not problem.has_limits:
            return wanted
        u = _allowed(plan, step, agent.inputs, wanted, self._last)
        excess = (wanted - u) / problem.units.u[agent.inputs] ** 2
        sums = 0 if problem.Qi is None else np.count_nonzero(problem.Qi[agent.measured])
        if plan.integrators:
            sums = plan.integrators[i]
        elif len(known := np.intersect1d(problem.known_states, agent.states)):
            registers = len(memory) - sums - len(known) + np.arange(len(known))
            memory[registers] += problem.B[0][np.ix_(known, agent.inputs)] @ (u - wanted)
        for k in range(-sums, 0):
            if excess @ plan.steps[i][: len(u), k] * (memory[k] - before[k]) > 0:
                memory[k] = before[k]
        return u


def closed_steps(plan: PlantPlan) -> Floats:
    """The matrix of the loop that `StepsReference` runs, without limits."""
    problem = plan.problem.without_limits()
    reference, columns = StepsReference(replace(plan, problem=problem)), []
    for start in np.eye(len(reference.state)):
        reference.state = start
        reference.advance(np.zeros((1, problem.states)), np.zeros((1, problem.outputs)))
        columns.append(reference.state)
    return np.transpose(columns)


def reference_for(plan: PlantPlan) -> Reference | FilterReference | StepsReference:
    if plan.steps:
        return StepsReference(plan)
    return FilterReference(plan) if plan.banks else Reference(plan.problem)
