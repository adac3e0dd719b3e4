"""What a filter's noise costs on a plant, with the proof that the loop is stable."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from ..filter import Bank, in_natural_units
from ..gains.diagnosis import cure_for, describe_mode, drift_notices, taking_part
from ..model.limits import MOST_BYTES, MOST_OPERATIONS, format_bytes
from ..model.modes import Modes, hidden_modes, span
from ..model.problem import Problem
from ..model.topology import Topology
from ..support.arrays import Floats, decays_clearly, largest, root, spectral_radius
from ..support.errors import InputError
from .central import CentralLoop
from .spectrum import Spectrum

ACCURACY = 1e-10
# Up to this size of a loop's state its poles are found too, and not only counted.
MOST_POLES = 600


def exact_cost(
    problem: Problem, banks: Sequence[Bank], spectrum: Spectrum | None = None
) -> float | None:
    """In natural units. None if the loop is unstable, or its cost unbounded.

    A `spectrum` that has priced the same banks with other taps saves most of the work.
    """
    loop = CentralLoop(problem, banks)
    if problem.horizon:
        _check_size(loop.size, problem)
        with np.errstate(all="ignore"):
            return cost if (cost := loop.total_cost()[0]) < 1e150 else None
    if (priced := (spectrum or Spectrum(problem)).price(banks, ACCURACY)) is None:
        return None
    if loop.size > MOST_POLES:
        return priced.cost
    xu, transition = loop.step(0, np.eye(loop.size))
    if decays_clearly(transition) or (radius := spectral_radius(transition)) < 1 - 1e-6:
        return priced.cost
    charged, modes = root(problem.weights[0]) @ xu, Modes.of(transition, radius)
    lasting = modes.seen_by(charged).lasting(
        np.eye(loop.size, problem.states) @ root(problem.Sigma0).T
    )
    if lasting is None or spectral_radius(modes.decaying) >= 1:
        return None
    return priced.cost + float(np.sum((charged @ lasting) ** 2))


def growth(problem: Problem, banks: Sequence[Bank]) -> float:
    """The factor by which an endless loop grows in a step; below 1 if it is stable.

    That of a large loop is the least discount that gives it a finite cost, to about 1%.
    """
    loop = CentralLoop(problem, banks)
    if loop.size <= MOST_POLES:
        return loop.growth()

    def is_finite(radius: float) -> bool:
        return Spectrum(problem, radius).price(banks, 1e-8) is not None

    if is_finite(1.0):
        return 0.0
    radii = 1 + np.geomspace(1e-4, 300, 1023)
    first = bisect_left(radii.tolist(), True, key=is_finite)
    return float(radii[first]) if first < len(radii) else np.inf


def input_variances(problem: Problem, banks: Sequence[Bank]) -> Floats:
    """Without clipping, and in the user's units."""
    scaled, banks = problem.scaled, in_natural_units(banks, problem)
    if problem.horizon:
        return CentralLoop(scaled, banks).total_cost()[1] * problem.units.u**2
    priced = Spectrum(scaled).price(banks, 1e-4)
    return (priced.input_variances if priced else np.inf) * problem.units.u**2


def _check_size(size: int, problem: Problem) -> None:
    operations = 20.0 * (problem.horizon or 1) * size**2 * (problem.states + problem.inputs)
    if 40 * size**2 > MOST_BYTES or operations > MOST_OPERATIONS:
        raise InputError(
            f"Pricing this finite horizon would need about {format_bytes(40 * size**2)} and "
            f"{operations:.0e} operations, and the limits are {format_bytes(MOST_BYTES)} and "
            f"{MOST_OPERATIONS:.0e}. Shorten it, or use `horizon: infinite`."
        )


def drifts_of(problem: Problem, banks: Sequence[Bank]) -> list[str] | None:
    """Notices of the modes that an endless loop leaves on the circle. None if it is too large."""
    loop, n = CentralLoop(problem, banks), problem.states
    if loop.size > MOST_POLES:
        return None
    xu, transition = loop.step(0, np.eye(loop.size))
    modes, charged = Modes.of(transition), root(problem.weights[0]) @ xu
    unseen = hidden_modes(modes.motion, charged @ modes.out / (100 * largest(charged) or 1.0))[0]
    # A mode that lives only in the nodes' memory is none of the plant's.
    drifting = span(modes.out[:n] @ unseen)
    others = span(modes.out[:n] - drifting @ drifting.T @ modes.out[:n])
    return drift_notices(problem, np.arange(n), drifting, others)


def describe_instability(
    problem: Problem, topology: Topology, banks: Sequence[Bank], names_pole: bool
) -> tuple[str, str]:
    """The mode that grows fastest under this filter, and what would help against it.

    Unless `names_pole`, its eigenvalue is given only if the plant has it too.
    """
    loop, states = CentralLoop(problem, banks), np.arange(problem.states)
    if problem.horizon or loop.size > 3 * MOST_POLES:
        return "the loop", cure_for(problem, topology, states)
    values, vectors = np.linalg.eig(loop.step(0, np.eye(loop.size))[1])
    worst = np.abs(values).argmax()
    states = taking_part(states, np.abs(vectors[: problem.states, worst]) + 1e-300)
    is_plants = np.abs(np.linalg.eigvals(problem.A[0]) - values[worst]).min() < 1e-4
    mode = describe_mode(
        problem, states, complex(values[worst]) if is_plants or names_pole else None
    )
    return mode, cure_for(problem, topology, states)
