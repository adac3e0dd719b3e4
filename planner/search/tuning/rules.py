"""Chooses `on_late` for `--tune`, so that messages are not blamed for a poor rule."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import inf

from ...network.network import Network, Policy
from ...plan.records import Plan
from ...support.errors import InputError
from ..substitutes.fitting import estimating

RULES: tuple[Policy, ...] = "estimate", "zero", "hold"


def under_best_rule(tuned_for: Callable[[Network], Plan], network: Network) -> Plan:
    """A rule that the network states is kept, and the advice names a better one.

    Estimates can be zero too, so they lose only where the search fails or losses come in bursts,
    which it takes for independent. Only then are the other rules tried.
    """
    first = tuned_for(estimating(network))
    tuning = first.plant.tuning
    is_free = network.on_late == "wait"
    has_bursts = any(link.fault.burst for link in network.links)
    if tuning is None or not (tuning.choice == "no messages" or (is_free and has_bursts)):
        return first
    best = first
    least = tuning.network_cost or inf
    for rule in RULES:
        if rule == tuning.on_late:
            continue
        with suppress(InputError):
            plan = tuned_for(replace(network, on_late=rule))
            found = plan.plant.tuning
            if found and found.choice != "no messages" and (found.network_cost or inf) < least:
                least = found.network_cost or inf
                chosen = plan if is_free else first
                advice = (
                    f"Of the rules, --on-late {rule} does best: it keeps messages, and costs "
                    f"{least:.4g}."
                )
                best = chosen.with_advice(advice)
    return best
