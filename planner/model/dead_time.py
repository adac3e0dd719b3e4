"""Dead times and the weight on an input's change, as *lines* of added states.

An input's line holds u(t - 1), u(t - 2), ..., which are 0 before step 0. An output's line holds
the readings that are on their way, and starts full of those of the plant at rest at x0.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from ..numerics.arrays import Floats, Indices, apply, diagonal, during, join
from ..numerics.series import ALL, entries_at, identity, padded, part, plus_at, stacked
from .problem import Model, Problem
from .sampling import Course
from .states import NewStates, with_hidden_states


@dataclass(frozen=True, eq=False)
class Delays:
    """The dead times of each input and output in steps, and the series Rd."""

    inputs: Floats
    outputs: Floats
    Rd: Floats

    @property
    def input_lengths(self) -> Indices:
        return np.maximum(np.ceil(self.inputs), diagonal(self.Rd) > 0).astype(np.intp)

    @property
    def output_lengths(self) -> Indices:
        return np.ceil(self.outputs).astype(np.intp)


@dataclass(frozen=True, eq=False)
class _Lines:
    """One line for each entry of a signal, end to end in x from the place `first` on."""

    first: int
    lengths: Indices

    @cached_property
    def entry(self) -> Indices:
        """Of the signal, for each state of the lines."""
        return np.repeat(np.arange(len(self.lengths)), self.lengths)

    @cached_property
    def age(self) -> Indices:
        """Of each state, from 1."""
        return join(np.arange(1, length + 1) for length in self.lengths)

    @property
    def places(self) -> Indices:
        return self.first + np.arange(len(self.entry))

    def place(self, entry: Indices, age: Indices | int) -> Indices:
        starts = self.first + self.lengths.cumsum() - self.lengths
        return starts[entry] + age - 1

    def states(self, problem: Problem, noun: str) -> NewStates:
        """Each takes over from the one before it. Nothing feeds the first of a line yet."""
        count = len(self.entry)
        is_later = self.age > 1
        shape = count, self.first + count
        delay_line = entries_at(
            problem.A, shape, np.flatnonzero(is_later), self.places[is_later] - 1
        )
        names = tuple(problem.describe(noun, entry) for entry in self.entry)
        return NewStates(names, getattr(problem, f"{noun}_owner")[self.entry], delay_line)


def with_delays(problem: Problem, delays: Delays, course: Course) -> Problem:
    """Only a dead time that is no whole number of steps needs the plant's `course`."""
    inputs, outputs = _lines(problem, delays)
    larger = problem
    if len(inputs.entry):
        firsts = np.flatnonzero(inputs.age == 1)
        shape = (len(inputs.entry), problem.inputs)
        feed = entries_at(problem.A, shape, firsts, inputs.entry[firsts])
        states = replace(inputs.states(problem, "input"), of_u=feed)
        larger = with_hidden_states(larger, states, are_known=True)
    if len(outputs.entry):
        larger = with_hidden_states(larger, outputs.states(problem, "output"), are_known=False)
    if larger is problem:
        return problem

    def connected(key: str, model: Model) -> Model:
        until = cache(partial(_until, problem, course, key))
        return _connected(model, until, problem.sensors, delays, inputs, outputs)

    larger = larger.with_models(connected)
    larger = _with_change_weight(_with_delayed_sensors(larger, outputs), delays.Rd, inputs)
    lift = setpoint_lift(problem, delays)
    of_inputs = len(problem.input_setpoint) if delays.Rd.any() else 1
    steps = max(len(lift), len(problem.setpoint), of_inputs)
    return replace(larger, setpoint=apply(lift, 0, problem.targets(0, steps)))


def setpoint_lift(problem: Problem, delays: Delays) -> Floats:
    """The series from the set points of x and u to that of x with the lines.

    A delayed sensor's error is from the set point of now. u and the last input share each step's
    set point, so their errors differ by the change.
    """
    n, (inputs, outputs) = problem.states, _lines(problem, delays)
    own = np.arange(n)
    weighed = np.flatnonzero(diagonal(delays.Rd))
    shape = outputs.first + len(outputs.entry), n + problem.inputs
    lift = entries_at(
        problem.A, shape, join([own, inputs.place(weighed, 1)]), join([own, n + weighed])
    )
    if not len(outputs.entry):
        return lift
    return plus_at(lift, outputs.places, slice(n), part(problem.sensors, outputs.entry))


