"""One sentence on which controller is best, set against the user's or else the planned one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...planner.analysis.misses.result import NetworkCost
from ...planner.model.problem import Problem
from ...planner.search.tuning.pattern import integrated
from .contenders import PLANNED, YOURS
from .rows import NO_PRICE, Row

# Costs tie within the accuracy of refinement, and so many standard errors.
TIE = 1e-4
STANDARD_ERRORS = 2
# A steady part below this share of the least cost is not set apart.
TRIFLE = 0.01


def verdict(problem: Problem, rows: Sequence[Row]) -> str:
    """It ranks by the cost that is nearest to what the user will meet."""
    ranked = [row for row in rows if not (_lacks_sums(problem, row) or _is_out(row))]
    lead = "on the plant" if problem.truth else ""
    if any(row.misses_packets for row in rows):
        lead += " with this network's misses"
    prices = [row.lossy for row in ranked]
    if problem.uncertainty and not problem.truth:
        lead = "by the mean over the plants of `uncertainty`"
        prices = [
            NetworkCost(row.uncertain["mean_cost"]) if row.uncertain else NO_PRICE for row in ranked
        ]
    elif problem.Qi is not None and not lead:
        lead = "counting Qi"
        prices = [
            row.perfect if row.with_Qi is None else NetworkCost(row.with_Qi) for row in ranked
        ]
    if floor := steady_floor(rows):
        apart = f"apart from the steady {floor:.5g} that all pay"
        lead = f"{lead} and {apart}" if lead else apart
        prices = [replace(one, cost=one.cost and one.cost - floor) for one in prices]
    buts = [f"but {caveat}" for caveat in caveats(problem, rows)[:1]]
    text = ", ".join(filter(None, [lead.lstrip(), _ranking(ranked, prices), *buts]))
    return f"{text[0].upper()}{text[1:]}."


def steady_floor(rows: Sequence[Row]) -> float:
    """What every controller costs with no noise, such as R's charge on a steady input.

    It would hide the differences. Zero where it is a trifle, or where it is all of a cost.
    """
    known = [(row.steady_cost, row.perfect.cost) for row in rows if row.steady_cost is not None]
    floor, least = np.array(known).min(axis=0).tolist() if known else (0.0, 0.0)
    return floor if TRIFLE * least < floor < (1 - 1e-9) * least else 0.0


def caveats(problem: Problem, rows: Sequence[Row]) -> list[str]:
    """The weightiest comes first."""
    found = []
    if out := [row.label for row in rows if _is_out(row)]:
        found.append(f"{_listed(out)} can be unstable with the `uncertainty` or the misses")
    lost = [row.label for row in rows if row.lossy.is_stable and row.input_peaks is None]
    if lost and problem.has_limits:
        found.append(f"with the limits on the inputs, a run diverged for {_listed(lost)}")
    if any(row.name == YOURS and _lacks_sums(problem, row) for row in rows):
        found.append("yours does not hold the sums that Qi weighs, so it is not ranked")
    if problem.Qi is None and problem.controller and integrated(problem).any():
        found.append("yours has integrators and the plan has none, so set Qi to be fair")
    return found


def _lacks_sums(problem: Problem, row: Row) -> bool:
    """Integrators raise the cost that leaves out Qi, so such a controller is not ranked."""
    return problem.Qi is not None and row.with_Qi is None and bool(row.perfect.is_stable)


def _is_out(row: Row) -> bool:
    return bool(row.uncertain and (row.uncertain["unstable"] or row.lossy.is_stable is False))


def _ranking(rows: Sequence[Row], prices: Sequence[NetworkCost]) -> str:
    price_of = {row.label: price for row, price in zip(rows, prices, strict=True)}
    cost_of = {name: price.cost for name, price in price_of.items() if price.cost is not None}
    if not cost_of:
        return "no controller has a cost that is known to be bounded"
    ranked = sorted(cost_of, key=cost_of.__getitem__)
    least = cost_of[ranked[0]]
    best = [name for name in cost_of if _tie(price_of[name], price_of[ranked[0]])]
    verb = "tie for" if len(best) > 1 else "is"
    text = f"{_listed(best)} {verb} best at {least:.5g}"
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
