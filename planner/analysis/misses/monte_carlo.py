"""Seeded runs of the loop under a network's misses, as the columns of one wiring.

The loop is that of the deviation from the feedforward, and no input is clipped.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...model.noise import noise_factors, w_factors
from ...network.arrivals import rounds
from ...network.network import Network
from ...nodes.switches import Misses
from ...nodes.wiring import Wiring
from ...numerics.arrays import Floats, at
from ...numerics.sparse import as_series
from ...plan.records import Plan
from ...reference.feedforward import feedforward_cost
from ...support.progress import tracked
from .long_run import LONG_AFTER, lasting_drift
from .transient import drift, last_change, mean_start, nominal_error

# A run has diverged once a step costs this many times what was expected.
DIVERGENCE = 1e12
# Far from the seeds that users run, so that a prediction is not their own sample.
FIRST_SEED = 2**62


class Sample:
    """Costs by step and by run, less the share `known` of each step that no noise changes.

    A run in `clean` has the same noise as in `lossy`, and no misses. One in `fading` has the same
    misses and no noise, so it shows how long the loop remembers. In the long run, the signals are
    those after their last change.
    """

    def __init__(
        self, plan: Plan, network: Network, runs: int, most_steps: int, is_long_run: bool
    ) -> None:
        self._plant, self._runs, self._is_long_run = plan.plant, runs, is_long_run
        fading = max(runs // 4, 1) if is_long_run else 0
        self._run_of = np.r_[:runs, :runs, :fading]
        self._is_lossy = np.repeat([True, False, True], [runs, runs, fading])
        faults = network.faults(plan.plant)
        self._faulty = np.flatnonzero([not fault.is_perfect for fault in faults.values()])
        links = [plan.plant.links[k] for k in self._faulty]
        columns = len(self._run_of)
        self._misses = Misses(links, network.on_late, columns)
        self._wiring = Wiring(plan, columns, self._misses.switches)
        seeds = range(FIRST_SEED, FIRST_SEED + runs)
        self._rounds = rounds(plan.plant, network, seeds, most_steps, staggers=is_long_run)
        self._rng = np.random.default_rng(FIRST_SEED)
        self._x = np.zeros((plan.problem.states, columns))
        self._upcoming = self._step_costs()
        self._keep(np.zeros((0, columns)))
        self.known: list[float] = []
        self.misses = 0

    def run_to(self, steps: int) -> bool:
        """False if a run diverges first."""
        count = steps - self.steps
        with np.errstate(all="ignore"):
            rows = list(tracked("simulating the misses", islice(self._upcoming, count), count))
        self._keep(np.vstack([self._costs, *rows]))
        return len(rows) == count and bool(np.isfinite(self._costs[-1]).all())

    def start_fading(self) -> None:
        """The fading runs begin again, from where their lossy twins are."""
        fading = np.arange(2 * self._runs, len(self._run_of))
        for state in (self._x, self._wiring.registers, *self._misses.held):
            state[..., fading] = state[..., self._run_of[fading]]

    def _keep(self, costs: Floats) -> None:
        self._costs = costs
        self.steps = len(costs)
        self.lossy, self.clean, self.fading = np.hsplit(costs, [self._runs, 2 * self._runs])

    def _drawn(self, factor: Floats, mean: Floats | float = 0.0) -> Floats:
        noise = factor @ self._rng.standard_normal((factor.shape[1], self._runs)) + mean
        return np.hstack([noise, noise, np.zeros((len(noise), self.fading.shape[1]))])

    def _step_costs(self) -> Iterator[Floats]:
        """It ends where a run diverges."""
        plant = self._plant
        problem = plant.problem
        model = problem.simulated
        x = self._x
        w = w_factors(problem)
        v = None if problem.V is None else noise_factors(problem.V, problem.output_owner)
        start = noise_factors(as_series(problem.Sigma0), problem.state_owner)
        x += self._drawn(start[0], mean_start(plant) * problem.units.x[:, None])
        has_mean = problem.truth or not problem.has_feedforward
        push, offset, known = None, np.zeros(0), feedforward_cost(plant)
        if self._is_long_run:
            push = lasting_drift(plant)
            offset = nominal_error(plant, last_change(plant) + LONG_AFTER) * problem.units.xu
        limit = np.inf
        first_cost = 0.0
        for t, round in enumerate(self._rounds):
            ages = round.ages.take(self._faulty, 0)
            self.misses += int(np.count_nonzero(ages))
            self._misses.expect(t, ages[:, self._run_of] * self._is_lossy, round.reach)
            y = problem.measure(t, x)
            u = self._wiring.step(t, y if v is None else y + self._drawn(at(v, t)))
            xu = np.vstack([x, u])
            weight = at(problem.weights, t)
            if not self._is_long_run:
                offset = nominal_error(plant, t) * problem.units.xu
                known = float(offset @ (weight @ offset))
            # Where the deviation has mean zero, its product with the offset has too.
            costs = np.sum((xu + 2 * offset[:, None] if has_mean else xu) * (weight @ xu), 0)
            if t <= 1:
                first_cost = max(first_cost, np.abs(costs).max())
            if t == 1 and not problem.horizon:
                limit = DIVERGENCE * (plant.expected_cost + first_cost) or np.inf
            if not costs.max() < limit:
                return
            forcing = self._drawn(at(w, t))
            if model.G is not None:
                forcing = at(model.G, t) @ forcing
            if has_mean:
                pushed = drift(plant, t) if push is None else push
                forcing[:, : 2 * self._runs] += pushed * problem.units.x[:, None]
            x[:] = model.move(t, x, u) + forcing
            if t + 1 == problem.horizon:
                costs += [problem.terminal_cost(end) for end in x.T + plant.feedforward.x[-1]]
            self.known.append(known)
            yield costs
