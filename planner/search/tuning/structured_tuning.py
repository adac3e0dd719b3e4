"""`--tune` for a user's controller: descent within its own pattern, to another of its kind."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np

from ...analysis.interconnection import MissChances
from ...analysis.misses.pricer import network_cost
from ...analysis.misses.result import NetworkCost
from ...analysis.robustness import judged
from ...build import build
from ...model.controller import Controller
from ...model.problem import Problem
from ...network.lateness import lateness
from ...network.network import Network
from ...nodes.wiring import loop_size
from ...numerics.sparse import is_sparse
from ...plan.records import Plan
from ...support.errors import InputError
from ...support.figures import with_error
from ...support.threads import threads_for
from ...synthesis.given_gains import GivenGains
from ..best_plan import plan_without_messages
from ..substitutes.fitting import estimating, with_substitutes
from ..substitutes.least_squares import can_fit_exactly
from .corrections import evaluations_for
from .descent import descend
from .evaluation import Evaluation, Unstable
from .pattern import Pattern, integrated, with_each_matrix
from .selection import Candidate, chances_to_tune_for, signed
from .tunable_loop import TunableLoop

# Starts with random signs and sizes, where descent from the given gains finds no stable loop.
RESTARTS = 6
PER_RESTART = 60
# The substitutes are fitted to the gains, and the gains tuned for the substitutes, so many times.
ROUNDS_WITH_STAND_INS = 2
TOO_LARGE = "This loop is too large to tune, so the controller is as you gave it."
# Factors on R. The best gains for the model may be unstable on the plants of `uncertainty`.
GENTLER = 10, 100
NO_BETTER = "Tuning found no better gains within the controller's pattern, so they are as before."
NONE_STABLE = (
    "Tuning found no stable gains within the controller's pattern, which does not prove that there "
    "are none. They are as before."
)
GAINS_STAY = "The gain of an integrator is tuned only where Qi weighs its sum, so some stay."


def tune_given(plan: Plan, network: Network) -> Plan:
    """The plan with no messages is compared, and never chosen."""
    problem = plan.problem
    assert problem.controller is not None
    if any(system.reads_inputs for system in problem.controller.systems):
        raise InputError("--tune cannot tune a controller that reads inputs. Leave it out.")
    network = estimating(network)
    given = _priced(plan, network)
    misses = lateness(given.plan.plant, network).misses
    best = given
    remarks = [TOO_LARGE]
    if can_fit_exactly(given.plan, misses) and not is_sparse(problem.A):
        best = _best(given, network)
        remarks = _remarks(best, given)
    silent = None
    if any(misses.values()) and (alone := plan_without_messages(problem, "compact")):
        with suppress(InputError):
            silent = _priced(alone, network)
    if silent and silent.score < (best.priced.cost or inf) * (1 - 1e-6):
        cost = with_error(silent.priced.cost or 0.0, silent.priced.standard_error)
        remarks.append(
            f"On this network the plan with no messages is better: it costs {cost}. Leave out "
            "`controller` to have zetanet choose."
        )
    return signed(best, given, silent, network, remarks)


def _planned(problem: Problem, controller: Controller | None) -> Plan:
    return build(GivenGains(replace(problem, controller=controller)))


def _priced(plan: Plan, network: Network) -> Candidate:
    if any(lateness(plan.plant, network).misses.values()):
        plan = with_substitutes(plan, network)
        return Candidate(plan, network_cost(plan, network))
    return Candidate(plan, NetworkCost.exact(plan.plant.expected_cost))


def _best(given: Candidate, network: Network) -> Candidate:
    """With the sums that Qi weighs and the controller keeps, unless no gains bound those."""
    problem = given.plan.problem
    kept = np.zeros(1) if problem.Qi is None else problem.Qi * integrated(problem)
    for Qi in (kept, None) if kept.any() else (None,):
        aimed = replace(problem, Qi=Qi).without_limits()
        aim = _Aim(aimed, network)
        candidates = [given]
        factors = GENTLER if problem.is_robust else ()
        gentler = (_Aim(replace(aimed, R=factor * aimed.R), network) for factor in factors)
        for one in (aim, *gentler):
            for controller in one.controllers():
                candidates.append(_priced(judged(_planned(problem, controller)), network))
        scores = list(map(aim.score, candidates))
        if min(scores) < inf:
            return candidates[scores.index(min(scores))]
    return given


class _Aim:
    """What descent lowers: the cost of a problem without limits, on a network."""

    def __init__(self, problem: Problem, network: Network) -> None:
        self._problem = problem
        self._network = network
        self._start = build(GivenGains(problem))
        self._evaluations = evaluations_for(self._start)
        self._chances = chances_to_tune_for(self._start.plant, network)

    def controllers(self) -> Iterator[Controller]:
        """The result of each descent. One that starts unstable leaves the misses out at first."""
        plan = self._start
        has_misses = any(self._chances[0].values())
        if not (has_misses and plan.plant.is_stable):
            controller = self._descend(plan, {}) or self._from_other_starts()
            if controller is None:
                return
            yield controller
            plan = _planned(self._problem, controller)
        rounds = ROUNDS_WITH_STAND_INS if self._network.on_late == "estimate" else 1
        for chances in rounds * self._chances if has_misses else ():
            if controller := self._descend(plan, chances):
                yield controller
                plan = _planned(self._problem, controller)

    def score(self, candidate: Candidate) -> float:
        plant = candidate.plan.plant
        if not plant.is_stable or candidate.score == inf:
            return inf
        if self._problem.Qi is None:
            return candidate.score
        loop = self._loop(_planned(self._problem, plant.problem.controller), self._chances[0])
        try:
            return Evaluation(loop, [], []).cost + candidate.excess
        except Unstable:
            return inf

    def _from_other_starts(self) -> Controller | None:
        given = self._problem.controller
        rng = np.random.default_rng(0)
        assert given is not None
        starts = [given.negated()]
        for _ in range(RESTARTS):
            starts.append(with_each_matrix(given, lambda M: M * rng.standard_normal(M.shape)))
        for start in starts:
            if stable := self._descend(self._start, {}, start):
                return self._descend(_planned(self._problem, stable), {}) or stable
        return None

    def _descend(
        self, plan: Plan, chances: MissChances, start: Controller | None = None
    ) -> Controller | None:
        """None unless the loop is then stable, both with these misses and with none."""
        problem = plan.problem
        assert problem.controller is not None
        pattern = Pattern(problem)
        with threads_for(loop_size(plan)):
            lossy, perfect = (pattern.term(self._loop(plan, met)) for met in (chances, {}))
            if not lossy.gains:
                return None
            allowed = min(self._evaluations, PER_RESTART) if start else self._evaluations
            first = pattern.values(lossy.gains, start or problem.controller)
            values = descend(lossy, perfect, first, allowed)
        return pattern.changed_by(lossy.gains, values) if values else None

    def _loop(self, plan: Plan, misses: MissChances) -> TunableLoop:
        """With the substitutes that these gains get when they are pasted into the scenario."""
        fitted = with_substitutes(plan, self._network) if any(misses.values()) else plan
        return TunableLoop(fitted, misses, self._network.on_late)


def _remarks(best: Candidate, given: Candidate) -> list[str]:
    if best is given:
        return [NONE_STABLE if given.priced.is_stable is False else NO_BETTER]
    problem = best.plan.problem
    is_unweighed = np.True_ if problem.Qi is None else problem.Qi == 0
    return [GAINS_STAY] if (integrated(problem) & is_unweighed).any() else []
