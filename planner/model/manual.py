"""Inputs that do not always obey their node."""

from collections.abc import Iterable
from math import isinf

from ..support.errors import InputError
from .problem import Problem


def require_limits(problem: Problem, inputs: Iterable[int], feature: str) -> None:
    low, high = problem.limits
    for k in (k for k in inputs if isinf(high[k] - low[k])):
        raise InputError(
            f"{feature} needs both limits of {problem.describe('input', k)}, since the return to "
            "automatic goes by the width between them. Give u_min and u_max, or a device's `range`."
        )
