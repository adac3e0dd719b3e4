"""The loop of the fast simulator and of a sweep: the nodes' compiled steps around the plant.

It runs the very coefficients that the agents would, but none of the protocol. Which packets the
protocol would miss is worked out beside it. Each run is a column.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...agents.plant.dynamics import Noise
from ...planner.network.arrivals import Round, rounds
from ...planner.network.network import Network
from ...planner.nodes.switches import Held, Misses
from ...planner.nodes.wiring import Wiring
from ...planner.numerics.arrays import Floats, at
from ...planner.plan.records import PLANT, Plan
from ...planner.reference.holding import holds_still
from ...planner.reference.reference_generator import ReferenceGenerator
from ...planner.support.errors import InputError

FEWEST_AGENTS = 64
"""From so many on, the protocol is slow to simulate, and wiring the nodes takes a while."""


class Runs(NamedTuple):
    """Some seeds on one network."""

    network: Network
    seeds: Sequence[int]


class Step(NamedTuple):
    """`w` is as it was drawn, and leads to the `following` x."""

    x: Floats
    y: Floats
    u: Floats
    w: Floats
    following: Floats
    round: Round


def closed_loop(
    plan: Plan,
    batch: Sequence[Runs],
    steps: int,
    noise: Iterator[Floats] | None = None,
    has_sensor_noise: bool = True,
    is_timed: bool = False,
) -> Iterator[Step]:
    """The networks must have one `rule`. `noise` is as from `Noise.blocks`, for a single run."""
    problem = plan.plant.problem
    if problem.manual:
        raise InputError(
            "`manual` under `plant` is for `run` alone. Leave it out for this command."
        )
    model = problem.simulated
    seeds, columns = np.unique([seed for runs in batch for seed in runs.seeds], return_inverse=True)
    drawn = Noise(problem)
    pushes = _by_step([noise] if noise else [drawn.blocks(s) for s in seeds.tolist()], columns)
    errors = _by_step(
        [drawn.sensor_blocks(s if has_sensor_noise else None) for s in seeds.tolist()], columns
    )
    arrivals = [rounds(plan.plant, *runs, steps, is_timed=is_timed) for runs in batch]
    controllers = _Controllers(plan, [runs.network for runs in batch], len(columns))
    x = problem.x0[:, None] + next(pushes)
    u = problem.inputs_before[:, None]
    for t, of_each in enumerate(zip(*arrivals, strict=True)):
        round = _side_by_side(of_each)
        w = next(pushes)
        y = x if problem.C is None else problem.measure(t, x) + next(errors)
        # The nodes clip their inputs, but what stands in for a missed one may be too large.
        u = problem.clipped(controllers.step(t, y, round).T, last=u.T).T
        following = model.advance(t, x.T, u.T).T + (w if model.G is None else at(model.G, t) @ w)
        yield Step(x, y, u, w, following, round)
        x = following


class _Controllers:
    """From y to the u that reaches the plant, with the feedforward and its shifts."""

    def __init__(self, plan: Plan, networks: Sequence[Network], columns: int) -> None:
        plant, problem, rule = plan.plant, plan.plant.problem, networks[0].rule
        # The deadlines leave a perfect link time enough, so only the others need a switch.
        faulty = {
            k
            for network in (networks if rule != "wait" else ())
            for k, fault in enumerate(network.faults(plant).values())
            if not fault.is_perfect
        }
        self._faulty = np.array(sorted(faulty), np.intp)
        self._misses = Misses([plant.links[k] for k in self._faulty], rule, columns)
        self._wiring = Wiring(
            plan, columns, self._misses.switches, clips=True, holds_still=holds_still(plant, rule)
        )
        self._nominal = plant.feedforward.measured_by(problem.C)
        self._generator = problem.surprises and ReferenceGenerator(plant, problem.surprises)
        # The shift of an input comes with its agent's measurement.
        self._known_shifts = None
        self._sensor_of = np.zeros(problem.inputs, np.intp)
        if self._generator and faulty:
            self._known_shifts = Held(problem.inputs, columns)
            for k, link in enumerate(plant.links):
                if link.source == PLANT:
                    self._sensor_of[plant.agents[link.target].inputs] = k

    def step(self, step: int, y: Floats, round: Round) -> Floats:
        of_y, of_u = self._generator.advance(step) if self._generator else (0.0, 0.0)
        known = None
        if self._known_shifts:
            inputs = np.arange(len(self._sensor_of))
            ages = round.ages[self._sensor_of]
            self._known_shifts.keep(step, round.reach)
            known = self._known_shifts.read(step, inputs, np.reshape(of_u, (-1, 1)), ages).T
        self._misses.expect(step, round.ages.take(self._faulty, 0), round.reach)
        deviation = (y.T - of_y - self._nominal.state(step)).T
        u = self._wiring.step(step, deviation, of_u, known)
        return (u.T + (self._nominal.input(step) + of_u)).T


def _by_step(streams: list[Iterator[Floats]], columns: np.ndarray) -> Iterator[Floats]:
    """From each seed's blocks of rows to one matrix a step."""
    blocks = (np.stack(blocks, axis=2) for blocks in zip(*streams, strict=True))
    return (rows.take(columns, 1) for rows in chain.from_iterable(blocks))


def _side_by_side(parts: Sequence[Round]) -> Round:
    if len(parts) == 1:
        return parts[0]
    ages, reaches, ends, _ = zip(*parts, strict=True)
    return Round(np.hstack(ages), max(reaches), np.concatenate(ends))
