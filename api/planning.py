"""From a scenario or a saved plan, and the options, to a `Plan`. Every command plans here."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ..experiments.folders import kind_of
from ..experiments.run.folder import RunFolder
from ..experiments.sources import load_network, own_problem
from ..planner.plan import records as parts
from ..planner.plan.storage import load_plan
from ..planner.support.errors import InputError
from ..scenarios.loader import Scenario
from ..scenarios.units import parse_radius
from .options import Place, one_of, parsed
from .plans import Plan
from .problems import Problem, load
from .request import Request


def plan(
    source: Problem | Place,
    *,
    realization: parts.Realization | None = None,
    radius: int | str | None = None,
    tune: bool | None = None,
    robust: bool | None = None,
) -> Plan:
    """Design the controller for a problem, or open a saved plan.

    Parameters
    ----------
    source : Problem or path
        A problem, a scenario file, the name of a bundled scenario, or a saved plan's folder.
    realization : {"zeta", "compact", "reduced"}, optional
        What the nodes send and keep. "zeta" is the form in Lamperski and Lessard's paper. "compact"
        needs far less on a large network. "reduced" keeps the least, and costs at most 0.01% more.
        The default is the saved plan's, "zeta" for the problems that the paper covers, or else
        "compact".
    radius : int, "auto" or "none", optional
        For how many steps a measurement is passed on. By default the scenario's.
    tune : bool, optional
        Design for the latency and loss of the scenario's network. By default the scenario's.
    robust : bool, optional
        Design for the scenario's `uncertainty`. With False, the plan is only judged against it.

    Returns
    -------
    Plan
        The controller, with its costs.

    Raises
    ------
    InputError
        If the problem is not valid, or no stabilizing controller is found.

    Examples
    --------
    >>> zetanet.plan("four-node")
    <Plan four-node: 4 agents, cost 385.51, optimal>
    """
    return plan_on_network(source, realization=realization, radius=radius, tune=tune, robust=robust)


def plan_on_network(
    source: Problem | Place,
    *,
    realization: parts.Realization | None = None,
    radius: int | str | None = None,
    tune: bool | None = None,
    robust: bool | None = None,
    replay: Place | None = None,
    **changes: Any,
) -> Plan:
    """`changes` are those of `with_network`. They come first, so that tuning is for them.

    For a `replay`, the network is that of the recorded run.
    """
    if realization is not None:
        one_of("realization", realization, "zeta", "compact", "reduced")
    for name, flag in (("tune", tune), ("robust", robust)):
        if flag not in (None, True, False):
            raise InputError(f"{name} must be True or False, not {flag!r:.40}.")
    scenario, saved = _open(source)
    if saved and saved.plant.is_reduced:
        realization = realization or "reduced"
    problem = scenario.problem
    steps = parsed("radius", radius, parse_radius)
    if radius is not None and steps != problem.radius:
        problem = replace(problem, radius=steps)
    if robust and not problem.uncertainty:
        raise InputError("--robust needs the key `uncertainty`. Add it, such as {gain: 10%}.")
    if problem.uncertainty and robust not in (None, problem.uncertainty.is_designed_for):
        problem = replace(problem, uncertainty=replace(problem.uncertainty, is_designed_for=robust))
    request = Request(replace(scenario, problem=problem), realization)
    if replay:
        request = request.on(RunFolder.open(Path(replay)).record.settings.network)
    request = request.with_network(**changes)
    is_tuned = scenario.tune if tune is None else bool(tune)
    asks_for_another = tune or is_tuned != scenario.tune or problem is not scenario.problem
    if saved and not asks_for_another and realization in (None, saved.plant.stated_realization):
        return Plan(saved, request)
    return Plan(*request.planned(is_tuned))


def _open(source: Problem | Place) -> tuple[Scenario, parts.Plan | None]:
    if isinstance(source, str | PathLike):
        if kind_of(path := Path(source)) == "plan":
            saved = load_plan(path)
            network = load_network(path)
            is_tuned = saved.plant.tuning is not None
            return Scenario(own_problem(saved.plant), network, tune=is_tuned), saved
        source = load(source)
    if not isinstance(source, Problem):
        raise InputError(f"A {type(source).__name__} cannot be planned. Give a Problem or a path.")
    return source._scenario, None
