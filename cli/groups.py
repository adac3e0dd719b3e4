"""Groups of options, so that those of several commands are declared once."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each parameter that is a dataclass, and hand the command the whole.

    The fields are options, named like the keywords of the Python interface.
    """
    groups: dict[str, type] = {}
    options: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if isinstance(kind := parameter.annotation, type) and is_dataclass(kind):
            groups[name] = kind
            options += inspect.signature(kind).parameters.values()
        else:
            options.append(parameter)

    @wraps(command)
    def flat(**values: Any) -> None:
        for name, kind in groups.items():
            values[name] = kind(
                **{key: values.pop(key) for key in inspect.signature(kind).parameters}
            )
        command(**values)

    keywords = [option.replace(kind=option.KEYWORD_ONLY) for option in options]
    flat.__signature__ = inspect.Signature(keywords)  # pyright: ignore[reportAttributeAccessIssue]
    flat.__annotations__ = {option.name: option.annotation for option in options}
    return flat
