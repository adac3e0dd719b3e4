"""The first and the last step of a command that plans."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import options as opt
from .output import notify
from .progress import showing_progress

if TYPE_CHECKING:
    from ..api.plans import Plan


@dataclass(frozen=True)
class ScenarioOptions:
    """The argument and the options of every command that plans."""

    source: opt.Source
    planning: opt.Planning
    network: opt.Network

    def plan(self, replay: Path | None = None) -> "Plan":
        from ..api.planning import plan_on_network

        options = vars(self.planning) | vars(self.network)
        with showing_progress():
            return plan_on_network(self.source, replay=replay, **options)


def annotate(plan: "Plan", result: Any, figure: Path | None = None) -> None:
    """What goes with a result: its figure, if one is wanted, and its notices."""
    if figure:
        result._save_figure(figure)
    notify(*plan._request.notices, *result.notices)
