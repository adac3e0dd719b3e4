"""One sentence on which controller is best, set against the user's or else the planned one."""

from collections.abc import Sequence

import numpy as np

from ...planner.analysis.misses.result import NetworkCost
from ...planner.model.controller import Controller
from ...planner.model.problem import Problem
from .contenders import PLANNED, YOURS
from .rows import Row

# Costs tie within the accuracy of refinement, and so many standard errors.
TIE, STANDARD_ERRORS = 1e-4, 2


def verdict(problem: Problem, rows: Sequence[Row]) -> str:
    """Integrators raise the cost that leaves out Qi, so with Qi the cost that counts it decides."""
    where = []
    if problem.truth:
        where.append("on the plant")
    if any(row.misses_packets for row in rows):
        where.append("with this network's misses")
    setting = " ".join(where)
    if problem.uncertainty:
        text = _on_plants(problem, rows, setting)
    elif problem.Qi is None:
        text = _ranking(rows, [row.lossy for row in rows])
        text = f"{setting}, {text}" if setting else text
    else:
        text = _with_Qi(rows, setting)
    if problem.Qi is None and problem.controller and _integrates(problem.controller):
        text += ", but yours has integrators and the plan has none, so set Qi to be fair"
    lost = [row.name for row in rows if row.lossy.is_stable and row.input_peaks is None]
    if lost and problem.has_limits:
        text += f"; with the limits on the inputs, a run diverged for {_listed(lost)}"
    return f"{text[0].upper()}{text[1:]}."


def _integrates(controller: Controller) -> bool:
    if controller.Ki is not None and controller.Ki.any():
        return True
    poles = (np.linalg.eigvals(system.A) for system in controller.systems)
    return any(np.any(np.abs(own - 1) < 1e-7) for own in poles)


def _on_plants(problem: Problem, rows: Sequence[Row], setting: str) -> str:
    """A controller loses if it is unstable on any of them, or on the network."""
    unstable = [
        row.name
        for row in rows
        if row.lossy.is_stable is False or (row.uncertain and row.uncertain["unstable"])
    ]
    means = {row.name: row.uncertain["mean_cost"] for row in rows if row.uncertain}
    stable = [row for row in rows if row.name in means and row.name not in unstable]
    unlike = [row.name for row in stable if problem.Qi is not None and _lacks_integrators(row)]
    alike = [row for row in stable if row.name not in unlike]
    ranking = _ranking(alike, [NetworkCost(means[row.name]) for row in alike])
    clauses = [f"by the mean over the plants of `uncertainty`, {ranking}"]
    if setting and alike:
        clauses.append(f"{setting}, {_ranking(alike, [row.lossy for row in alike])}")
    if unstable:
        where = f" or {setting}" if setting else ""
        clauses.append(f"out as unstable on some of those plants{where}: {_listed(unstable)}")
    if unlike:
        clauses.append(f"not ranked for want of the sums that Qi weighs: {_listed(unlike)}")
    return "; ".join(clauses)


def _lacks_integrators(row: Row) -> bool:
    return row.with_Qi is None and row.perfect.cost is not None


def _with_Qi(rows: Sequence[Row], setting: str) -> str:
    alike = [row for row in rows if not _lacks_integrators(row)]
    prices = [row.perfect if row.with_Qi is None else NetworkCost(row.with_Qi) for row in alike]
    clauses = [f"counting Qi, {_ranking(alike, prices)}"]
    if setting:
        clauses.append(f"{setting} and without Qi, {_ranking(alike, [row.lossy for row in alike])}")
    if any(row.name == YOURS and _lacks_integrators(row) for row in rows):
        clauses.append("yours does not hold the sums that Qi weighs, so it is not ranked")
    return "; ".join(clauses)


def _ranking(rows: Sequence[Row], prices: Sequence[NetworkCost]) -> str:
    price_of = {row.name: price for row, price in zip(rows, prices, strict=True)}
    cost_of = {name: price.cost for name, price in price_of.items() if price.cost is not None}
    if not cost_of:
        return "no controller has a cost that is known to be bounded"
    ranked = sorted(cost_of, key=cost_of.__getitem__)
    least = cost_of[ranked[0]]
    best = [name for name in cost_of if _tie(price_of[name], price_of[ranked[0]])]
    if len(best) > 1:
        text = f"{_listed(best)} tie for best at {least:.5g}"
    else:
        text = f"{_named(best[0])} is best at {least:.5g}"
    reference = YOURS if YOURS in price_of else PLANNED
    if reference in best:
        reference = next((name for name in ranked if name not in best), None)
    if reference in cost_of:
        share = 100 * (1 - least / cost_of[reference])
        digits = 2 if share < 99 else 4
        return f"{text}, {share:.{digits}g}% below {_named(reference)} at {cost_of[reference]:.5g}"
    if reference not in price_of:
        return text
    fate = "is unstable" if price_of[reference].is_stable is False else "has no known cost"
    return f"{text}, and {_named(reference)} {fate}"


def _tie(one: NetworkCost, least: NetworkCost) -> bool:
    assert one.cost is not None and least.cost is not None
    error = STANDARD_ERRORS * (one.standard_error + least.standard_error)
    return one.cost - least.cost <= TIE * abs(least.cost) + error


def _named(name: str) -> str:
    return name if name == YOURS else f'"{name}"'


def _listed(names: Sequence[str]) -> str:
    *first, last = map(_named, names)
    return f"{', '.join(first)} and {last}" if first else last
