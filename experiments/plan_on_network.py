"""A plan on one network: its substitutes, what it costs there, and whether that needs a warning.

Each figure is found when it is first asked for, and only where the network misses packets.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from ..planner.analysis.misses.pricer import DeadLinkCosts, dead_link_costs, network_cost
from ..planner.analysis.misses.result import NetworkCost
from ..planner.network.lateness import lateness
from ..planner.network.network import Network
from ..planner.overview import cost_fields, uncertain_fields
from ..planner.plan.records import PLANT, Plan, PlantPlan
from ..planner.search.best_plan import plan_without_messages
from ..planner.search.substitutes.fitting import with_substitutes
from ..planner.support.errors import InputError, ZetanetError
from ..planner.support.figures import with_error
from ..planner.support.listing import counted
from ..planner.support.plain import Cells, Fields, Plain
from .margins.loop import NominalLoop, has_quick_margins, obstacle_to_margins
from .run.folder import RunFolder
from .sources import own_problem

# One cost is above another if it is so by this share, and by so many standard errors.
ROUNDING = 1e-6
STANDARD_ERRORS = 2


def misses_packets(plan: PlantPlan, network: Network) -> bool:
    """Without a period, a lost packet counts as missed."""
    if network.on_late == "wait" or all(link.fault.is_perfect for link in network.links):
        return False
    has_outages = any(link.fault.outages for link in network.links)
    return has_outages or any(lateness(plan, network).misses.values())


class PlanOnNetwork:
    def __init__(self, planned: Plan, network: Network) -> None:
        self.planned = planned
        self.network = network

    @cached_property
    def plan(self) -> Plan:
        """As it runs on this network."""
        return with_substitutes(self.planned, self.network)

    def as_in(self, recorded: RunFolder) -> Plan:
        """With the substitutes that it had in that run."""
        if self.planned.plant.plan_id == recorded.plant.plan_id:
            return self.planned
        if recorded.plant.tuning:
            raise InputError(
                f"{recorded.path} is a run of a tuned plan, and this is not that plan. Name the "
                "saved plan, or repeat the run's --tune and its options."
            )
        if self.plan.plant.plan_id == recorded.plant.plan_id:
            return self.plan
        return with_substitutes(self.planned, recorded.record.settings.network)

    @cached_property
    def misses_packets(self) -> bool:
        return misses_packets(self.planned.plant, self.network)

    @cached_property
    def price(self) -> NetworkCost:
        if not self.misses_packets:
            return NetworkCost.planned(self.planned.plant)
        return network_cost(self.plan, self.network)

    @cached_property
    def no_messages(self) -> NetworkCost | None:
        """That of the plan with no edges, whose sensors and actuators are on this network too."""
        plant = self.planned.plant
        problem = own_problem(plant)
        is_wanted = problem.edges and (self.misses_packets or plant.tuning)
        if not is_wanted or self.price.cost is None:
            return None
        if plant.tuning and plant.tuning.no_messages_cost is not None:
            links = (*plant.tuning.misses, *self.network.links)
            if not any(PLANT in (link.source, link.target) for link in links):
                return NetworkCost(plant.tuning.no_messages_cost, plant.tuning.no_messages_error)
        sends_messages = any(link.is_edge for link in plant.links)
        is_silent_plan = not sends_messages and problem.controller is None
        # It only serves as a comparison, so nothing fails for want of it.
        with suppress(ZetanetError):
            silent = self.planned if is_silent_plan else plan_without_messages(problem)
            return None if silent is None else PlanOnNetwork(silent, self.network).price
        return None

    @cached_property
    def dead_links(self) -> DeadLinkCosts | None:
        """For a tuned plan that sends messages."""
        plant = self.planned.plant
        if plant.tuning is None or not any(link.is_edge for link in plant.links):
            return None
        return dead_link_costs(self.plan, self.network)

    @cached_property
    def margins(self) -> NominalLoop | None:
        """Where they take little time beside planning."""
        with suppress(InputError):
            return NominalLoop(self.planned) if has_quick_margins(self.planned) else None
        return None

    @cached_property
    def warnings(self) -> list[str]:
        return [*self._of_the_model(), *self._of_the_network(), *self._of_the_substitutes()]

    def _of_the_model(self) -> list[str]:
        uncertain = self.planned.plant.uncertain
        if uncertain is None:
            return self.margins.warnings() if self.margins else []
        if not uncertain.unstable:
            return []
        return [
            f"The loop is UNSTABLE on {uncertain.unstable} of the {uncertain.plants} plants tried. "
            f"The worst is {uncertain.worst_plant}."
        ]

    def _of_the_substitutes(self) -> list[str]:
        """They are fitted to guess well, which need not make the loop cheap, or even stable."""
        if (
            self.network.on_late != "estimate"
            or self.planned.plant.tuning
            or not self.misses_packets
        ):
            return []
        price = self.price
        zero = network_cost(self.planned, replace(self.network, on_late="zero"))
        if not (zero.cost is not None and (price.is_stable is False or _is_above(price, zero))):
            return []
        return [
            f"Here estimates do worse than reading a missed packet as zero, which costs "
            f"{describe_price(zero)}. Use --on-late zero, or add --tune."
        ]

    def _of_the_network(self) -> list[str]:
        if not self.misses_packets:
            return []
        plant = self.planned.plant
        if plant.problem.horizon:
            cure = "With `horizon: infinite`, --tune designs for this network."
        elif plant.tuning:
            cure = "Add --tune to tune it again, for this network."
        else:
            cure = "Add --tune to design for this network."
        if self.price.is_stable is False:
            return [f"On this network the loop is unstable: its cost is unbounded. {cure}"]
        # Tuning minimizes the cost with Qi, which these leave out. It also keeps to a user's
        # pattern, and has then said so itself.
        if not (self.no_messages and _is_above(self.price, self.no_messages)) or (
            plant.tuning and (plant.problem.Qi is not None or plant.problem.controller)
        ):
            return []
        return [
            f"On this network the plan costs {describe_price(self.price)}, which is worse than "
            f"sending no messages at all ({describe_price(self.no_messages)}). {cure}"
        ]

    def as_plain(self) -> Plain:
        """Its keys of `zetanet plan --json`."""
        return {
            "network_cost": self.price.cost,
            "network_cost_error": self.price.standard_error,
            "network_cost_method": self.price.method,
            "network_stable": self.price.is_stable,
            "no_messages_cost": self.no_messages.cost if self.no_messages else None,
            "margins": self.margins and self.margins.as_plain(),
            "tuning": self._tuning_as_plain(),
        }

    def _tuning_as_plain(self) -> Plain | None:
        plant = self.planned.plant
        dead = self.dead_links
        if plant.tuning is None:
            return None

        def plain(price: NetworkCost) -> Plain:
            return {"cost": price.cost, "error": price.standard_error, "stable": price.is_stable}

        return {
            "choice": plant.tuning.choice,
            "on_late": plant.tuning.on_late,
            "untuned_cost": plant.tuning.untuned_cost,
            "dead_links": [
                {"from": plant.name_of(link.source), "to": plant.name_of(link.target)}
                | plain(price)
                for link, price in (dead.each.items() if dead else ())
            ],
            "all_dead": plain(dead.all if dead else self.price),
        }

    @property
    def title(self) -> str:
        plant = self.planned.plant
        return f"{plant.problem.name}: {counted(len(plant.agents), 'agent')}"

    def fields(self) -> Fields:
        """The plan's summary: its costs, its margins and its traffic."""
        plant = self.planned.plant
        others = []
        if self.misses_packets:
            others.append(network_cost_field(self.price, self.network))
        if self.no_messages:
            others.append(("with no messages", describe_price(self.no_messages)))
        fields = cost_fields(plant, self.misses_packets, *others)
        if not obstacle_to_margins(self.planned):
            unchecked = "not checked; `zetanet margins` finds them"
            fields.append(("margins", str(self.margins or unchecked)))
        sent = "numbers sent", f"{plant.floats_per_step:,} per step"
        return [*fields, *uncertain_fields(plant), sent]

    def dead_link_table(self) -> Cells:
        assert self.dead_links is not None
        describe = self.planned.plant.describe
        rows = [[describe(link), describe_price(one)] for link, one in self.dead_links.each.items()]
        return ["dead link", "network cost"], [["all", describe_price(self.dead_links.all)], *rows]

    def in_sentences(self) -> list[str]:
        if self.warnings or not self.misses_packets:
            return self.warnings
        return [f"With its network's misses, the expected cost is {describe_price(self.price)}."]


def _is_above(price: NetworkCost, other: NetworkCost) -> bool:
    if price.cost is None or other.cost is None:
        return False
    error = STANDARD_ERRORS * (price.standard_error + other.standard_error)
    return price.cost > other.cost * (1 + ROUNDING) + error


def network_cost_field(price: NetworkCost, network: Network) -> tuple[str, str]:
    how = ", simulated" if price.method == "simulated" else ""
    return "network cost", f"{describe_price(price)} with misses (on_late {network.on_late}{how})"


def describe_price(price: NetworkCost) -> str:
    if price.cost is None:
        return "unbounded" if price.is_stable is False else "not known"
    return with_error(price.cost, price.standard_error)
