"""`--tune`: tunes the plans that could serve a network, and hands out the one that costs least.

They differ in their edges: the scenario's own, some with longer delays, or none.
"""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf
from typing import Literal

from ...analysis.misses.pricer import FOR_RANKING, QUICK, network_cost
from ...analysis.misses.result import NetworkCost
from ...analysis.reduction.reducing import Reduction, for_tuning
from ...analysis.robustness import judged
from ...model.size_limits import MAX_DELAY
from ...model.topology import inner_edges
from ...network.lateness import lateness
from ...network.network import Network
from ...plan.records import Link, Miss, Plan, PlantPlan, Tuning
from ...support.errors import InputError, NoController
from ...support.listing import some_of
from ...support.progress import Tally, searching
from ..best_plan import best_plan
from ..substitutes.fitting import with_substitutes
from ..substitutes.least_squares import can_fit_exactly
from .corrections import evaluations_for, repriced, tune_programs
from .delays import Edges, lengthened, neighbours
from .evaluation import Unstable

# The search for delays may plan once for every so many evaluations that one tuning is allowed.
EVALUATIONS_PER_LAYOUT = 8
NOTHING_MISSED = "This network misses no packets, so tuning changed nothing."
TOO_LARGE = "This loop is too large to tune exactly, so its gains are those for perfect links."
NO_BETTER = "Tuning found no better gains for this network, so they are as before."
NOT_COMPARED = (
    "Its cost on this network could not be found, so it may be worse than the plan with no "
    "messages. Measure both with `zetanet sweep`."
)


@dataclass(frozen=True, eq=False)
class Candidate:
    plan: Plan
    priced: NetworkCost
    reduction: Reduction | None = None
    """Of the plan that it stands for, if the search runs on a smaller one."""

    def in_full(self, network: Network) -> "Candidate":
        """The plan that it stands for, with the same tuning, and priced again."""
        if self.reduction is None or not self.reduction.steps:
            return self
        plan = with_substitutes(self.reduction.steps[0][0], network)
        if self.plan.plant.steps is not self.reduction.plan.plant.steps:
            try:
                plan = judged(repriced(self.reduction.lifted(self.plan)))
            except Unstable:
                return replace(self, priced=NetworkCost.exact(None))
        return Candidate(plan, network_cost(plan, network))

    @property
    def score(self) -> float:
        """A simulated cost must win by more than its error."""
        cost = inf if self.priced.cost is None else self.priced.cost
        return cost + 2 * self.priced.standard_error + self.excess

    @property
    def excess(self) -> float:
        """What the plants that it is designed for add on average to its cost on perfect links."""
        plant = self.plan.plant
        if not (plant.uncertain and plant.problem.is_robust):
            return 0.0
        mean = plant.uncertain.mean_cost
        return inf if mean is None else mean - plant.expected_cost

    @property
    def is_unknown(self) -> bool:
        return self.priced.cost is None and self.priced.is_stable is None


def tune(plan: Plan, network: Network) -> Plan:
    if network.on_late == "wait":
        network = replace(network, on_late="estimate")
    if not any(lateness(plan.plant, network).misses.values()):
        return replace(plan, advice=(*plan.advice, NOTHING_MISSED))
    with searching("tuning for the network, candidates priced") as tally:
        return _best_for(plan, network, _Search(plan, network, tally))


def _best_for(plan: Plan, network: Network, search: "_Search") -> Plan:
    problem = plan.plant.problem
    first, found = search.candidates(problem.edges)[0], search.with_best_delays()
    untuned, silent = first.in_full(network), search.best(inner_edges(problem))
    silent = silent and silent.in_full(network)
    has_messages = any(link.is_edge for link in plan.plant.links)
    rival = silent if has_messages and not found.is_unknown else None
    choice: Literal["tuned", "untuned", "no messages"] = "untuned"
    best = untuned
    if found is not first and not (rival and rival.score < found.score):
        tuned = found.in_full(network)
        if tuned.score < untuned.score:
            best, choice = tuned, "tuned"
    if rival and rival.score < best.score:
        best, choice = rival, "no messages"
    if best.score == inf and not best.is_unknown:
        raise NoController(
            "the cost on this network", "Lower the loss, or the latency, or lengthen the period."
        )
    assert network.on_late != "wait"
    tuning = Tuning(
        on_late=network.on_late,
        misses=tuple(
            Miss(link.source, link.target, float(chance))
            for link, chance in lateness(best.plan.plant, network).misses.items()
            if chance
        ),
        edges=problem.edges,
        choice=choice,
        network_cost=best.priced.cost,
        untuned_cost=untuned.priced.cost,
        no_messages_cost=silent.priced.cost if silent else None,
        no_messages_error=silent.priced.standard_error if silent else 0.0,
    )
    remarks = list(_remarks(best.plan.plant, tuning))
    if choice != "no messages" and not search.was_tuned:
        remarks.append(TOO_LARGE)
    elif choice == "untuned" and best.priced.cost is not None:
        remarks.append(NO_BETTER)
    if best.is_unknown:
        remarks.append(NOT_COMPARED)
    advice = tuple(dict.fromkeys([*plan.advice, *best.plan.advice]))
    return signed(replace(best.plan, advice=advice), tuning, remarks)


