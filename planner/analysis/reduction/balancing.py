"""Balanced truncation of each node's memory, within the closed loop.

Take the loop's covariance P and its cost-to-go Λ, and of each the block of one node's memory. In
balanced coordinates both blocks are the same diagonal, of Hankel singular values σ. To lose a
coordinate changes the cost by about its σ², so the weakest ones go.

Both matrices come from seeded runs of the loop and of its transpose, which are sparse. The runs
add some noise to every packet, and some weight on it. That keeps the directions which only missed
packets or a wrong plant excite.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy

from ...nodes.signal_units import signal_units
from ...nodes.wiring import count_registers
from ...numerics.arrays import Allocator, Floats
from ...plan.records import Plan
from ..interconnection import Interconnection
from .projection import Basis

# The noise on a packet, as a share of its own spread, and at least of the largest packet's.
PACKET_NOISE = 0.3
LEAST_NOISE = 1e-3
RUNS = 32
SNAPSHOTS = 32
FEWEST_STEPS = 64
MOST_STEPS = 2048
# A run has settled once doubling its length adds less than this to the variance of its states.
SETTLED = 1.1


class Balanced(NamedTuple):
    """One node's memory, less the registers that end it, with the strongest direction first."""

    values: Floats
    compress: Floats
    expand: Floats
    units: Floats
    """Of the whole memory."""

    def truncated(self, least_value: float) -> Basis:
        kept = self.values > least_value
        return Basis.from_natural(self.compress[kept], self.expand[:, kept], self.units)


def balance(plan: Plan) -> list[Balanced]:
    """The loop must be stable on its model."""
    plant = plan.plant
    on_late = "estimate" if all(node.stand_ins for node in plan.nodes) else "zero"
    # Every link gets its ports d and v, and then misses nothing.
    nodes = Interconnection(plan, dict.fromkeys(plant.links, 0.5), on_late)
    loop = nodes.controller(chances={}).close(plant.problem.as_dense().scaled)
    units = signal_units(plan)[1]
    states = Allocator(loop.size - count_registers(plan))
    memories = []
    registers = []
    for i, own_units in enumerate(units):
        count = plant.registers_of(i)
        memories.append(states.allocate(len(own_units) - count))
        # A clipped or a tuned input moves the registers in ways that the loop itself does not.
        registers.extend(states.allocate(count))
    picks = np.eye(loop.size)[registers]
    A, B, Cv = map(
        scipy.sparse.csr_array, (loop.A, np.hstack([loop.B, picks.T]), np.vstack([loop.Cv, picks]))
    )
    longest = max(map(len, units))
    reached = _sampled_states(A, loop.noise, B, Cv, longest)
    costly = _sampled_states(A.T.tocsr(), loop.errors.T, Cv.T.tocsr(), B.T.tocsr(), longest)
    return [
        _balanced(reached[own], costly[own], own_units)
        for own, own_units in zip(memories, units, strict=True)
    ]


def _balanced(reached: Floats, costly: Floats, units: Floats) -> Balanced:
    """The square-root method, from factors of P and of Λ."""
    of_P, of_cost = (np.asarray(np.linalg.qr(one.T, mode="r")) for one in (reached, costly))
    left, values, right = np.linalg.svd(of_cost @ of_P.T)
    is_real = values > 1e-14 * values.max(initial=0)
    expand = of_P.T @ right[is_real].T
    values = values[is_real]
    # Directions of length 1 keep the new coordinates in natural units.
    lengths = np.linalg.norm(expand, axis=0)
    return Balanced(
        values, (left[:, is_real] * lengths / values).T @ of_cost, expand / lengths, units
    )


def _sampled_states(A: Any, noise: Floats, B: Any, Cv: Any, memory: int) -> Floats:
    """A factor of the covariance of z⁺ = Az + noise + Bd, where d is a share of v = Cv z.

    It has enough columns for a block of so much `memory`.
    """
    rng = np.random.default_rng(0)
    noise = scipy.sparse.csr_array(noise)

    def run(z: Floats, steps: int, inputs: Any) -> Floats:
        for _ in range(steps):
            z = A @ z + inputs @ rng.uniform(-(3**0.5), 3**0.5, (inputs.shape[1], z.shape[1]))
        return z

    steps = FEWEST_STEPS
    before = z = run(np.zeros((A.shape[0], RUNS // 2)), steps, noise)
    while steps < MOST_STEPS:
        before, z, steps = z, run(z, steps, noise), 2 * steps
        if np.sum(z**2) < SETTLED * np.sum(before**2):
            break
    spreads = np.sqrt(np.mean(np.square(Cv @ z), axis=1))
    spreads = PACKET_NOISE * spreads + LEAST_NOISE * spreads.max(initial=0)
    inputs = scipy.sparse.hstack([noise, B * spreads], "csr")
    snapshots = [run(np.zeros((len(z), max(RUNS, 3 * memory // SNAPSHOTS))), steps, inputs)]
    while len(snapshots) < SNAPSHOTS:
        snapshots.append(run(snapshots[-1], max(steps // SNAPSHOTS, 4), inputs))
    samples = np.hstack(snapshots)
    return samples / samples.shape[1] ** 0.5
