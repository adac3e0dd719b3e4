"""One sentence on which controller is best, set against the user's or else the planned one."""

from collections.abc import Sequence

from ...planner.analysis.misses.result import NetworkCost
from ...planner.model.problem import Problem
from ...planner.search.tuning.pattern import integrated
from .contenders import PLANNED, YOURS
from .rows import NO_PRICE, Row

# Costs tie within the accuracy of refinement, and so many standard errors.
TIE, STANDARD_ERRORS = 1e-4, 2


def verdict(problem: Problem, rows: Sequence[Row]) -> str:
    """With `uncertainty`, the mean over its plants decides, and else the cost that counts Qi.

    Integrators raise the cost that leaves out Qi, so a controller that lacks them is not ranked.
    """
    has_Qi = problem.Qi is not None
    unlike = [row.name for row in rows if has_Qi and row.with_Qi is None and row.perfect.is_stable]
    out = [row.name for row in rows if row.uncertain and _is_ever_unstable(row)]
    ranked = [row for row in rows if row.name not in (*unlike, *out)]
    where = ["on the plant"] if problem.truth else []
    where += ["with this network's misses"] if any(row.misses_packets for row in rows) else []
    setting, clauses = " ".join(where), []
    if problem.uncertainty:
        means = [
            NetworkCost(row.uncertain["mean_cost"]) if row.uncertain else NO_PRICE for row in ranked
        ]
        clauses.append(f"by the mean over the plants of `uncertainty`, {_ranking(ranked, means)}")
    elif has_Qi:
        prices = [
            row.perfect if row.with_Qi is None else NetworkCost(row.with_Qi) for row in ranked
        ]
        clauses.append(f"counting Qi, {_ranking(ranked, prices)}")
    if setting or not clauses:
        lead = setting and f"{setting}{' and without Qi' * has_Qi}, "
        clauses.append(lead + _ranking(ranked, [row.lossy for row in ranked]))
    if out:
        clauses.append(f"out as unstable on some of those plants or on the network: {_listed(out)}")
    if YOURS in unlike:
        clauses.append("yours does not hold the sums that Qi weighs, so it is not ranked")
    text = "; ".join(clauses)
    if not has_Qi and problem.controller and integrated(problem).any():
        text += ", but yours has integrators and the plan has none, so set Qi to be fair"
    lost = [row.name for row in rows if row.lossy.is_stable and row.input_peaks is None]
    if lost and problem.has_limits:
        text += f"; with the limits on the inputs, a run diverged for {_listed(lost)}"
    return f"{text[0].upper()}{text[1:]}."


def _is_ever_unstable(row: Row) -> bool:
    return row.lossy.is_stable is False or bool(row.uncertain and row.uncertain["unstable"])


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
