"""Plants that differ from the model in their gains, time constants and dead times.

Each is built from the plant as the user wrote it, so it may have other states than the model.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..numerics.arrays import Floats, join
from ..support.listing import some_of
from .dead_time import Delays, with_delays
from .loads import load_effect, with_loads
from .names import Entries
from .problem import AddedStates, Dynamics, Model, Problem, Source, Uncertainty
from .sampling import sample, step_units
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
    ranges, rng, numbers = (
        problem.uncertainty,
        np.random.default_rng(seed),
        len(dynamics_of(problem)),
    )
    assert ranges is not None
    for k in range(count):
        turn, number = divmod(k, numbers)
        position = rng.uniform(-1, 1, (3, len(dead_times(problem, number))))
        if turn % 2 == 0:
            position = np.sign(position)
        if seed == 0 and turn in (0, 2, 4, 6):
            position[:] = [[1], [-1], [1 if turn < 4 else -1]]
            position[:DEAD_TIME] *= 1 if turn % 4 == 0 else -1
        yield variant_at(problem, number, position, ranges)


def plant_of(problem: Problem, variant: Variant) -> Problem:
    """A problem with that plant, and with the noise and the weights of this one."""
    source, dynamics = problem.source, dynamics_of(problem)[variant.number]
    assert source is not None
    if not dynamics.paths:
        return _from_matrices(source, dynamics, variant.deviation)
    changes = zip(dynamics.paths, variant.deviation.T, strict=True)
    return _from_paths(source, [_changed(path, *own) for path, own in changes])


def _changed(path: Path, gain: float, time_constant: float, dead_time: float) -> Path:
    def slower(polynomial: Floats) -> Floats:
        """With s times the factor in place of s, but with the same gain at low frequency."""
        powers = np.arange(len(polynomial))[::-1]
        return polynomial * (1 + time_constant) ** (powers - powers[polynomial != 0].min())

    delay = round(float(path.delay + dead_time), 9)
    return replace(path, num=(1 + gain) * slower(path.num), den=slower(path.den), delay=delay)


def _from_paths(source: Source, paths: list[Path]) -> Problem:
    base = source.problem
    assert base.C is not None
    sources = base.inputs + len(source.loads)
    A, of_sources, C, serves = realize_paths(paths, sources, base.outputs, is_large=False)
    B, effect = np.hsplit(of_sources, [base.inputs])
    # With `transfer`, only the outputs are weighed.
    to_states = np.linalg.pinv(base.C[0]) @ C
    n, names = len(A), base.describe_all("output")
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
    plant = resized.with_model(Model(A[None], B[None], disturbance, G=B[None]))
    delays = Delays(source.input_delays, source.output_delays, source.Rd)
    return with_loads(with_delays(plant, delays), source.loads, {"model": effect})


def _from_matrices(source: Source, dynamics: Dynamics, deviation: Floats) -> Problem:
    base, period = source.problem, source.period
    assert dynamics.A is not None and dynamics.B is not None
    model = replace(base.model, A=dynamics.A, B=dynamics.B * (1 + deviation[GAIN]))

    @cache
    def course(key: str, share: float) -> Model:
        if period is None:
            return model
        return sample(model, share * period, 0 * base.state_owner, step_units(base, period))

    late = (source.input_delays + deviation[DEAD_TIME]).round(9)
    delays = Delays(late, source.output_delays, source.Rd)
    plant = with_delays(base.with_model(course("model", 1)), delays, course)
    effect = load_effect(source.loads, base, model, period, 0 * base.state_owner)
    return with_loads(plant, source.loads, {"model": effect})


def describe(problem: Problem, variant: Variant) -> str:
    """Such as "the model with reflux → top: gain +10%, dead time -1 steps"."""
    paths, inputs = dynamics_of(problem)[variant.number].paths, problem.describe_all("input")
    outputs = problem.describe_all("output")
    sources = [*inputs, *(load.name for load in problem.source.loads)] if problem.source else inputs
    names = [f"{sources[path.source]} → {outputs[path.target]}" for path in paths] or inputs
    forms, clauses = ("gain {:+.0%}", "time constant {:+.0%}", "dead time {:+.2g} steps"), []
    for name, changes in zip(names, variant.deviation.T, strict=True):
        if changes.any():
            words = (
                form.format(value) for form, value in zip(forms, changes, strict=True) if value
            )
            clauses.append(f"{name}: {', '.join(words)}")
    subject = f"entry {variant.number} of `plants`" if variant.number else "the model"
    return f"{subject} with {some_of(clauses, MOST_DESCRIBED, '; ')}" if clauses else subject
