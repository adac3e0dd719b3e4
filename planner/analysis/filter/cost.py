"""What a filter's noise costs on a plant, with the proof that the loop is stable."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...model.problem import Problem
from ...model.size_limits import MOST_BYTES, MOST_OPERATIONS, format_bytes
from ...model.topology import Topology
from ...numerics.arrays import Floats
from ...numerics.modes import Modes
from ...plan.filter import Bank, in_natural_units
from ...support.errors import InputError, NoController
from ...theory.diagnosis import cure_for, describe_mode, taking_part
from .. import stability
from ..mean_square import mean_square
from ..probes.banks import StackedBanks
from ..probes.probing import Probed, probe
from .loop import cost_over_horizon, filter_loop, filter_loop_size
from .spectrum import Spectrum

ACCURACY = 1e-10
# Up to this size of a loop's state its poles are found too, and not only counted.
MOST_POLES = 600


def cost_of(banks: Sequence[Bank], problem: Problem) -> float | None:
    """What the noise costs under this filter, in the user's units. None if that is unbounded."""
    problem = problem.as_dense()
    return exact_cost(problem.scaled, in_natural_units(banks, problem))


def probe_banks(banks: Sequence[Bank], problem: Problem, **options: Any) -> Probed:
    """For the banks of neighbourhoods. Refuses a loop that is not stable, and says where."""
    found = probe(problem, StackedBanks(banks, problem), **options)
    if not found.is_stable:
        lacking = "inputs" if problem.C is None else "inputs or sensors"
        cure = f"Add edges along the couplings there, or {lacking}."
        mode = describe_mode(problem, found.lasting, None) if len(found.lasting) else "the loop"
        raise NoController(mode, cure)
    return found


def exact_cost(
    problem: Problem, banks: Sequence[Bank], spectrum: Spectrum | None = None
) -> float | None:
    """In natural units. None if the loop is unstable, or its cost unbounded.

    A `spectrum` that has priced the same banks with other taps saves most of the work.
    """
    size = filter_loop_size(problem, banks)
    if problem.horizon:
        _check_size(size, problem)
        with np.errstate(all="ignore"):
            return cost if (cost := cost_over_horizon(problem, banks)[0]) < 1e150 else None
    if (priced := (spectrum or Spectrum(problem)).price(banks, ACCURACY)) is None:
        return None
    if size > MOST_POLES:
        return priced.cost
    loop = filter_loop(problem, banks)
    analysis = mean_square(loop)
    if analysis is None or (lasting := analysis.lasting()) is None:
        return None
    return priced.cost + loop.cost(lasting)


def growth(problem: Problem, banks: Sequence[Bank]) -> float:
    """The factor by which an endless loop grows in a step; below 1 if it is stable.

    That of a large loop is the least discount that gives it a finite cost, to about 1%.
    """
    if filter_loop_size(problem, banks) <= MOST_POLES:
        return stability.growth(filter_loop(problem, banks))

    def is_finite(radius: float) -> bool:
        return Spectrum(problem, radius).price(banks, 1e-8) is not None

    if is_finite(1.0):
        return 0.0
    radii = 1 + np.geomspace(1e-4, 300, 1023)
    first = bisect_left(radii.tolist(), True, key=is_finite)
    return float(radii[first]) if first < len(radii) else np.inf


def input_variances(problem: Problem, banks: Sequence[Bank]) -> Floats:
    """Without clipping, and in the user's units."""
    banks = in_natural_units(banks, problem)
    if problem.horizon:
        return cost_over_horizon(problem.scaled, banks)[1] * problem.units.u**2
    priced = Spectrum(problem.scaled).price(banks, 1e-4)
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
    if filter_loop_size(problem, banks) > MOST_POLES:
        return None
    loop = filter_loop(problem, banks)
    return stability.describe_drifts(loop, Modes.of(loop.A))


def describe_instability(
    problem: Problem, topology: Topology, banks: Sequence[Bank], names_pole: bool
) -> tuple[str, str]:
    """The mode that grows fastest under this filter, and what would help against it.

    Unless `names_pole`, its eigenvalue is given only if the plant has it too.
    """
    states = np.arange(problem.states)
    if problem.horizon or filter_loop_size(problem, banks) > 3 * MOST_POLES:
        return "the loop", cure_for(problem, topology, states)
    values, vectors = np.linalg.eig(filter_loop(problem, banks).A)
    worst = np.abs(values).argmax()
    states = taking_part(states, np.abs(vectors[: problem.states, worst]) + 1e-300)
    is_plants = np.abs(np.linalg.eigvals(problem.A[0]) - values[worst]).min() < 1e-4
    mode = describe_mode(
        problem, states, complex(values[worst]) if is_plants or names_pole else None
    )
    return mode, cure_for(problem, topology, states)
