"""The loop as a Markov jump system: exact for misses that come in bursts.

A *pattern* θ gives the state of every link's chain, and z⁺ = A(θ) z + noise. The cost-to-go has a
matrix for each pattern: Λ(θ) = A(θ)' E[Λ(θ⁺) | θ] A(θ) + weight(θ). The loop is mean-square stable
exactly if that has a positive definite solution where the weight is the identity.
"""

from collections.abc import Mapping
from functools import cached_property, reduce
from itertools import product

import numpy as np

from ...network.chains import Chain
from ...network.network import Policy
from ...numerics.arrays import Floats, symmetric
from ...numerics.lyapunov import Lyapunov
from ...plan.records import Link, Plan
from ...reference.feedforward import feedforward_cost
from ..interconnection import Interconnection, simulated_plant
from ..krylov import Undecided, dominant_mode, fixed_point
from .long_run import LONG_AFTER, lasting_drift
from .transient import Patterns, last_change, nominal_error


class Jumps:
    """Every stack of matrices has the pattern as its first axis."""

    def __init__(self, plan: Plan, chains: Mapping[Link, Chain], on_late: Policy) -> None:
        self._plant = plan.plant
        misses = {link: chain.miss for link, chain in chains.items()}
        nodes = Interconnection(plan, misses, on_late)
        model = simulated_plant(plan.problem)
        self._mean_loop = nodes.controller().close(model)
        flags = product(*(chain.is_missed for chain in chains.values()))
        self.patterns = Patterns(
            [dict(zip(chains, pattern, strict=True)) for pattern in flags],
            reduce(np.kron, (chain.moves for chain in chains.values())),
            reduce(np.kron, (chain.shares for chain in chains.values()))[:, None, None],
        )
        all_due = max(link.delay for link in chains)
        self._xu, self._A, _ = self.patterns.matrices(nodes, model, all_due)
        self._eyes = np.broadcast_to(np.eye(self._mean_loop.size), self._A.shape)
        self._mean_to_go = mean = Lyapunov.of(self._mean_loop.A.T)
        self._has_lasting_modes = mean is not None and mean.modes.motion.size > 0

    @cached_property
    def is_stable(self) -> bool:
        try:
            # Any residual below the identity leaves the verdict as it is.
            to_go = self._cost_to_go(self._eyes, 0.1 / float(np.linalg.norm(self._eyes)))
        except Undecided:
            if self._growth() > 1 + 1e-6:
                return False
            raise
        return bool(np.linalg.eigvalsh(to_go).min() > 0)

    def cost(self) -> float | None:
        """Of a step in the long run. None if it is unbounded."""
        if not self.is_stable:
            return None
        plant, loop, A = self._plant, self._mean_loop, self._A
        push = loop.lifted(lasting_drift(plant))
        shares = self.patterns.shares
        means = fixed_point(lambda means: self.patterns.following(A @ means), shares * push)
        added = symmetric((2 * A @ means + shares * push) @ push.T) + shares * (
            loop.noise @ loop.noise.T
        )
        to_go = self._cost_to_go(self._xu.mT @ loop.weights @ self._xu, 1e-10)
        error = nominal_error(plant, last_change(plant) + LONG_AFTER) @ loop.weights
        offset = 2 * error @ (self._xu @ means).sum(axis=0)[:, 0]
        return float(np.sum(to_go * self.patterns.following(added)) + offset) + feedforward_cost(
            plant
        )

    def _step_back(self, to_go: Floats) -> Floats:
        return self._A.mT @ np.tensordot(self.patterns.moves, to_go, 1) @ self._A

    def _cost_to_go(self, weights: Floats, tolerance: float) -> Floats:
        mean_loop = self._mean_to_go
        if self._has_lasting_modes:
            raise Undecided

        def first_guess(weights: Floats) -> Floats:
            """The mean loop has the slow modes, which would take the solver many rounds."""
            if mean_loop is None:
                return weights
            mean = symmetric(np.sum(self.patterns.shares * weights, axis=0))
            return weights + (mean_loop.solve(mean) - mean)

        return symmetric(fixed_point(self._step_back, weights, tolerance, first_guess))

    def _growth(self) -> float:
        """The factor by which the cost-to-go grows in a step, at most."""
        size, _ = dominant_mode(self._step_back, self._eyes, tol=1e-9, maxiter=20)
        # Rounding scatters a repeated eigenvalue on the unit circle.
        return size - (1e-2 if self._has_lasting_modes else 0)
