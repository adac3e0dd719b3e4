"""Checks the arguments that the interface and the command line share."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, repeat
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any, TypedDict, TypeVar

import numpy as np

from ..broker.mqtt.address import Broker, parse_broker
from ..planner.model.problem import Problem
from ..planner.model.user_view import UserView
from ..planner.numerics.arrays import Floats
from ..planner.support.errors import InputError, suggest

T = TypeVar("T")
Place = str | PathLike[str]
Quantity = float | str
"""Seconds or a share, as a number or as text such as "20ms" and "10%"."""


def parsed(name: str, value: object, parse: Callable[[object], T]) -> T | None:
    try:
        return None if value is None else parse(value)
    except ValueError as error:
        raise InputError(f"{name}: {error}.") from None


def whole(name: str, value: Any, least: int) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not is_whole or not least <= int(value) < 2**62:
        raise InputError(f"{name} must be a whole number from {least}, not {value!r:.40}.")
    return int(value)


def optional_count(name: str, value: Any) -> int | None:
    return None if value is None else whole(name, value, 1)


def one_of(name: str, value: T, *choices: str) -> T:
    if value not in choices:
        raise InputError(f"There is no {name} {value!r:.40}. {suggest(str(value), choices)}")
    return value


class Login(TypedDict, total=False):
    """The keywords that go with a `broker`."""

    credentials: Place | None
    ca_file: Place | None
    cert_file: Place | None
    key_file: Place | None
    alpn: str | None


def find_broker(url: str | None, login: Mapping[str, Any]) -> Broker | None:
    """None stands for the embedded broker."""
    for keyword in login:
        if keyword not in Login.__annotations__:
            raise TypeError(f"got an unexpected keyword argument {keyword!r}")
    if url is None and any(login.values()):
        raise InputError(
            "A login and the options of TLS belong to a broker. Name it with --broker."
        )
    return None if url is None else parse_broker(url, **login)


def given_noise(problem: Problem, w: Any, steps: int | None) -> tuple[Iterator[Floats], int | None]:
    """The blocks of a run's noise, which is zero after the last row of `w`, and the steps."""
    from ..scenarios.assembly.layout import Axis
    from ..scenarios.assembly.matrices import MatrixReader

    start = problem.start_error[None]
    quiet = repeat(np.zeros((1, problem.noises)))
    if w is None or (np.isscalar(w) and w in (0, "none")):
        return chain([start], quiet), steps
    view = UserView(problem)
    count = view.count("w")
    axis = Axis.of([count], "noises")
    if problem.G is None:
        axis = replace(
            Axis.of(view.per_node("x"), "states"),
            node_names=problem.node_names,
            names=view.given_names("x"),
            order=view.owner("x").argsort(kind="stable"),
        )
    rows = MatrixReader(Path(), problem.sampling_period).signal(("w",), w, axis, is_series=True)
    rows = rows[:, None] if rows.ndim == 1 and count == 1 else rows
    if rows.shape[1:] != (count,) or not len(rows):
        raise InputError(
            f"w has the shape {rows.shape}. Give a row of length {count} for each step, "
            "or w=None for no noise."
        )
    rows = np.pad(rows, ((0, 0), (0, problem.noises - count)))
    return chain([start, rows], quiet), steps or len(rows)
