"""The plan that runs at each point of a sweep, and the one with no messages beside it."""

from dataclasses import replace
from functools import cache
from typing import Any

from ...planner.model.size_limits import is_whole
from ...planner.model.topology import inner_edges
from ...planner.network.network import Network
from ...planner.plan.records import PLANT, Plan, Realization
from ...planner.planning import make_plan
from ...planner.search.best_plan import plan_without_messages
from ...planner.search.substitutes.fitting import with_substitutes
from ...planner.support.errors import InputError
from ..predict.prediction import sweep_prediction
from ..sources import own_problem
from .grid import PLANNED, Point, on_plant_at, problem_at
from .tabulation import describe_point


class PointPlanner:
    """Plans once for all the points that need the same controller.

    Where `tune` varies, a plan is tuned for its own point. Otherwise a tuned plan stays tuned
    for the sweep's `network`.
    """

    def __init__(self, plan: Plan, network: Network, realization: Realization | None) -> None:
        self._network = network
        self._realization: Realization | None = realization
        self._problem = own_problem(plan.plant)
        self._is_tuned = plan.plant.tuning is not None
        # By all that a sweep can change: the edges, the radius and the network to tune for.
        key = self._problem.edges, self._problem.radius, network if self._is_tuned else None
        self._plans = {key: plan}
        self._silent: dict[object, Plan | None] = {}
        self._predicted = cache(_predicted_cost)

    def plan_at(self, point: Point, network: Network) -> Plan:
        problem = problem_at(point, self._problem)
        tuned_for = None
        if point.get("tune", self._is_tuned):
            tuned_for = network if "tune" in point else self._network
        key = problem.edges, problem.radius, tuned_for
        try:
            if key not in self._plans:
                self._plans[key] = make_plan(problem, self._realization, tuned_for)
        except InputError as error:
            shown = point if "tune" in point else [key for key in point if key in PLANNED]
            raise InputError(f"With {describe_point(shown, point)}: {error}") from None
        return on_plant_at(point, with_substitutes(self._plans[key], network))

    def no_messages_cost(self, point: Point, network: Network, steps: int) -> Any:
        """Predicted for the same steps, sensors and actuators. None if there is no such plan."""
        problem = problem_at(point, self._problem)
        if not is_whole(problem):
            return None
        # Nodes on a cycle of delay 0 stay one agent, so the delays matter here too.
        key = inner_edges(problem), problem.radius
        if key not in self._silent:
            self._silent[key] = plan_without_messages(problem.as_dense())
        silent = self._silent[key]
        if silent is None:
            return None
        with_plant = tuple(link for link in network.links if PLANT in (link.source, link.target))
        network = replace(network, links=with_plant) if with_plant else Network()
        return self._predicted(on_plant_at(point, silent), network, steps)


def _predicted_cost(plan: Plan, network: Network, steps: int) -> Any:
    return sweep_prediction(with_substitutes(plan, network), network, steps)["predicted_cost"]
