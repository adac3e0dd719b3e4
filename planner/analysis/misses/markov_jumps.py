"""The loop as a Markov jump system: exact for misses that come in bursts.

A *pattern* θ gives the state of every link's chain, and z⁺ = A(θ) z + noise. The cost-to-go has a
matrix for each pattern: Λ(θ) = A(θ)' E[Λ(θ⁺) | θ] A(θ) + weight(θ). The loop is mean-square stable
exactly if that has a positive definite solution where the weight is the identity.
"""

from collections.abc import Callable, Mapping
from functools import cached_property, reduce
from itertools import product
from math import prod
from typing import Any

import numpy as np
import scipy

from ...network.chains import Chain
from ...network.network import Policy
from ...numerics.arrays import Floats, largest, symmetric
from ...numerics.lyapunov import Lyapunov
from ...plan.records import Link, Plan
from ...reference.feedforward import known_cost
from ...support.progress import tracked
from ..interconnection import Interconnection, simulated_plant
from .long_run import LONG_AFTER, lasting_drift
from .transient import drift, last_change, nominal_error

# The work of setting up one pattern's matrices, in entries of a covariance.
PATTERN_WORK = 10_000


class Undecided(Exception):
    """The equations have no solution that can be trusted, as with a mode on the unit circle."""


def count_patterns(chains: Mapping[Link, Chain]) -> int:
    return prod(len(chain.shares) for chain in chains.values())


