"""Where tuning under one `on_late` rule finds messages harmful, another may make them pay."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import inf

from ...network.network import Network
from ...plan.records import Plan
from ...support.errors import InputError
from ..substitutes.fitting import estimating


def under_best_rule(tuned_for: Callable[[Network], Plan], network: Network) -> Plan:
    """A rule that the network states is kept, and the advice names a better one.

    The substitutes of `estimate` include zero, so the others are tried only where it fails.
    """
    first = tuned_for(estimating(network))
    tuning = first.plant.tuning
    if tuning is None or tuning.choice != "no messages":
        return first
    for rule in ("zero", "estimate", "hold"):
        with suppress(InputError):
            other = first if rule == tuning.on_late else tuned_for(replace(network, on_late=rule))
            found = other.plant.tuning
            assert found is not None
            cost = found.network_cost or inf
            if found.choice == "no messages" or cost >= (tuning.network_cost or inf):
                continue
            advice = f"With --on-late {rule} the messages help, and the cost is {cost:.5g}."
            if network.on_late == "wait":
                first, advice = other, f"This plan uses on_late {rule}, under which messages help."
            return replace(first, advice=(*first.advice, advice))
    return first
