"""A cost under any misses by simulation: how much to simulate, and whether to believe the result.

The runs are independent, so their spread gives the standard error. The same runs without misses
have a known mean, and serve as a control variate.
"""

import numpy as np

from ...network.network import Network
from ...plan import Plan
from ...support.arrays import Floats
from ..responses import expected_over
from .result import NetworkCost
from .sampling import Sample, draw_sample

# Work counts multiplications in a sparse product, of which a core does about 10⁹ a second.
STEP_WORK, TIMED_LINK_WORK, FATE_WORK = 1e5, 1e4, 400
FEWEST_RUNS, LONG_RUNS, SHORT_RUNS = 8, 64, 256
FEWEST_STEPS, USUAL_STEPS = 256, 1024
# The share of the cost that may stem from noise older than half of the warm-up.
REMEMBERED = 0.02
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


def simulated_long_run(plan: Plan, network: Network, most_work: float) -> NetworkCost:
    """The first quarter of each run warms it up. The runs grow until that is long enough."""
    plant, runs = plan.plant, LONG_RUNS
    while runs > FEWEST_RUNS and USUAL_STEPS * _step_work(plan, network, runs) > most_work / 4:
        runs //= 2
    step_work = _step_work(plan, network, runs)
    # Together the runs should pass through a replayed sequence a few times.
    rows = max((len(link.fault.replay) for link in network.links), default=0)
    steps = USUAL_STEPS if USUAL_STEPS * step_work <= most_work / 4 else FEWEST_STEPS
    steps = max(steps, 4 * rows // runs)
    clean_cost = None if plant.problem.truth else plant.expected_cost
    result = TOO_LARGE
    while steps * step_work <= most_work:
        most_work -= steps * step_work
        warm_up = steps // 4
        sample = draw_sample(plan, network, runs, steps, fades_from=warm_up // 2)
        if sample is None:
            return DIVERGED
        # Few runs give an unsure error. Stretches as long as the warm-up are almost independent.
        result = _estimate(sample, warm_up, clean_cost, 3 if runs <= 2 * FEWEST_RUNS else 1)
        remembered = np.abs(sample.fading[warm_up : warm_up + warm_up // 4]).mean()
        has_settled = remembered <= REMEMBERED * np.abs(sample.lossy[warm_up:]).mean()
        if not has_settled and result is not TOO_WILD:
            result = TOO_SLOW
        steps *= 4
        is_rough = result.cost is None or result.standard_error > WANTED_ERROR * result.cost
        is_cheap = steps * step_work <= most_work / 4
        if has_settled and not (is_rough and is_cheap):
            break
    return result


def simulated_run(plan: Plan, network: Network, steps: int, most_work: float) -> NetworkCost:
    """So many steps from the start. They do not tell whether an endless run would be stable."""
    problem, runs = plan.plant.problem, SHORT_RUNS
    while runs > FEWEST_RUNS and steps * _step_work(plan, network, runs) > most_work / 4:
        runs //= 2
    if steps * _step_work(plan, network, runs) > most_work:
        return TOO_LARGE
    sample = draw_sample(plan, network, runs, steps)
    if sample is None:
        return DIVERGED
    scale = steps if problem.horizon else 1
    clean_cost = None if problem.truth else expected_over(plan, steps)
    mean = _estimate(sample, 0, None if clean_cost is None else clean_cost / scale)
    if mean.cost is None:
        return mean
    is_stable = True if problem.horizon else None
    return NetworkCost(scale * mean.cost, scale * mean.standard_error, is_stable, "simulated")


def _step_work(plan: Plan, network: Network, runs: int) -> float:
    faults = network.faults(plan.plant).values()
    programs = sum(node.program.coefficients + 4 * node.program.cells for node in plan.nodes)
    work = STEP_WORK + runs * (programs + FATE_WORK * sum(not f.is_perfect for f in faults))
    if any(fault.is_slow for fault in faults):
        work += TIMED_LINK_WORK * len(faults)
    return work


def _estimate(
    sample: Sample, first: int, clean_cost: float | None, stretches: int = 1
) -> NetworkCost:
    """The mean cost of a step from `first` on, from so many `stretches` of each run."""
    # A short run can seem to have a heavy tail by its noise alone.
    heaviest = min(HEAVIEST_TAIL, _tail_index(sample.clean[first:]) / 2)
    if _tail_index(sample.lossy[first:]) < heaviest:
        return TOO_WILD
    known = sample.known[first:].mean()
    lossy = _means(sample.lossy[first:], stretches) + known
    clean = _means(sample.clean[first:], stretches) + known
    if clean_cost is not None:
        if sample.misses < FEWEST_MISSES:
            return TOO_RARE
        if clean.var() > 0:
            slope = np.cov(lossy, clean)[0, 1] / clean.var(ddof=1)
            lossy = lossy - slope * (clean - clean_cost)
    # The slope is fitted too, and is the less sure the farther the clean runs are from their mean.
    spread = 1 / len(lossy)
    if clean_cost is not None and clean.var() > 0:
        spread += (clean.mean() - clean_cost) ** 2 / (len(clean) * clean.var())
    error = lossy.std(ddof=2) * spread**0.5
    return NetworkCost(float(lossy.mean()), float(error), True, "simulated")


def _means(costs: Floats, stretches: int) -> Floats:
    return np.concatenate([part.mean(axis=0) for part in np.array_split(costs, stretches)])


def _tail_index(costs: Floats) -> float:
    """Hill's estimate of the power by which high costs grow rare, from stretches of the runs."""
    means = np.sort(np.abs(_means(costs, min(16, len(costs)))))
    highest = means[-int(len(means) ** 0.5) - 1 :]
    if not 0 < highest[0] < highest[-1]:
        return np.inf
    return float(1 / np.log(highest[1:] / highest[0]).mean())