class Jumps:
    """Every stack of matrices has the pattern as its first axis."""

    def __init__(self, plan: Plan, chains: Mapping[Link, Chain], on_late: Policy) -> None:
        self._plant = plan.plant
        misses = {link: chain.miss for link, chain in chains.items()}
        self._nodes = Interconnection(plan, misses, on_late)
        self._mean_loop = self._nodes.controller().close(simulated_plant(plan.plant.problem))
        self._patterns = [
            [link for link, is_missed in zip(chains, pattern, strict=True) if is_missed]
            for pattern in product(*(chain.is_missed for chain in chains.values()))
        ]
        self._moves = reduce(np.kron, (chain.moves for chain in chains.values()), np.ones((1, 1)))
        self._shares = reduce(np.kron, (chain.shares for chain in chains.values()), np.ones(1))
        self._all_due = max((link.delay for link in chains), default=0)
        self._xu, self._A = self._matrices(self._all_due)

    def _matrices(self, step: int) -> tuple[Floats, Floats]:
        """No link misses before its first packet is due."""
        loops = []
        for missed in self._patterns:
            chances = {link: 1.0 for link in missed if link.delay <= step}
            loops.append(self._nodes.controller(step, chances).close(self._mean_loop.model, step))
        return np.array([loop.C for loop in loops]), np.array([loop.A for loop in loops])

    @cached_property
    def is_stable(self) -> bool:
        identities = np.broadcast_to(np.eye(self._mean_loop.size), self._A.shape)
        try:
            # Any residual below the identity leaves the verdict as it is.
            to_go = self._cost_to_go(identities, 0.1 / float(np.linalg.norm(identities)))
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
        push, shares = loop.lifted(lasting_drift(plant)), self._shares[:, None, None]
        means = _fixed_point(lambda means: self._following(A @ means), shares * push)
        added = symmetric((2 * A @ means + shares * push) @ push.T) + shares * (
            loop.noise @ loop.noise.T
        )
        to_go = self._cost_to_go(self._xu.mT @ loop.weights @ self._xu, 1e-10)
        error = nominal_error(plant, last_change(plant) + LONG_AFTER) @ loop.weights
        offset = 2 * error @ (self._xu @ means).sum(axis=0)[:, 0]
        return float(np.sum(to_go * self._following(added)) + offset) + known_cost(plant)

    def cost_over(self, steps: int, most_work: float = np.inf) -> float | None:
        """As `transient.cost_over`. `P` and `means` are moments of z times its pattern's flag."""
        plant, loop, problem = self._plant, self._mean_loop, self._mean_loop.model
        shares, start = self._shares[:, None, None], loop.lifted(problem.start_error[:, None])
        means = shares * start
        P = shares * (loop.random_start @ loop.random_start.T + start @ start.T)
        first_due = {0, *(link.delay for missed in self._patterns for link in missed)}
        may_settle = not (problem.horizon or plant.feedforward.tail)
        settled = max(last_change(plant), self._all_due)
        step_work = P.size + PATTERN_WORK * (len(P) if problem.horizon else 1)
        xu, A, total = self._xu, self._A, 0.0
        with np.errstate(all="ignore"):
            for t in tracked("predicting step by step", range(steps), steps):
                if t * step_work > most_work:
                    return None
                if problem.horizon or t in first_due:
                    xu, A = self._matrices(t)
                    loop = self._nodes.controller(t).close(problem, t)
                error, push = nominal_error(plant, t), loop.lifted(drift(plant, t))
                cost = np.sum((loop.weights @ xu) * (xu @ P))
                cost += error @ loop.weights @ (error + 2 * (xu @ means).sum(axis=0)[:, 0])
                total += cost
                moved, before = A @ means, P
                added = (2 * moved + shares * push) @ push.T + shares * (loop.noise @ loop.noise.T)
                P = self._following(symmetric(A @ P @ A.mT + added))
                means = self._following(moved + shares * push)
                to_come = (steps - t) * largest(P - before)
                if may_settle and t > settled and to_come <= 1e-12 * largest(before):
                    total += (steps - 1 - t) * cost
                    break
            if steps == problem.horizon:
                n = problem.states
                mean = means.sum(axis=0)[:n, 0]
                total += np.sum(problem.Qf * (P.sum(axis=0)[:n, :n] - np.outer(mean, mean)))
                end = plant.feedforward.x[-1] / plant.problem.units.x + mean
                total += problem.terminal_cost(end)
        return float(total) / (1 if problem.horizon else steps) if np.isfinite(total) else np.inf

    def _following(self, moments: Floats) -> Floats:
        """Shared out among the patterns of the next step."""
        return np.tensordot(self._moves.T, moments, 1)

    def _step_back(self, to_go: Floats) -> Floats:
        return self._A.mT @ np.tensordot(self._moves, to_go, 1) @ self._A

    def _cost_to_go(self, weights: Floats, tolerance: float) -> Floats:
        mean_loop = self._mean_to_go
        if self._has_lasting_modes:
            raise Undecided

        def first_guess(weights: Floats) -> Floats:
            """The mean loop has the slow modes, which would take the solver many rounds."""
            if mean_loop is None:
                return weights
            mean = symmetric(np.tensordot(self._shares, weights, 1))
            return weights + (mean_loop.solve(mean) - mean)

        return symmetric(_fixed_point(self._step_back, weights, tolerance, first_guess))

    @cached_property
    def _mean_to_go(self) -> Lyapunov | None:
        return Lyapunov.of(self._mean_loop.A.T)

    @property
    def _has_lasting_modes(self) -> bool:
        return self._mean_to_go is not None and self._mean_to_go.modes.motion.size > 0

    def _growth(self) -> float:
        """The factor by which the cost-to-go grows in a step, at most."""
        start = np.broadcast_to(np.eye(self._mean_loop.size), self._A.shape).ravel()
        operator = _operator(self._step_back, self._A.shape)
        try:
            found: Any = scipy.sparse.linalg.eigs(operator, 1, v0=start, tol=1e-9, maxiter=20)  # pyright: ignore[reportArgumentType]
        except scipy.sparse.linalg.ArpackError:
            raise Undecided from None
        # Rounding scatters a repeated eigenvalue on the unit circle.
        return abs(found[0][0]) - (1e-2 if self._has_lasting_modes else 0)


def _operator(linear: Callable[[Floats], Floats], shape: tuple[int, ...]) -> Any:
    def apply(entries: Floats) -> Floats:
        return linear(entries.reshape(shape)).ravel()

    return scipy.sparse.linalg.LinearOperator((prod(shape), prod(shape)), apply, dtype=float)  # pyright: ignore[reportCallIssue]


def _fixed_point(
    step: Callable[[Floats], Floats],
    source: Floats,
    tolerance: float = 1e-10,
    first_guess: Callable[[Floats], Floats] = np.asarray,
) -> Floats:
    """The X that equals step(X) + source."""

    def source_of(unknown: Floats) -> Floats:
        guess = first_guess(unknown)
        return guess - step(guess)

    operator, wanted = _operator(source_of, source.shape), source.ravel()
    found, failed = scipy.sparse.linalg.gmres(
        operator, wanted, rtol=tolerance, restart=80, maxiter=4
    )
    allowed = max(tolerance, 1e-7) * np.linalg.norm(wanted)
    if failed and not np.linalg.norm(operator @ found - wanted) <= allowed:
        raise Undecided
    return first_guess(found.reshape(source.shape))
