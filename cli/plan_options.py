"""The first step of every command that plans."""

from pathlib import Path
from typing import TYPE_CHECKING

from . import options as opt
from .progress import showing_progress

if TYPE_CHECKING:
    from ..api.plans import Plan


def plan_from(
    source: str, planning: opt.Planning, network: opt.Network, replay: Path | None = None
) -> "Plan":
    from ..api.planning import plan_on_network

    with showing_progress():
        return plan_on_network(source, **vars(planning), replay=replay, **vars(network))
