"""Mistakes in a scenario, each tied to the key that holds it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from ..planner.support.errors import InputError, suggest
from .files.document import KeyPath

# Keys that other tools have. The nearest of ours in spelling would mean something else.
_FOREIGN = {
    r"(d?[xy]|states?|outputs?)_?(min|max|[lu]b|bounds?|limits?)": (
        "States and outputs cannot be bounded, only inputs. Weigh them more in Q or Qy."
    ),
    r"du_?min": "du_max limits an input's change in both directions.",
    r"[xy]_?(ref|sp)|(state_)?ref(erence)?": "Use setpoint, or output_setpoint for outputs.",
    r"state_delay": "Only inputs and outputs have dead times: input_delay and output_delay.",
    r"(input|output)_(disturbance|noise)": "W and disturbance act through G. V is sensors' noise.",
    r"K[pd]|T[id]": "A controller has K and Ki. Give a PID as A, B, C and D, or from Python.",
    r"Qu": "The weight on the inputs is R.",
    r"Ts|dt|(sample_time|time_?step)": "Use sampling_period.",
}


class Mistake(InputError):
    def __init__(self, key: KeyPath, message: str) -> None:
        super().__init__(key, message)
        self.key = key

    def __str__(self) -> str:
        steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in self.key)
        where = "".join(steps).removeprefix(".")
        return f"{where}: {self.args[1]}" if where else self.args[1]


@contextmanager
def blamed_on(key: KeyPath) -> Iterator[None]:
    try:
        yield
    except Mistake:
        raise
    except InputError as error:
        raise Mistake(key, str(error)) from None


def translate(error: ValidationError, root: type[BaseModel]) -> Mistake:
    """The most telling of pydantic's findings: a misspelt key explains a missing one."""
    found = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
    key = found["loc"]
    kind = found["type"]
    if kind == "extra_forbidden":
        name = str(key[-1])
        hints = (hint for form, hint in _FOREIGN.items() if re.fullmatch(form, name, re.IGNORECASE))
        return Mistake(key, f"no such key. {next(hints, suggest(name, _keys(root, key[:-1])))}")
    if kind == "missing":
        return Mistake(key, "this key is missing. Add it.")
    if kind == "model_type":
        keys = ", ".join(_keys(root, key))
        return Mistake(key, f"expected keys and values ({keys}), found {found['input']!r:.60}.")
    if kind == "value_error":
        return Mistake(key, found["msg"].removeprefix("Value error, ") + ".")
    whole = kind.startswith("int_")
    expected = "must be a whole number" if whole else found["msg"].replace("Input should", "must")
    return Mistake(key, f"{expected}, but is {found['input']!r:.60}.")


def _keys(model: type[BaseModel], path: KeyPath) -> list[str]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    names = [step for step in path if isinstance(step, str)]
    if not names:
        return list(fields)
    inner = _section_in(fields[names[0]].annotation) if names[0] in fields else None
    # Each device and each load stands under a name of the user's.
    rest = names[2:] if names[0] in ("devices", "loads") else names[1:]
    return _keys(inner, tuple(rest)) if inner else []


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)
