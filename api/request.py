"""What a plan was asked for: the scenario, as the options have changed it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, get_args

from ..experiments.sweep.grid import PARSERS
from ..planner.model.problem import Problem
from ..planner.network.network import Network, Policy
from ..planner.plan.records import Plan, Realization
from ..planner.planning import make_plan
from ..planner.search.reduced import suggesting_reduced
from ..planner.search.substitutes.fitting import estimating
from ..planner.search.tuning.rules import under_best_rule
from ..scenarios.loader import Scenario
from .options import Place, Quantity, one_of, parsed


@dataclass(frozen=True)
class Request:
    """The scenario has its own edges, whatever tuning has made of them.

    `realization` is the one that was asked for, and holds for changed scenarios too.
    """

    scenario: Scenario
    realization: Realization | None = None
    notices: tuple[str, ...] = ()
    is_rule_measured: bool = False
    """Whether `on_late` is only that of a measured run, so that tuning may replace it."""

    @property
    def problem(self) -> Problem:
        return self.scenario.problem

    @property
    def network(self) -> Network:
        return self.scenario.network

    def on(self, network: Network) -> "Request":
        return replace(self, scenario=replace(self.scenario, network=network))

    def with_network(
        self,
        *,
        on_late: Any = None,
        links: Iterable[Any] | None = None,
        network_from: Place | None = None,
        **quantities: Quantity | None,
    ) -> "Request":
        """Each outranks those before it: the scenario, the run, those for every edge, `links`."""
        request = self if network_from is None else self._measured(Path(network_from))
        changes = {key: parsed(key, value, PARSERS[key]) for key, value in quantities.items()}
        rule = on_late and one_of("on_late", on_late, *get_args(Policy))
        network = request.network.changed(self.problem, on_late=rule, **changes)
        if links:
            from ..scenarios.assembly.wiring import with_links

            entries = [links] if isinstance(links, str | dict) else list(links)
            network = with_links(network, self.problem, entries)
        is_rule_measured = request.is_rule_measured and not on_late
        return replace(request.on(network), is_rule_measured=is_rule_measured)

    def _measured(self, run: Path) -> "Request":
        from ..experiments.run.network_from import measure_network

        network, notices = measure_network(run, self.problem, self.network)
        is_rule_measured = self.is_rule_measured or network.on_late != self.network.on_late
        return replace(self.on(network), notices=tuple(notices), is_rule_measured=is_rule_measured)

    def planned(self, tune: bool) -> tuple[Plan, "Request"]:
        """With the request that it answers. Tuning chooses `on_late`, unless that was stated."""
        request = replace(self, scenario=replace(self.scenario, tune=tune))
        if tune:
            network = (
                replace(self.network, on_late="wait") if self.is_rule_measured else self.network
            )
            plan = under_best_rule(partial(make_plan, self.problem, self.realization), network)
            if plan.plant.tuning:
                network = replace(network, on_late=plan.plant.tuning.on_late)
            request = replace(request.on(estimating(network)), is_rule_measured=False)
        else:
            plan = make_plan(self.problem, self.realization)
        return plan if self.realization else suggesting_reduced(plan), request