class _Search:
    """Plans and tunes each layout of the edges once."""

    def __init__(self, plan: Plan, network: Network, tally: Tally) -> None:
        self._plan, self._network, self._tally = plan, network, tally
        self._found = {plan.plant.problem.edges: self._counted(plan)}

    def _counted(self, plan: Plan) -> list[Candidate]:
        found = []
        for candidate in _candidates(plan, self._network):
            found.append(candidate)
            self._tally.done += 1
        return found

    @property
    def was_tuned(self) -> bool:
        """Whether the loop with the scenario's own edges was small enough."""
        plan = self._found[self._plan.plant.problem.edges][0].plan
        return can_fit_exactly(plan, lateness(plan.plant, self._network).misses)

    def candidates(self, edges: Edges) -> list[Candidate]:
        """The untuned plan comes first. There are none if these edges allow no controller."""
        if edges not in self._found:
            self._found[edges] = []
            with suppress(InputError):
                # The plan with no messages is the one to beat, and only `compact` refines it.
                plant = self._plan.plant
                is_silent = len(edges) < len(plant.problem.edges)
                realization = (
                    "compact" if is_silent and not plant.is_reduced else plant.stated_realization
                )
                plan = best_plan(replace(plant.problem, edges=edges), realization)
                self._found[edges] = self._counted(plan)
        return self._found[edges]

    def best(self, edges: Edges) -> Candidate | None:
        return min(self.candidates(edges), key=lambda one: one.score, default=None)

    def with_best_delays(self) -> Candidate:
        """From the better of the given delays and those that are never late, one edge at a time."""
        shortest, longest = self._plan.plant.problem.edges, self._never_late()
        allowed = evaluations_for(self._plan) // EVALUATIONS_PER_LAYOUT
        while True:
            best = min(
                (one for found in self._found.values() for one in found), key=lambda one: one.score
            )
            around = neighbours(best.plan.plant.problem.edges, shortest, longest)
            untried = next((edges for edges in around if edges not in self._found), None)
            if untried is None or len(self._found) >= allowed:
                return best
            self.candidates(untried)

    def _never_late(self) -> Edges:
        plant = self._plan.plant
        while edges := lengthened(plant, self._network):
            if max(edge.delay for edge in edges) > MAX_DELAY:
                break
            if not (found := self.candidates(edges)):
                return edges
            plant = found[0].plan.plant
        return plant.problem.edges


def _candidates(plan: Plan, network: Network) -> Iterator[Candidate]:
    evaluations = evaluations_for(plan)
    has_misses = any(lateness(plan.plant, network).misses.values())
    reduction = for_tuning(plan) if has_misses else Reduction(plan)
    plan = with_substitutes(reduction.plan, network)
    # What is priced again in full needs only to be ranked here.
    effort = FOR_RANKING if reduction.steps else QUICK
    yield Candidate(plan, network_cost(plan, network, effort), reduction)
    before = inf
    for misses in chances_to_tune_for(plan.plant, network):
        if any(misses.values()) and can_fit_exactly(plan, misses):
            tuned = _tuned(plan, misses, network, evaluations)
            if tuned is not None:
                candidate = Candidate(tuned, network_cost(tuned, network, effort), reduction)
                yield candidate
                # Past the best chance, higher ones only cost more.
                if before < (candidate.priced.cost or 0.0) + candidate.excess:
                    return
                before = candidate.score


def _tuned(plan: Plan, misses: dict[Link, float], network: Network, count: int) -> Plan | None:
    """By the R and V that it was planned with, since the user's own would undo the detuning."""
    problem, uncertain = plan.plant.problem, plan.plant.uncertain
    if not (uncertain and uncertain.detuning):
        tuned = tune_programs(plan, misses, network.on_late, count)
        return tuned and judged(tuned)
    gentle = plan.with_problem(uncertain.detuning.applied_to(problem))
    tuned = tune_programs(gentle, misses, network.on_late, count)
    return tuned and judged(repriced(tuned.with_problem(problem)))


def chances_to_tune_for(plant: PlantPlan, network: Network) -> list[dict[Link, float]]:
    """Descent takes misses as independent. For bursts it also tries higher chances, up to that of
    a loss after a loss, and the price under the bursts decides.
    """
    misses = lateness(plant, network).misses
    in_burst = {
        link: max(misses[link], 1 - 1 / fault.burst)
        for link, fault in network.faults(plant).items()
        if fault.burst and fault.loss
    }
    if all(chance == misses[link] for link, chance in in_burst.items()):
        return [misses]
    return [
        misses | {k: (1 - share) * misses[k] + share * chance for k, chance in in_burst.items()}
        for share in (0, 0.25, 0.5, 1)
    ]


def _remarks(plant: PlantPlan, tuning: Tuning) -> Iterator[str]:
    if tuning.choice == "no messages":
        yield "On this network the messages do more harm than good, so this plan sends none."
        return
    nodes = plant.problem.nodes
    longer = [
        f"{nodes[new.source].name} → {nodes[new.target].name} from {old.delay} to {new.delay}"
        for new, old in zip(plant.problem.edges, tuning.edges, strict=True)
        if new != old
    ]
    if longer:
        yield f"Tuning raised delays, so that less is late: {some_of(longer, 8)}."


def signed(plan: Plan, tuning: Tuning, remarks: list[str]) -> Plan:
    """Descent may end elsewhere on another machine, so the plan_id covers what it found."""
    chances = [f"{miss.source} {miss.target} {miss.chance:.4g}" for miss in tuning.misses]
    digest = hashlib.sha256(" ".join([plan.plant.plan_id, tuning.on_late, *chances]).encode())
    for step in plan.plant.steps:
        digest.update(step.astype("<f8").tobytes())
    plan, remarks = plan.with_id(digest.hexdigest()[:16]), [*plan.plant.remarks, *remarks]
    plant = replace(plan.plant, unfitted_id="", tuning=tuning, remarks=tuple(remarks))
    return replace(plan, plant=plant)
