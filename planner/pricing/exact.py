"""What a filter's noise costs on a plant, with the proof that the loop is stable."""

from collections.abc import Sequence

import numpy as np

from ..filter import Bank, in_natural_units
from ..gains.diagnosis import describe_mode, taking_part
from ..model.limits import MOST_BYTES, MOST_OPERATIONS, format_bytes
from ..model.modes import Modes
from ..model.problem import Problem
from ..model.structure import outrunning
from ..model.topology import Topology
from ..support.arrays import Floats, root, spectral_radius
from ..support.errors import InputError
from .central import CentralLoop
from .spectrum import Spectrum

ACCURACY = 1e-10
# Up to this size of a loop's state its poles are found too, and not only counted.
MOST_POLES = 600


def exact_cost(problem: Problem, banks: Sequence[Bank]) -> float | None:
    """In natural units. None if the loop is unstable, or its cost unbounded."""
    loop = CentralLoop(problem, banks)
    if problem.horizon:
        _check_size(loop.size, problem)
        with np.errstate(all="ignore"):
            return cost if (cost := loop.total_cost()[0]) < 1e150 else None
    if (priced := Spectrum(problem).price(banks, ACCURACY)) is None:
        return None
    if loop.size > MOST_POLES:
        return priced.cost
    xu, transition = loop.step(0, np.eye(loop.size))
    if (radius := spectral_radius(transition)) < 1 - 1e-6:
        return priced.cost
    charged, modes = root(problem.weights[0]) @ xu, Modes.of(transition, radius)
    lasting = modes.seen_by(charged).lasting(
        np.eye(loop.size, problem.states) @ root(problem.Sigma0).T
    )
    if lasting is None or spectral_radius(modes.decaying) >= 1:
        return None
    return priced.cost + float(np.sum((charged @ lasting) ** 2))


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


def describe_instability(
    problem: Problem, topology: Topology, banks: Sequence[Bank]
) -> tuple[str, str]:
    """The mode that grows fastest under this filter, and what would help against it."""
    loop, states = CentralLoop(problem, banks), np.arange(problem.states)
    mode = "the loop"
    if problem.horizon is None and loop.size <= 3 * MOST_POLES:
        values, vectors = np.linalg.eig(loop.step(0, np.eye(loop.size))[1])
        worst = np.abs(values).argmax()
        shares: Floats = np.abs(vectors[: problem.states, worst]) + 1e-300
        states = taking_part(states, shares)
        mode = describe_mode(problem, states, complex(values[worst]))
    nodes = np.unique(problem.state_owner[states])
    slow = outrunning(problem, topology)
    slow = slow[np.argsort(-np.isin(slow, nodes).sum(axis=1), kind="stable")][:4]
    cures = [
        f"an edge of delay 1 from {problem.nodes[j].name} to {problem.nodes[i].name}"
        for j, i in slow
    ]
    if problem.C is not None:
        unmeasured = states[~problem.C[:, :, states].any(axis=(0, 1))]
        cures += [f"a sensor for {problem.describe('state', k)}" for k in unmeasured[:3]]
    return (
        mode,
        f"Add {', or '.join(cures or [f'an input or a sensor at {problem.names_of(nodes)}'])}.",
    )
