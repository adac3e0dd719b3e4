"""Optimal decentralized control over networks with delays.

    plan = zetanet.plan("four-node")
    run = plan.simulate(steps=1000)

Start with `help(zetanet.Problem)`, `help(zetanet.plan)` and `help(zetanet.Plan)`. Their examples
assume `import zetanet` and `import numpy as np`.

The names below are the whole public interface. They load on first use, so that an agent's process
never imports the planner.
"""

# The folders install under this package, which a type checker cannot see in a checkout.
# pyright: reportMissingImports=false

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .api.comparison import Comparison
    from .api.edges import EdgeChoice, EdgeValues
    from .api.fitting import Fit, FittedProblem, fit
    from .api.gains import Gain
    from .api.planning import plan
    from .api.plans import Plan
    from .api.problems import Problem, load
    from .api.results import Run, Sweep, Verification, open_run, report
    from .api.stepping import Message, NodeController
    from .deploy.export.writing import Export
    from .experiments.margins.margins import Margins
    from .experiments.predict.prediction import Prediction
    from .planner.support.errors import InputError, RunError, ZetanetError

__all__ = [
    "Comparison",
    "EdgeChoice",
    "EdgeValues",
    "Export",
    "Fit",
    "FittedProblem",
    "Gain",
    "InputError",
    "Margins",
    "Message",
    "NodeController",
    "Plan",
    "Prediction",
    "Problem",
    "Run",
    "RunError",
    "Sweep",
    "Verification",
    "ZetanetError",
    "fit",
    "load",
    "open_run",
    "plan",
    "report",
]

_MODULES = {
    ".api.comparison": ("Comparison",),
    ".api.edges": ("EdgeChoice", "EdgeValues"),
    ".api.fitting": ("Fit", "FittedProblem", "fit"),
    ".api.gains": ("Gain",),
    ".api.planning": ("plan",),
    ".api.plans": ("Plan",),
    ".api.problems": ("Problem", "load"),
    ".api.results": ("Run", "Sweep", "Verification", "open_run", "report"),
    ".api.stepping": ("Message", "NodeController"),
    ".deploy.export.writing": ("Export",),
    ".experiments.margins.margins": ("Margins",),
    ".experiments.predict.prediction": ("Prediction",),
    ".planner.support.errors": ("InputError", "RunError", "ZetanetError"),
}


def __getattr__(name: str) -> object:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(module, __name__), name)
    raise AttributeError(f"module 'zetanet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
