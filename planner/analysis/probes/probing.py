"""The cost of a linear loop, as the summed cost of its responses to each noise.

A *probe* is an impulse of all the noises of one colour, with random signs. Its cost is theirs plus
cross terms, which have mean zero and fall with distance. Repeats with other signs differ by just
those terms, in each colour and each region, and so give the standard error.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from ...model.free_motion import FADED, Fading
from ...model.problem import Problem
from ...numerics.arrays import Floats, Indices, join
from ...support.listing import some_of
from ...support.progress import tracked
from .colouring import Noises
from .loop import Controller, Loop
from .stability import check_fading, worst_states

# The relative standard errors that make a cost good to a millionth, and above that size to 0.1%.
MOST_FINE_STATES, FINE, COARSE = 1024, 2.5e-7, 1e-3 / 3
FIRST_COLOURS, FIRST_FINE_COLOURS, MOST_PROBES = 8, 24, 2048
# Two repeats may agree by chance in a few cross terms. So they serve only where there are many,
# which is where the noise and the cost are both spread over this many entries.
WIDELY_SPREAD, FEW_REPEATS, MANY_REPEATS = 64, 2, 8
# Regions multiply the samples of the error, but must be wide enough to hold a cross term whole.
ENOUGH_SAMPLES = 64
SMALLEST_REGION = 50
# Columns that are stepped together, and as many for all the states.
MOST_COLUMNS = 48
MOST_ENTRIES = 2_000_000
STRETCH = 4
# A cost below this share of the energy cannot be told from none.
ROUNDING = 1e-14
# What lasts is unbounded however faint, so beside such a mode the cost must fall this far.
FAINTEST_DRIFT = 1e-11


@dataclass(frozen=True)
class Probed:
    """`costs` has one for each matrix of weights, and `errors` their standard errors.

    The costs are infinite if the loop is not stable. `lasting` then has the states that grow
    most. Otherwise it has those of the modes on the unit circle, which add nothing to the cost.
    """

    costs: list[float]
    errors: list[float]
    input_variances: Floats
    """In the user's units. Each keeps the cross terms of its place, which can be some percent."""
    change_variances: Floats
    """Likewise, of each input's change in a step."""
    lasting: Indices
    probes: int = 0
    is_spread: bool = False
    """Whether the variance is spread widely over x and u."""

    @property
    def is_stable(self) -> bool:
        return bool(np.isfinite(self.costs).all())

    def drift_notices(self, problem: Problem) -> list[str]:
        if not (self.is_stable and len(self.lasting)):
            return []
        listed = some_of(problem.describe_states(self.lasting), 8)
        return [
            f"The loop leaves modes on the unit circle, in {listed}. The cost does not see them, "
            "or no noise moves them. What the start leaves in them is not in the expected cost."
        ]


class _Unbounded(Exception):
    def __init__(self, energies: Floats) -> None:
        self.energies = energies


def probe(
    problem: Problem,
    controller: Controller,
    weights: Sequence[Any] = (),
    accuracy: float | None = None,
    colours: int | None = None,
    seed: int = 0,
) -> Probed:
    """What the noise costs per step on the problem's model, with its own `weights` by default.

    Colours are added until the relative standard error is `accuracy`. With given `colours`, two
    controllers of one plant meet the same probes, so most of the error leaves their difference.
    """
    problem = problem.as_sparse()
    weights = [scipy.sparse.csr_array(matrix) for matrix in weights or [problem.weights[0]]]
    fading = check_fading(problem, controller, seed)
    try:
        if not fading.is_stable and fading.lasting is not None:
            raise _Unbounded(fading.lasting)
        accuracy = accuracy or accuracy_for(problem)
        return _Prober(problem, controller, weights, fading, accuracy, seed).until_accurate(colours)
    except _Unbounded as unbounded:
        variances = np.full(problem.inputs, np.inf)
        growing = worst_states(unbounded.energies, problem.states)
        return Probed([np.inf] * len(weights), [0.0] * len(weights), variances, variances, growing)


def accuracy_for(problem: Problem) -> float:
    return FINE if problem.states <= MOST_FINE_STATES else COARSE


