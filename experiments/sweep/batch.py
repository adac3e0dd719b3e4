"""Many seeds of one run at once, as the columns of one closed loop."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count, repeat

import numpy as np

from ...agents.plant.dynamics import Bounds, Noise
from ...planner.model.limits import MOST_BYTES, format_bytes
from ...planner.network.arrivals import Arrivals, compute_arrivals
from ...planner.network.network import Network
from ...planner.plan import PLANT, Plan, PlantPlan
from ...planner.realization.switches import by_ages
from ...planner.realization.wiring import Wiring
from ...planner.signals.steering import Steering
from ...planner.signals.surprises import plant_in_force
from ...planner.support.arrays import Floats, at
from ...planner.support.errors import InputError

BATCH_FLOATS = 2**24
LARGEST_BATCH = 128


@dataclass(frozen=True)
class Score:
    """One seed's run. `cost` is as in `zetanet run`, and None if the loop diverged."""

    seed: int
    cost: float | None
    misses_per_step: float
    seconds_per_step: float


def batch_size(plan: Plan, steps: int) -> int:
    """How many seeds fit in memory together."""
    per_step = sum(link.width + 6 for link in plan.plant.links)
    per_seed = steps * per_step + 2 * sum(node.program.cells for node in plan.nodes)
    if 8 * per_seed > MOST_BYTES:
        raise InputError(
            f"Each run of {steps:,} steps would need about {format_bytes(8 * per_seed)} of memory, "
            f"and the limit is {format_bytes(MOST_BYTES)}. Use fewer --steps and more --seeds."
        )
    return min(max(BATCH_FLOATS // per_seed, 1), LARGEST_BATCH)


def run_batch(plan: Plan, network: Network, seeds: Sequence[int], steps: int) -> list[Score]:
    arrivals = compute_arrivals(plan.plant, network, seeds, steps)
    costs = _costs(plan, network, seeds, steps, arrivals)
    misses = np.sum([(ages != 0).mean(axis=0) for ages in arrivals.ages.values()], axis=0)
    return [
        Score(seed, cost if np.isfinite(cost) else None, missed, seconds / steps)
        for seed, cost, missed, seconds in zip(
            seeds, costs.tolist(), misses.tolist(), arrivals.seconds.tolist(), strict=True
        )
    ]


def closed_loop(
    plan: Plan, network: Network, seeds: Sequence[int], steps: int, arrivals: Arrivals
) -> Iterator[tuple[Floats, Floats, Floats]]:
    """Each step's x, u and next x, with a column for each seed."""
    problem = plan.plant.problem
    switches = None if network.is_exact else by_ages(arrivals.ages, network.on_late)
    wiring = Wiring(plan, len(seeds), switches, clips=True)
    drawn = Noise(problem)
    w = [drawn.blocks(seed) for seed in seeds]
    start = np.concatenate([next(blocks) for blocks in w]).T
    noise, errors = _steps_of(w), _steps_of([drawn.sensor_blocks(seed) for seed in seeds])
    model, nominal = problem.simulated, plan.plant.feedforward
    x = problem.x0[:, None] + start
    u = np.zeros((problem.inputs, len(seeds)))
    shifts = _shifts(plan.plant, network, arrivals, len(seeds))
    for t, (of_y, of_u, known) in zip(range(steps), shifts, strict=False):
        y = problem.measure(t, x - nominal.state(t)[:, None]) - of_y + next(errors)
        deviation = wiring.step(t, y, of_u, known)
        u = problem.clipped(deviation.T + (nominal.input(t) + of_u), last=u.T).T
        following = model.advance(t, x.T, u.T).T + (
            next(noise) if model.G is None else at(model.G, t) @ next(noise)
        )
        yield x, u, following
        x = following


def _shifts(
    plan: PlantPlan, network: Network, arrivals: Arrivals, batch: int
) -> Iterator[tuple[Floats | float, Floats | float, Floats | None]]:
    """Each step's shifts of y and of u, and for each seed the latter as the agents know it."""
    if plan.problem.surprises is None:
        yield from repeat((0.0, 0.0, None))
    steering, inputs = Steering(plan, plan.problem.surprises), plan.problem.inputs
    sensors = [link for link in plan.links if link.source == PLANT and not network.is_exact]
    oldest = max((int(arrivals.ages[link].max()) for link in sensors), default=0)
    recent, known = np.zeros((max(oldest, 0) + 1, inputs)), np.zeros((batch, inputs))
    for t in count():
        shift = steering.advance(t)
        recent[t % len(recent)] = shift.u
        for link in sensors:
            age, own = arrivals.ages[link][t], plan.agents[link.target].inputs
            read = recent[:, own][(t - age) % len(recent)]
            known[:, own] = np.where(age[:, None] >= 0, read, known[:, own])
        yield shift.y[:, None], shift.u, known if sensors else None


def _costs(
    plan: Plan, network: Network, seeds: Sequence[int], steps: int, arrivals: Arrivals
) -> Floats:
    """Infinite where the loop diverged."""
    problem, bounds = plant_in_force(plan.plant).problem, Bounds(plan.plant)
    targets, total = problem.targets(0, steps), np.zeros(len(seeds))
    with np.errstate(all="ignore"):
        for t, (x, u, following) in enumerate(closed_loop(plan, network, seeds, steps, arrivals)):
            xu = np.concatenate([x, u])
            cost = _quadratic(at(problem.weights, t), xu - targets[t, :, None])
            total += np.where(bounds.hold(t, xu.T), cost, np.inf)
            if t + 1 == problem.horizon:
                total += [problem.terminal_cost(end) for end in following.T]
    return total if problem.horizon else total / steps


def _steps_of(streams: list[Iterator[Floats]]) -> Iterator[Floats]:
    """From each seed's blocks of rows to one matrix a step, with a column for each seed."""
    return chain.from_iterable(np.stack(blocks, axis=2) for blocks in zip(*streams, strict=True))


def _quadratic(weight: Floats, columns: Floats) -> Floats:
    return (columns * (weight @ columns)).sum(axis=0)
