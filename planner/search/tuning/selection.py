"""`--tune`: tunes the plans that could serve a network, and hands out the one that costs least.

They differ in their edges: the scenario's own, some with longer delays, or none.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from math import inf
from operator import attrgetter

from ...analysis.interconnection import MissChances
from ...analysis.misses.pricer import FOR_RANKING, QUICK, network_cost
from ...analysis.misses.result import NetworkCost
from ...analysis.reduction.reducing import Reduction, for_tuning
from ...analysis.robustness import judged
from ...model.problem import Problem
from ...model.size_limits import MAX_DELAY
from ...model.topology import inner_edges
from ...network.lateness import lateness
from ...network.network import Network
from ...plan.records import Miss, Plan, PlantPlan, Tuning
from ...support.errors import InputError, NoController
from ...support.listing import some_of
from ...support.progress import Tally, searching
from ..best_plan import best_plan
from ..substitutes.fitting import estimating, with_substitutes
from ..substitutes.least_squares import can_fit_exactly
from .corrections import evaluations_for, repriced, tune_programs, with_steps_in_id
from .delays import Edges, lengthened, neighbours
from .evaluation import Unstable

# The search for delays may plan once for every so many evaluations that one tuning is allowed.
EVALUATIONS_PER_LAYOUT = 8
NOTHING_MISSED = "This network misses no packets, so tuning changed nothing."
TOO_LARGE = "This loop is too large to tune exactly, so its gains are those for perfect links."
NO_BETTER = "Tuning found no better gains for this network, so they are as before."
SENDS_NONE = (
    "On this network and under {}, the messages do more harm than good, so this plan sends none."
)
NOT_COMPARED = (
    "Its cost on this network could not be found, so it may be worse than the plan with no "
    "messages. Measure both with `zetanet sweep`."
)
SCORE = attrgetter("score")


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
    network = estimating(network)
    problem = plan.problem
    if not any(lateness(plan.plant, network).misses.values()):
        return plan.with_advice(NOTHING_MISSED)
    with searching("tuning for the network, candidates priced") as tally:
        search = _Search(plan, network, tally)
        first = search.candidates(problem.edges)[0]
        found = search.with_best_delays()
        best = untuned = first.in_full(network)
        silent = min(search.candidates(inner_edges(problem)), key=SCORE, default=None)
        silent = silent and silent.in_full(network)
        rival = silent if plan.plant.edge_links and not found.is_unknown else None
        if found is not first and not (rival and rival.score < found.score):
            best = min(untuned, found.in_full(network), key=SCORE)
    if rival and rival.score < best.score:
        best = rival
        remarks = [SENDS_NONE.format(network.on_late)]
    else:
        remarks = _longer_delays(best.plan.problem, problem.edges)
        if not can_fit_exactly(first.plan, lateness(first.plan.plant, network).misses):
            remarks.append(TOO_LARGE)
        elif best is untuned and best.priced.cost is not None:
            remarks.append(NO_BETTER)
    if best.is_unknown:
        remarks.append(NOT_COMPARED)
    elif best.score == inf:
        raise NoController(
            "the cost on this network", "Lower the loss, or the latency, or lengthen the period."
        )
    advice = tuple(dict.fromkeys([*plan.advice, *best.plan.advice]))
    return replace(signed(best, untuned, silent, network, remarks), advice=advice)


class _Search:
    """Plans and tunes each layout of the edges once."""

    def __init__(self, plan: Plan, network: Network, tally: Tally) -> None:
        self._plan, self._network, self._tally = plan, network, tally
        self._found = {plan.problem.edges: self._counted(plan)}

    def _counted(self, plan: Plan) -> list[Candidate]:
        found = []
        for candidate in _candidates(plan, self._network):
            found.append(candidate)
            self._tally.done += 1
        return found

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

    def with_best_delays(self) -> Candidate:
        """From the better of the given delays and those that are never late, one edge at a time."""
        shortest = self._plan.problem.edges
        longest = self._never_late()
        allowed = evaluations_for(self._plan) // EVALUATIONS_PER_LAYOUT
        while True:
            best = min(chain(*self._found.values()), key=SCORE)
            around = neighbours(best.plan.problem.edges, shortest, longest)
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
        can_tune = any(misses.values()) and can_fit_exactly(plan, misses)
        if can_tune and (tuned := _tuned(plan, misses, network, evaluations)):
            candidate = Candidate(tuned, network_cost(tuned, network, effort), reduction)
            yield candidate
            # Past the best chance, higher ones only cost more.
            if before < (candidate.priced.cost or 0.0) + candidate.excess:
                return
            before = candidate.score


def _tuned(plan: Plan, misses: MissChances, network: Network, count: int) -> Plan | None:
    """By the R and V that it was planned with, since the user's own would undo the detuning."""
    uncertain = plan.plant.uncertain
    if not (uncertain and uncertain.detuning):
        tuned = tune_programs(plan, misses, network.on_late, count)
        return tuned and judged(tuned)
    gentle = plan.with_problem(uncertain.detuning.applied_to(plan.problem))
    tuned = tune_programs(gentle, misses, network.on_late, count)
    return tuned and judged(repriced(tuned.with_problem(plan.problem)))


def chances_to_tune_for(plant: PlantPlan, network: Network) -> list[MissChances]:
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


def _longer_delays(problem: Problem, given: Edges) -> list[str]:
    nodes = problem.nodes
    longer = [
        f"{nodes[new.source].name} → {nodes[new.target].name} from {old.delay} to {new.delay}"
        for new, old in zip(problem.edges, given, strict=True)
        if new != old
    ]
    return [f"Tuning raised delays, so that less is late: {some_of(longer, 8)}."] if longer else []


def signed(
    best: Candidate,
    untuned: Candidate,
    silent: Candidate | None,
    network: Network,
    remarks: list[str],
) -> Plan:
    """The best plan, with the record of what it was tuned for and what it was chosen over."""
    assert network.on_late != "wait"
    plant = best.plan.plant
    edges = untuned.plan.problem.edges
    is_silent = len(plant.problem.edges) < len(edges)
    alone = silent.priced if silent else NetworkCost(None)
    tuning = Tuning(
        on_late=network.on_late,
        misses=tuple(
            Miss(link.source, link.target, float(chance))
            for link, chance in lateness(plant, network).misses.items()
            if chance
        ),
        edges=edges,
        choice="untuned" if best is untuned else "no messages" if is_silent else "tuned",
        network_cost=best.priced.cost,
        untuned_cost=untuned.priced.cost,
        no_messages_cost=alone.cost,
        no_messages_error=alone.standard_error,
    )
    chances = (f"{miss.source} {miss.target} {miss.chance:.4g}" for miss in tuning.misses)
    plan = with_steps_in_id(best.plan, tuning.on_late, *chances)
    return plan.with_plant(unfitted_id="", tuning=tuning, remarks=(*plant.remarks, *remarks))
