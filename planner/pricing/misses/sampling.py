"""Seeded runs of the loop under a network's misses, as the columns of one wiring.

The loop is that of the deviation from the feedforward, and no input is clipped.
"""

from dataclasses import dataclass

import numpy as np

from ...model.noise import noise_factors, w_factors
from ...network.arrivals import compute_arrivals
from ...network.network import Network
from ...plan import Plan
from ...realization.switches import by_ages
from ...realization.wiring import Wiring
from ...signals.feedforward import known_cost
from ...support.arrays import Floats, at
from ...support.progress import tracked
from ...support.sparse import as_series
from .steady import LONG_AFTER, lasting_drift
from .transient import drift, last_change, nominal_error

# A run has diverged once a step costs this many times what was expected.
DIVERGENCE = 1e12
# Far from the seeds that users run, so that a prediction is not their own sample.
FIRST_SEED = 2**62


@dataclass(frozen=True, eq=False)
class Sample:
    """Costs by step and by run, less the share `known` of each step that no noise changes.

    A run in `clean` has the same noise as in `lossy`, and no misses. One in `fading` has the same
    misses, but its noise stops, so it shows how long the loop remembers.
    """

    lossy: Floats
    clean: Floats
    fading: Floats
    known: Floats
    misses: int


def draw_sample(
    plan: Plan, network: Network, runs: int, steps: int, fades_from: int | None = None
) -> Sample | None:
    """None if a run diverges. With `fades_from`, the signals are those of the long run."""
    plant, problem = plan.plant, plan.plant.problem
    is_long_run = fades_from is not None
    fading = max(runs // 4, 1) if is_long_run else 0
    run_of = np.r_[np.arange(runs), np.arange(runs), np.arange(fading)]
    is_lossy = np.repeat([True, False, True], [runs, runs, fading])
    seeds = range(FIRST_SEED, FIRST_SEED + runs)
    arrivals = compute_arrivals(plant, network, seeds, steps, staggers=is_long_run).ages
    ages = {
        k: age.astype(np.int32)[:, run_of] * is_lossy for k, age in arrivals.items() if age.any()
    }
    wiring = Wiring(plan, len(run_of), by_ages(ages, network.on_late))

    rng, is_driven = np.random.default_rng(FIRST_SEED), np.ones(len(run_of))

    def drawn(factor: Floats) -> Floats:
        return (factor @ rng.standard_normal((factor.shape[1], runs)))[:, run_of]

    model, weights, w = problem.simulated, problem.weights, w_factors(problem)
    v = None if problem.V is None else noise_factors(problem.V, problem.output_owner)
    start = noise_factors(as_series(problem.Sigma0), problem.state_owner)
    x = drawn(start[0]) + problem.start_error[:, None]
    error = nominal_error(plant, last_change(plant) + LONG_AFTER) if is_long_run else None
    push = lasting_drift(plant) if is_long_run else None
    costs, known = np.zeros((steps, len(run_of))), np.full(steps, known_cost(plant))
    limit = np.inf
    with np.errstate(all="ignore"):
        for t in tracked("simulating the misses", range(steps), steps):
            if t == fades_from:
                is_driven[2 * runs :] = 0
            y = problem.measure(t, x)
            if v is not None:
                y = y + is_driven * drawn(at(v, t))
            u = wiring.step(t, y)
            xu, weight = np.vstack([x, u]), at(weights, t)
            offset = (nominal_error(plant, t) if error is None else error) * problem.units.xu
            if not is_long_run:
                known[t] = offset @ (weight @ offset)
            # On the model the deviation has mean zero, so its product with the offset has too.
            costs[t] = np.sum(
                (xu + 2 * offset[:, None] if problem.truth else xu) * (weight @ xu), 0
            )
            if t == 1 and not problem.horizon:
                limit = DIVERGENCE * (plant.expected_cost + np.abs(costs[:2]).max()) or np.inf
            if not costs[t].max() < limit:
                return None
            forcing = drawn(at(w, t))
            if model.G is not None:
                forcing = at(model.G, t) @ forcing
            if problem.truth:
                forcing += (drift(plant, t) if push is None else push) * problem.units.x[:, None]
            x = at(model.A, t) @ x + at(model.B, t) @ u + is_driven * forcing
        if steps == problem.horizon:
            costs[-1] += [problem.terminal_cost(end) for end in x.T + plant.feedforward.x[-1]]
    if not np.isfinite(costs[-1]).all():
        return None
    misses = sum(int(np.count_nonzero(age[:, :runs])) for age in ages.values())
    lossy, clean, faded = np.hsplit(costs, [runs, 2 * runs])
    return Sample(lossy, clean, faded, known, misses)