class _Prober:
    def __init__(
        self,
        problem: Problem,
        controller: Controller,
        weights: list[Any],
        fading: Fading,
        accuracy: float,
        seed: int,
    ) -> None:
        self._problem, self._controller, self._weights = problem, controller, weights
        self._fading, self._accuracy, self._seed = fading, accuracy, seed
        self._noises = Noises(problem)
        self._places = self._noises.places[join([problem.state_owner, problem.input_owner])]

    def until_accurate(self, given: int | None) -> Probed:
        count = self._noises.count
        colours = given or (FIRST_FINE_COLOURS if self._accuracy < 1e-5 else FIRST_COLOURS)
        repeats = FEW_REPEATS if _is_spread(self._noises.energies) else MANY_REPEATS
        while count > 1.5 * colours * repeats:
            found = self._round(self._noises.coloured(colours), colours, repeats)
            if repeats == FEW_REPEATS and not found.is_spread:
                repeats = MANY_REPEATS
                continue
            excess = np.max(found.errors / (np.array(found.costs) + 1e-300)) / self._accuracy
            if given or excess <= 1 or found.probes >= MOST_PROBES:
                return found
            colours = min(colours * (2 if excess < 4 else 4), MOST_PROBES // repeats)
        return self._round(np.arange(count), max(count, 1), 1)

    def _round(self, colour: Indices, colours: int, repeats: int) -> Probed:
        problem = self._problem
        noises = self._noises
        nodes = len(problem.nodes)
        signs = np.random.default_rng([self._seed, 1]).choice([-1.0, 1.0], (repeats, noises.count))
        columns = colour * repeats + np.arange(repeats)[:, None]
        which = np.tile(np.arange(noises.count), repeats), columns.ravel()
        impulses = noises.impulses @ scipy.sparse.csc_array(
            (signs.ravel(), which), (noises.count, colours * repeats)
        )
        regions = max(min(ENOUGH_SAMPLES // colours, nodes // SMALLEST_REGION), 1)
        is_in = self._places * regions // nodes == np.arange(regions)[:, None]

        batch = int(np.clip(MOST_ENTRIES // problem.states, 8, MOST_COLUMNS))
        parts = []
        tail_errors = np.zeros(len(self._weights))
        squares = np.zeros(len(self._places) + problem.inputs)
        for first in tracked("pricing by probes", range(0, colours * repeats, batch)):
            costs, own_squares, tail_error = self._follow(
                impulses[:, first : first + batch].toarray()
            )
            parts.append(is_in @ costs)
            squares += own_squares / repeats
            tail_errors += tail_error / repeats
        samples = np.concatenate(parts, axis=2).reshape(len(self._weights), -1, repeats)
        variances = samples.var(axis=2, ddof=1).sum(axis=1) / repeats if repeats > 1 else 0.0
        costs = samples.mean(axis=2).sum(axis=1).clip(min=0)
        errors = np.sqrt(variances + tail_errors**2)
        of_xu, of_changes = np.split(noises.scale * squares, [len(self._places)])
        left = np.zeros(0) if self._fading.lasting is None else self._fading.lasting
        return Probed(
            costs=(noises.scale * costs).tolist(),
            errors=(noises.scale * errors).tolist(),
            input_variances=of_xu[problem.states :],
            change_variances=of_changes,
            lasting=np.flatnonzero(left[: problem.states] > FADED / problem.states),
            probes=colours * repeats,
            is_spread=_is_spread(of_xu / problem.units.xu**2),
        )

    def _follow(self, impulses: Floats) -> tuple[Floats, Floats, Floats]:
        """The costs by weights, entry and probe, the summed squares, and the error of the tail."""
        problem, fading, n = self._problem, self._fading, self._problem.states
        loop = Loop(problem, self._controller, impulses[:n])
        v = impulses[n:]
        costs = np.zeros((len(self._weights), len(self._places), impulses.shape[1]))
        squares = np.zeros(len(self._places))
        per_unit = problem.units.xu**-2
        allowed = self._accuracy / 2 if fading.lasting is None else FAINTEST_DRIFT
        history = [np.zeros(len(costs) + 1)] * 2
        xu = np.zeros(costs.shape[1:])
        changes = np.zeros(problem.inputs)
        held = 0.0
        per_memory = loop.controller.units**-2
        while loop.steps < (8 if fading.lasting is None else 3) * fading.steps + 100:
            for _ in range(STRETCH):
                last_u = xu[n:]
                xu = loop.step(None if loop.steps else v)
                changes += np.square(xu[n:] - last_u).sum(axis=1)
                squares += np.einsum("ij,ij->i", xu, xu)
                for own, weights in zip(costs, self._weights, strict=True):
                    weighted = weights @ xu
                    own += np.multiply(weighted, xu, out=weighted)
            # The energy comes last. It tells of a response that is on its way to the weights.
            memory = loop.controller.memory
            held += STRETCH * np.einsum("ij,ij->i", memory, memory) @ per_memory
            totals = np.append(costs.sum(axis=(1, 2)), squares @ per_unit + held)
            history.append(totals)
            likely, at_most = _tail(history, fading.lifetime)
            is_done = at_most <= allowed * totals + ROUNDING * totals[-1]
            if fading.lasting is not None:
                is_done[-1] = loop.steps >= fading.steps
            if is_done.all():
                costs *= 1 + (likely / totals.clip(min=1e-300))[:-1, None, None]
                tail_error = (at_most - likely / 2)[:-1]
                return costs, np.concatenate([squares, changes]), tail_error
        # A mode on the unit circle has both noise and a weight.
        raise _Unbounded(np.abs(xu * (sum(self._weights) @ xu))[:n].sum(axis=1))


def _tail(history: Sequence[Floats], lifetime: float) -> tuple[Floats, Floats]:
    """What is still to come of some running totals: at their own rate, and at the slowest mode's.

    The rate is taken over a good part of the way, since a response may ring.
    """
    span = max(len(history) // 6, 1)
    recent = (history[-1] - history[-1 - span]).clip(min=0)
    earlier = history[-1 - span] - history[-1 - 2 * span]
    least_fall = np.expm1(min(span * STRETCH / lifetime, 3.0))
    fall = np.maximum(earlier - recent, least_fall * recent + 1e-300)
    return recent * (recent / fall), recent / least_fall


def _is_spread(sizes: Floats) -> bool:
    shares = sizes / (sizes.sum() or 1.0)
    return bool(WIDELY_SPREAD * (shares @ shares) <= 1)
