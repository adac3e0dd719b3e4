"""A cost under any misses by simulation: how much to simulate, and whether to believe the result.

The runs are independent, so their spread gives the standard error. The same runs without misses
have a known mean, and serve as a control variate.
"""

import numpy as np

from ...network.network import Network
from ...numerics.arrays import Floats
from ...numerics.sparse import is_sparse
from ...plan.records import Plan
from ..impulse_responses import expected_over
from .monte_carlo import Sample
from .result import NetworkCost

# Work counts multiplications in a sparse product, of which a core does about 10⁹ a second.
STEP_WORK, TIMED_LINK_WORK, FATE_WORK = 1e5, 100, 400
FEWEST_RUNS, LONG_RUNS, SHORT_RUNS = 8, 64, 256
# A large plant averages over its nodes, so it needs fewer runs.
RUNS_AT_SIZE = 4
FEWEST_STEPS = 64
USUAL_STEPS = 1024
# The share of the cost that may stem from noise older than half of the warm-up.
REMEMBERED = 0.02
# What is left without noise is unstable if it grows so much in a quarter of so long a run.
GROWTH = 100
LONG_ENOUGH = 256
FORGOTTEN = 1e-9
WANTED_ERROR = 0.01
FEWEST_MISSES = 100
# Where the chance of a cost above c falls more slowly than c^-2, a mean has no standard error.
HEAVIEST_TAIL = 2.0

TOO_LARGE = NetworkCost.unknown("The loop is too large to price under misses.")
TOO_RARE = NetworkCost.unknown("The misses are too rare to price by simulation.")
TOO_SLOW = NetworkCost.unknown(
    "The simulated loop did not settle: it is very slow, or its cost grows slowly."
)
TOO_WILD = NetworkCost.unknown(
    "Rare bursts of very high cost rule the simulated loop: it is near or past its limit of "
    "stability."
)
DIVERGED = NetworkCost(None, is_stable=False, method="simulated")


