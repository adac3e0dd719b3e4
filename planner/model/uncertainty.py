"""Plants that differ from the model in their gains, time constants and dead times.

Each is built from the plant as the user wrote it, so it may have other states than the model.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..numerics.arrays import Floats, join
from ..support.listing import some_of
from .dead_time import Delays, with_delays
from .loads import load_effects, with_loads
from .names import Entries
from .problem import AddedStates, Dynamics, Model, Problem, Uncertainty
from .sampling import course_of
from .transfer import Path, realize_paths

# The rows of a deviation.
GAIN, TIME_CONSTANT, DEAD_TIME = range(3)
MOST_DESCRIBED = 6


@dataclass(frozen=True, eq=False)
class Variant:
    """One of a problem's `dynamics`, of which the model is number 0, with a `deviation`.

    That has a column for each path or else each input, with the share that is added to its gain,
    the share that is added to its time constants, and the steps that are added to its dead time.
    """

    number: int
    deviation: Floats


def dynamics_of(problem: Problem) -> tuple[Dynamics, ...]:
    assert problem.source is not None
    return problem.source.dynamics, *(problem.uncertainty.plants if problem.uncertainty else ())


def dead_times(problem: Problem, number: int = 0) -> Floats:
    """Of each path, or else each input, in steps."""
    assert problem.source is not None
    paths = dynamics_of(problem)[number].paths
    return np.array([path.delay for path in paths], float) if paths else problem.source.input_delays


def variant_at(problem: Problem, number: int, position: Floats, ranges: Uncertainty) -> Variant:
    """Each entry of the `position` runs from -1 to 1 across its range."""
    assert problem.source is not None
    deviation = position * np.array([[ranges.gain], [ranges.time_constant], [ranges.delay]])
    if not problem.source.is_continuous:
        deviation[DEAD_TIME] = deviation[DEAD_TIME].round()
    deviation[DEAD_TIME] = np.maximum(deviation[DEAD_TIME], -dead_times(problem, number))
    return Variant(number, deviation)


def drawn_variants(problem: Problem, count: int, seed: int) -> Iterator[Variant]:
    """Corners and inner points in turn. Seed 0 starts with those where all paths err alike."""
    ranges = problem.uncertainty
    rng = np.random.default_rng(seed)
    assert ranges is not None
    for k in range(count):
        turn, number = divmod(k, len(dynamics_of(problem)))
        position = rng.uniform(-1, 1, (3, len(dead_times(problem, number))))
        if turn % 2 == 0:
            position = np.sign(position)
        if seed == 0 and turn in (0, 2, 4, 6):
            position[:] = [[1], [-1], [1 if turn < 4 else -1]]
            position[:DEAD_TIME] *= 1 if turn % 4 == 0 else -1
        yield variant_at(problem, number, position, ranges)


def plant_of(problem: Problem, variant: Variant) -> Problem:
    """A problem with that plant, and with the noise and the weights of this one."""
    source = problem.source
    dynamics = dynamics_of(problem)[variant.number]
    assert source is not None
    base = source.problem
    late = source.input_delays
    if dynamics.paths:
        paths = list(map(_changed, dynamics.paths, *variant.deviation))
        written, effects = _from_paths(base, paths, len(source.loads))
    else:
        B = dynamics.B * (1 + variant.deviation[GAIN])
        written = base.with_model(replace(base.model, A=dynamics.A, B=B))
        effects = load_effects(written, source.loads, source.period)
        late = (late + variant.deviation[DEAD_TIME]).round(9)
    course = course_of(written, source.period)
    delays = Delays(late, source.output_delays, source.Rd)
    plant = with_delays(written.with_model(course("model", 1)), delays, course)
    return with_loads(plant, source.loads, effects)


def _changed(path: Path, gain: float, time_constant: float, dead_time: float) -> Path:
    def slower(polynomial: Floats) -> Floats:
        """With s times the factor in place of s, but with the same gain at low frequency."""
        powers = np.arange(len(polynomial))[::-1]
        return polynomial * (1 + time_constant) ** (powers - powers[polynomial != 0].min())

    delay = round(float(path.delay + dead_time), 9)
    return replace(path, num=(1 + gain) * slower(path.num), den=slower(path.den), delay=delay)


def _from_paths(base: Problem, paths: list[Path], loads: int) -> tuple[Problem, dict[str, Floats]]:
    """In steps, and with the effects of so many loads."""
    sources = base.inputs + loads
    A, of_sources, C, serves = realize_paths(paths, sources, base.outputs, is_large=False)
    B, effect = np.hsplit(of_sources, [base.inputs])
    # With `transfer`, only the outputs are weighed.
    to_states = np.linalg.pinv(base.sensors[0]) @ C
    n = len(A)
    names = base.describe_all("output")
    resized = replace(
        base,
        C=C[None],
        Q=to_states.T @ base.Q @ to_states,
        S=np.zeros((1, n, base.inputs)),
        Qf=np.zeros((n, n)),
        Sigma0=np.zeros((n, n)),
        x0=np.zeros(n),
        setpoint=np.zeros((1, n)),
        state_entries=Entries(tuple(names[k] for k in serves), base.output_owner[serves]),
        added_states=AddedStates(0, join([]), is_measured=False),
    )
    disturbance = base.disturbance @ (B @ np.linalg.pinv(base.B[0])).T
    return resized.with_model(Model(A[None], B[None], disturbance, G=B[None])), {"model": effect}


def describe(problem: Problem, variant: Variant) -> str:
    """Such as "the model with reflux → top: gain +10%, dead time -1 steps"."""
    assert problem.source is not None
    inputs = problem.describe_all("input")
    outputs = problem.describe_all("output")
    sources = [*inputs, *(load.name for load in problem.source.loads)]
    paths = dynamics_of(problem)[variant.number].paths
    names = [f"{sources[path.source]} → {outputs[path.target]}" for path in paths] or inputs
    forms = ("gain {:+.0%}", "time constant {:+.0%}", "dead time {:+.1f} steps")
    clauses = []
    for name, changes in zip(names, variant.deviation.T, strict=True):
        if words := [forms[row].format(value) for row, value in enumerate(changes) if value]:
            clauses.append(f"{name}: {', '.join(words)}")
    subject = f"entry {variant.number} of `plants`" if variant.number else "the model"
    return f"{subject} with {some_of(clauses, MOST_DESCRIBED, '; ')}" if clauses else subject
