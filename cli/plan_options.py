"""The first and the last step of a command that plans."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import options as opt
from .output import notify
from .progress import showing_progress

if TYPE_CHECKING:
    from ..api.plans import Plan


def plan_from(
    source: str, planning: opt.Planning, network: opt.Network, replay: Path | None = None
) -> "Plan":
    from ..api.planning import plan_on_network

    with showing_progress():
        return plan_on_network(source, **vars(planning), replay=replay, **vars(network))


def annotate(plan: "Plan", result: Any, figure: Path | None = None) -> None:
    """What goes with a result: its figure, if one is wanted, and its notices."""
    if figure:
        result._save_figure(figure)
    notify(*plan._request.notices, *result.notices)
