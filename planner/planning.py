"""The planner's entry."""

from .analysis.robustness import judged
from .build import build
from .model.problem import Problem
from .network.network import Network
from .plan.records import Plan, Realization
from .search.best_plan import best_plan
from .search.reduced import check_reducible
from .search.tuning.selection import tune
from .search.tuning.structured_tuning import tune_given
from .support.errors import InputError
from .support.garbage import without_collection
from .synthesis.given_gains import GivenGains


def make_plan(
    problem: Problem, realization: Realization | None = None, network: Network | None = None
) -> Plan:
    """With a `network`, the plan is tuned for its misses, and `wait` counts as `estimate`.

    The problem must have passed `check_assumptions`.
    """
    if network and problem.horizon:
        raise InputError("Tuning needs `horizon: infinite`. Set that, or leave out --tune.")
    if realization == "reduced" and not problem.controller:
        check_reducible(problem)
    with without_collection():
        if problem.controller:
            plan = judged(build(GivenGains(problem, realization)))
        else:
            plan = best_plan(problem, realization or ("compact" if network else None))
    if network is None:
        return plan
    return tune_given(plan, network) if problem.controller else tune(plan, network)
