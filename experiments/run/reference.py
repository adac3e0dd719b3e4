"""The centralized simulation that every run is compared with: Theorem 1, from w to u.

It shares the gains' code with the planner, but nothing with the agents: no schedule, no compiled
step and no measurement. Its x is the sum of the ζ, because feeding these inputs to a separately
simulated plant would let an unstable plant blow the rounding errors up.
Beyond the paper's class, the planned filter is closed around the model in one place.
"""

from collections.abc import Callable

import numpy as np

from ...planner.gains.information import InformationSet
from ...planner.gains.setting import Setting
from ...planner.gains.theorem import Gain, Gains
from ...planner.model.problem import Problem
from ...planner.model.topology import build_topology
from ...planner.plan import PlantPlan
from ...planner.pricing.central import CentralFilter
from ...planner.support.arrays import Floats, apply, as_slice, at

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


class FilterReference:
    """With the limits and the integrators, each stated here once more for the whole plant."""

    def __init__(self, plan: PlantPlan) -> None:
        self._plan, problem = plan, plan.problem
        self._summed = np.flatnonzero(() if problem.Qi is None else problem.Qi)
        self._outputs = np.arange(problem.outputs)
        self._sums = problem.outputs + np.arange(len(self._summed))
        self._measured = np.zeros(problem.outputs + len(self._sums))
        self._filter = CentralFilter(plan.banks, len(self._measured), problem.inputs)
        self._x, self._memory, self._step = np.zeros(problem.states), np.zeros(self._filter.size), 0
        agent_of = build_topology(problem).agent_of_node
        is_own = (
            agent_of[problem.input_owner][:, None] == agent_of[problem.output_owner[self._summed]]
        )
        first_action = self._filter.matrices(0)[3][:, self._sums].toarray()
        self._pushes = first_action * is_own / problem.units.u[:, None] ** 2

    def advance(self, noise: Floats, v: Floats) -> tuple[Floats, Floats]:
        """As `Reference.advance`, with a row of the sensors' noise for each step."""
        problem, measured, states, inputs = self._plan.problem, self._measured, [], []
        for t, (push, error) in enumerate(zip(noise, v, strict=True), start=self._step):
            states.append(x := self._x + push)
            measured[self._outputs] = y = problem.measure(t, x) + error
            u, self._memory = self._filter.step(t, self._memory, measured)
            nominal = self._plan.feedforward.input(t)
            inputs.append(u.clip(*(limit - nominal for limit in problem.limits)))
            excess = u - inputs[-1]
            measured[self._sums] += y[self._summed] * (excess @ self._pushes * y[self._summed] <= 0)
            self._x = at(problem.A, t) @ x + at(problem.B, t) @ inputs[-1]
        self._step += len(noise)
        return np.array(states), np.array(inputs)
