"""Dead times and the weight on an input's change, as *lines* of added states.

An input's line holds u(t - 1), u(t - 2), ..., which are 0 before step 0. An output's line holds
the readings that are on their way, and starts full of those of the plant at rest at x0.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np

from ..support.arrays import Floats, Indices, aligned, apply, diagonal, during, join
from .problem import Model, Problem
from .states import NewStates, padded, with_hidden_states, with_sensors

Course = Callable[[str, float], Model]
"""The map from a step's start to a share of it, for the problem's "model", "truth" or "exact"."""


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
        count, is_later = len(self.entry), self.age > 1
        shift = np.zeros((1, count, self.first + count))
        shift[0, is_later, self.places[is_later] - 1] = 1
        names = tuple(problem.describe(noun, entry) for entry in self.entry)
        return NewStates(names, getattr(problem, f"{noun}_owner")[self.entry], shift)


def with_delays(problem: Problem, delays: Delays, course: Course | None = None) -> Problem:
    """Only a dead time that is no whole number of steps needs the plant's `course`."""
    inputs = _Lines(problem.states, delays.input_lengths)
    outputs = _Lines(inputs.first + len(inputs.entry), delays.output_lengths)
    larger = problem
    if len(inputs.entry):
        feed = np.eye(problem.inputs)[inputs.entry] * (inputs.age == 1)[:, None]
        states = replace(inputs.states(problem, "input"), of_u=feed[None])
        larger = with_hidden_states(larger, states, are_known=True)
    if len(outputs.entry):
        larger = with_hidden_states(larger, outputs.states(problem, "output"), are_known=False)
    if larger is problem:
        return problem

    C = with_sensors(problem).C
    assert C is not None
    models = {}
    for key in ("model", "truth", "exact"):
        if (model := getattr(problem, key)) is not None:
            until = cache(partial(_until, model, course and partial(course, key)))
            models[key] = _connected(getattr(larger, key), until, C, delays, inputs, outputs)
    larger = replace(larger.with_model(models.pop("model")), **models)
    return _with_change_weight(_with_delayed_sensors(larger, outputs), delays.Rd, inputs)


def _until(step: Model, course: Callable[[float], Model] | None, share: float) -> Model:
    if share == 1:
        return step
    if share == 0:
        G = None if step.G is None else 0 * step.G
        return Model(np.eye(step.A.shape[1])[None], 0 * step.B, 0 * step.disturbance, G=G)
    assert course is not None
    return course(share)


def _connected(
    larger: Model,
    until: Callable[[float], Model],
    C: Floats,
    delays: Delays,
    inputs: _Lines,
    outputs: _Lines,
) -> Model:
    """With the plant fed from the inputs' lines, and feeding those of the outputs."""
    size, steps = larger.A.shape[1], len(C) if len(outputs.entry) else 1
    plant = _part_of_step(until, 1.0, delays.inputs, inputs, size)
    A = padded(larger.A, (size, size), max(steps, len(plant.A)))
    B = padded(larger.B, larger.B.shape[1:], steps)
    disturbance = padded(larger.disturbance, (size,), steps)
    G = None if larger.G is None else padded(larger.G, larger.G.shape[1:], steps)
    A[:, : inputs.first], B[:, : inputs.first] = plant.A, plant.B

    # A reading that is 4.2 steps late is taken 0.8 into a step, and is due 5 steps after its start.
    shares = outputs.lengths - delays.outputs
    for share in np.unique(shares[outputs.lengths > 0]):
        entries = np.flatnonzero((shares == share) & (outputs.lengths > 0))
        rows, sensors = outputs.place(entries, 1), C[:, entries]
        read = _part_of_step(until, share, delays.inputs, inputs, size)
        A[:, rows], B[:, rows] = sensors @ read.A, sensors @ read.B
        disturbance[:, rows] = apply(sensors, 0, during(read.disturbance, 0, len(disturbance)))
        if G is not None and read.G is not None:
            G[:, rows] = sensors @ read.G
    return replace(larger, A=A, B=B, disturbance=disturbance, G=G)


def _part_of_step(
    until: Callable[[float], Model], share: float, delays: Floats, inputs: _Lines, size: int
) -> Model:
    """The plant's states at that share of a step, from the larger x and from u.

    An input that is d + f steps late acts as u(t - d - 1) for the first f of a step, and then as
    u(t - d).
    """
    part = until(share)
    whole, fractions = delays.astype(np.intp), delays % 1
    newer = part.B.copy()
    for fraction in np.unique(fractions[fractions > 0]):
        columns = fractions == fraction
        newer[:, :, columns] = until(max(share - fraction, 0.0)).B[:, :, columns]
    A = padded(part.A, (inputs.first, size), len(part.B) if delays.any() else 1)
    late, split = np.flatnonzero(whole), np.flatnonzero(fractions)
    if delays.any():
        A[:, :, inputs.place(late, whole[late])] = newer[:, :, late]
        A[:, :, inputs.place(split, whole[split] + 1)] = (part.B - newer)[:, :, split]
    return replace(part, A=A, B=newer * (whole == 0))


def _with_delayed_sensors(problem: Problem, lines: _Lines) -> Problem:
    """A delayed sensor shows the end of its line, and its error is from the set point of now."""
    if not len(lines.entry):
        return problem
    assert problem.C is not None
    readings, late = problem.C[:, lines.entry], np.flatnonzero(lines.lengths)
    setpoint = padded(problem.setpoint, (problem.states,), len(readings))
    setpoint[:, lines.places] = apply(readings, 0, setpoint)
    x0 = problem.x0.copy()
    x0[lines.places] = readings[0] @ x0
    C = problem.C.copy()
    C[:, late] = 0
    C[:, late, lines.place(late, lines.lengths[late])] = 1
    return replace(problem, C=C, x0=x0, setpoint=setpoint)


def _with_change_weight(problem: Problem, Rd: Floats, lines: _Lines) -> Problem:
    """u and the last input share each step's set point, so their errors differ by the change."""
    weighed = np.flatnonzero(diagonal(Rd))
    if not len(weighed):
        return problem
    last = lines.place(weighed, 1)
    Q, S = (padded(M, M.shape[1:], len(Rd)) for M in (problem.Q, problem.S))
    Q[:, last[:, None], last] = Rd[:, weighed[:, None], weighed]
    S[:, last] = -Rd[:, weighed]
    setpoint = padded(problem.setpoint, (problem.states,), len(problem.input_setpoint))
    setpoint[:, last] = during(problem.input_setpoint, 0, len(setpoint))[:, weighed]
    R, Rd = aligned(problem.R, Rd)
    return replace(problem, Q=Q, S=S, R=R + Rd, setpoint=setpoint)
