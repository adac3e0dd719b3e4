"""Groups of options, so that those of several commands are declared once."""

from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Any


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each parameter that is a dataclass, and hand the command the whole.

    The fields are further groups, or options named like the keywords of the Python interface.
    """

    @wraps(command)
    def flat(**values: Any) -> None:
        _call(command, values)

    options = list(_options(command))
    flat.__signature__ = Signature(options)  # pyright: ignore[reportAttributeAccessIssue]
    flat.__annotations__ = {option.name: option.annotation for option in options}
    return flat


def _options(function: Any) -> Iterator[Parameter]:
    for parameter in signature(function).parameters.values():
        if is_dataclass(parameter.annotation):
            yield from _options(parameter.annotation)
        else:
            yield parameter.replace(kind=Parameter.KEYWORD_ONLY)


def _call(function: Any, values: dict[str, Any]) -> Any:
    arguments = {
        name: _call(one.annotation, values) if is_dataclass(one.annotation) else values[name]
        for name, one in signature(function).parameters.items()
    }
    return function(**arguments)
