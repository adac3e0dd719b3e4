"""Libraries that only some calls need."""

from importlib import import_module
from typing import Any

from ..planner.support.errors import ZetanetError


class MissingLibrary(ZetanetError, ImportError):
    """An optional library is not installed."""


def require(module: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingLibrary(f"{purpose} needs {module}. Run `pip install {module}`.") from error