def simulated_long_run(
    plan: Plan, network: Network, most_work: float, steps_at_size: int = 0
) -> NetworkCost:
    """The runs warm up until they have forgotten their start, and go on for three times that.

    A large plant may take `steps_at_size` whatever the work, which so grows as its plan's does.
    """
    plant = plan.plant
    runs, affordable = _affordable(plan, network, LONG_RUNS, USUAL_STEPS, most_work)
    most_steps = affordable
    if is_sparse(plant.problem.A) and affordable < steps_at_size:
        runs = RUNS_AT_SIZE
        most_steps = steps_at_size
    steps = USUAL_STEPS
    while steps > max(affordable / 4, FEWEST_STEPS):
        steps //= 2
    # Together the runs should pass through a replayed sequence a few times.
    rows = max((len(link.fault.replay) for link in network.links), default=0)
    if (steps := max(steps, 4 * rows // runs)) > most_steps:
        return TOO_LARGE

    sample = Sample(plan, network, runs, most_steps, is_long_run=True)
    if failure := _warm_up(sample, steps // 4, most_steps):
        return failure
    warm_up = sample.steps
    steps = 4 * warm_up
    clean = None if plant.problem.truth else NetworkCost.planned(plant)
    while sample.run_to(steps) and not _has_run_away(sample):
        # Few runs give an unsure error. Stretches as long as the warm-up are almost independent.
        result = _estimate(sample, warm_up, clean, 3 if runs <= 2 * FEWEST_RUNS else 1)
        # One unstable node among thousands hardly shows in the cost, but it outlasts the others.
        is_growing = _growth(sample) > 1
        is_rough = result.cost is None or result.standard_error > WANTED_ERROR * result.cost
        is_cheap = 2 * steps <= affordable / 4
        gets_misses = result is TOO_RARE and sample.misses * most_steps >= FEWEST_MISSES * steps
        if 2 * steps > most_steps or not (is_growing or gets_misses or (is_rough and is_cheap)):
            return TOO_SLOW if is_growing and result is not TOO_WILD else result
        steps *= 2
    return DIVERGED


def _warm_up(sample: Sample, steps: int, most_steps: int) -> NetworkCost | None:
    """For so many steps, doubled until that is enough. Otherwise it says why there is no cost."""
    has_cost = sample.run_to(steps // 2)
    while has_cost:
        sample.start_fading()
        if not sample.run_to(steps) or _has_run_away(sample):
            break
        last = slice(-max(steps // 16, 2), None)
        remembered = np.abs(sample.fading[last]).mean()
        has_settled = remembered <= REMEMBERED * np.abs(sample.lossy[last]).mean()
        if has_settled and 4 * steps <= most_steps:
            return None
        # A loop that grows is followed for longer than one that could still be priced.
        if (2 if _growth(sample) > 1 else 8) * steps > most_steps:
            return TOO_WILD if _is_wild(sample, steps // 4) else TOO_SLOW
        steps *= 2
    return DIVERGED


def _growth(sample: Sample) -> float:
    """Of the runs without noise, from one quarter of the steps to the last."""
    before, last = (np.abs(part).mean() for part in np.array_split(sample.fading, 4)[2:])
    is_forgotten = last <= FORGOTTEN * np.abs(sample.lossy).mean()
    return 0.0 if is_forgotten else float(last / max(before, 1e-12 * last))


def _has_run_away(sample: Sample) -> bool:
    return sample.steps >= LONG_ENOUGH and _growth(sample) > GROWTH


def simulated_run(plan: Plan, network: Network, steps: int, most_work: float) -> NetworkCost:
    """So many steps from the start. They do not tell whether an endless run would be stable."""
    problem = plan.problem
    runs, affordable = _affordable(plan, network, SHORT_RUNS, steps, most_work)
    if steps > affordable:
        return TOO_LARGE
    sample = Sample(plan, network, runs, steps, is_long_run=False)
    if not sample.run_to(steps):
        return DIVERGED
    scale = steps if problem.horizon else 1
    clean_cost = None if problem.truth else expected_over(plan, steps)
    mean = _estimate(sample, 0, None if clean_cost is None else NetworkCost(clean_cost / scale))
    if mean.cost is None:
        return mean
    is_stable = True if problem.horizon else None
    error = scale * mean.standard_error
    return NetworkCost(scale * mean.cost, error, is_stable, "simulated", added_error=error)


def _affordable(
    plan: Plan, network: Network, runs: int, steps: int, most_work: float
) -> tuple[int, int]:
    """The `runs`, halved until so many `steps` are cheap, and the most steps that they may take."""
    faults = network.faults(plan.plant).values()
    programs = sum(node.program.coefficients + 4 * node.program.cells for node in plan.nodes)
    timing = TIMED_LINK_WORK * len(faults) if any(fault.is_slow for fault in faults) else 0
    of_a_run = programs + timing + FATE_WORK * sum(not fault.is_perfect for fault in faults)
    while runs > FEWEST_RUNS and steps * (STEP_WORK + runs * of_a_run) > most_work / 4:
        runs //= 2
    return runs, int(most_work / (STEP_WORK + runs * of_a_run))


def _estimate(
    sample: Sample, first: int, expected: NetworkCost | None, stretches: int = 1
) -> NetworkCost:
    """The mean cost of a step from `first` on, from so many `stretches` of each run.

    `expected` is that of the clean runs, if it is known.
    """
    if _is_wild(sample, first):
        return TOO_WILD
    known = np.mean(sample.known[first:])
    lossy = _means(sample.lossy[first:], stretches) + known
    clean = _means(sample.clean[first:], stretches) + known
    spread, slope, inherited = 1 / len(lossy), 0.0, 0.0
    if expected is not None and expected.cost is not None:
        if sample.misses < FEWEST_MISSES:
            return TOO_RARE
        inherited = expected.standard_error
        if clean.var() > 0:
            slope = np.cov(lossy, clean)[0, 1] / clean.var(ddof=1)
            lossy = lossy - slope * (clean - expected.cost)
            # The slope is the less sure, the farther the clean runs are from their mean.
            spread += (clean.mean() - expected.cost) ** 2 / (len(clean) * clean.var())
    error = lossy.std(ddof=2) * spread**0.5
    return NetworkCost(
        float(lossy.mean()),
        standard_error=float(np.hypot(error, slope * inherited)),
        method="simulated",
        added_error=float(np.hypot(error, (slope - 1) * inherited)),
    )


def _is_wild(sample: Sample, first: int) -> bool:
    # A short run can seem to have a heavy tail by its noise alone.
    heaviest = min(HEAVIEST_TAIL, _tail_index(sample.clean[first:]) / 2)
    return _tail_index(sample.lossy[first:]) < heaviest


def _means(costs: Floats, stretches: int) -> Floats:
    return np.concatenate([part.mean(axis=0) for part in np.array_split(costs, stretches)])


def _tail_index(costs: Floats) -> float:
    """Hill's estimate of the power by which high costs grow rare, from stretches of the runs."""
    means = np.sort(np.abs(_means(costs, min(16, len(costs)))))
    highest = means[-int(len(means) ** 0.5) - 1 :]
    if not 0 < highest[0] < highest[-1]:
        return np.inf
    return float(1 / np.log(highest[1:] / highest[0]).mean())