def _lines(problem: Problem, delays: Delays) -> tuple[_Lines, _Lines]:
    inputs = _Lines(problem.states, delays.input_lengths)
    return inputs, _Lines(inputs.first + len(inputs.entry), delays.output_lengths)


def _until(problem: Problem, course: Course, key: str, share: float) -> Model:
    step = getattr(problem, key)
    if share == 1:
        return step
    if share == 0:
        G = None if step.G is None else step.G * 0
        return Model(identity(step.A, step.A.shape[1]), step.B * 0, step.disturbance * 0, G=G)
    return course(key, share)


def _connected(
    larger: Model,
    until: Callable[[float], Model],
    C: Floats,
    delays: Delays,
    inputs: _Lines,
    outputs: _Lines,
) -> Model:
    """With the plant fed from the inputs' lines, and feeding those of the outputs."""
    size = larger.A.shape[1]
    steps = len(C) if len(outputs.entry) else 1
    plant = _part_of_step(until, 1.0, delays.inputs, inputs, size)
    lines = slice(inputs.first, None)
    A = stacked(plant.A, part(larger.A, lines))
    B = stacked(plant.B, part(larger.B, lines))
    disturbance = padded(larger.disturbance, (size,), steps)
    G = larger.G

    # A reading that is 4.2 steps late is taken 0.8 into a step, and is due 5 steps after its start.
    shares = outputs.lengths - delays.outputs
    for share in np.unique(shares[outputs.lengths > 0]):
        entries = np.flatnonzero((shares == share) & (outputs.lengths > 0))
        rows = outputs.place(entries, 1)
        sensors = part(C, entries)
        read = _part_of_step(until, share, delays.inputs, inputs, size)
        A = plus_at(A, rows, ALL, sensors @ read.A)
        B = plus_at(B, rows, ALL, sensors @ read.B)
        disturbance[:, rows] = apply(sensors, 0, during(read.disturbance, 0, len(disturbance)))
        if G is not None and read.G is not None:
            G = plus_at(G, rows, ALL, sensors @ read.G)
    return replace(larger, A=A, B=B, disturbance=disturbance, G=G)


def _part_of_step(
    until: Callable[[float], Model], share: float, delays: Floats, inputs: _Lines, size: int
) -> Model:
    """The plant's states at that share of a step, from the larger x and from u.

    An input that is d + f steps late acts as u(t - d - 1) for the first f of a step, and then as
    u(t - d).
    """
    plant = until(share)
    whole = delays.astype(np.intp)
    fractions = delays % 1
    newer = plant.B * (fractions == 0)
    for fraction in np.unique(fractions[fractions > 0]):
        newer = newer + until(max(share - fraction, 0.0)).B * (fractions == fraction)
    A = padded(plant.A, (inputs.first, size))
    late = np.flatnonzero(whole)
    split = np.flatnonzero(fractions)
    if delays.any():
        A = plus_at(A, ALL, inputs.place(late, whole[late]), part(newer, ALL, late))
        older = part(plant.B - newer, ALL, split)
        A = plus_at(A, ALL, inputs.place(split, whole[split] + 1), older)
    return replace(plant, A=A, B=newer * (whole == 0))


def _with_delayed_sensors(problem: Problem, lines: _Lines) -> Problem:
    """A delayed sensor shows the end of its line."""
    if not len(lines.entry):
        return problem
    late = np.flatnonzero(lines.lengths)
    prompt = np.flatnonzero(lines.lengths == 0)
    C = problem.sensors
    x0 = problem.x0.copy()
    x0[lines.places] = (C[0] @ x0)[lines.entry]
    ends = entries_at(C, C.shape[1:], late, lines.place(late, lines.lengths[late]))
    return replace(problem, C=plus_at(ends, prompt, ALL, part(C, prompt)), x0=x0)


def _with_change_weight(problem: Problem, Rd: Floats, lines: _Lines) -> Problem:
    weighed = np.flatnonzero(diagonal(Rd))
    if not len(weighed):
        return problem
    last = lines.place(weighed, 1)
    Q = plus_at(problem.Q, last, last, part(Rd, weighed, weighed))
    S = plus_at(problem.S, last, ALL, -part(Rd, weighed))
    return replace(problem, Q=Q, S=S, R=problem.R + Rd)
