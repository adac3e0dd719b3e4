"""The keys of a scenario file; see docs/reference/scenario.md. Editors show their docstrings."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, WithJsonSchema

from ..planner.model.offers import parse_price
from ..planner.model.size_limits import MAX_DELAY
from .units import parse_period, parse_radius, parse_share, parse_time, seconds_in, with_unit

# Python calls these unprintable, but scripts and emoji need them.
_SPACING = re.compile("[\xa0\u200c\u200d\u3000]")


def _name(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("a name must be text")
    name = str(value)
    if not name.strip() or len(name) > 100 or not _SPACING.sub("", name).isprintable():
        raise ValueError("a name must have 1 to 100 characters, all of them printable")
    return name


def _whole(value: object) -> object:
    """2.0 is a whole number, and True is not."""
    if isinstance(value, bool):
        raise ValueError(f"must be a whole number, not {value}")
    return value


def _size(value: Any) -> int | list[int] | tuple[str, ...]:
    """A list has a count for each step, and a tuple has names."""
    if not (isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1):
        return _count(value)
    is_names = all(isinstance(item, str) and not item.isdecimal() for item in value)
    return tuple(map(_name, value)) if is_names else list(map(_count, value))


def _delay(value: object) -> int | float:
    """Whole steps, or as a float the seconds of a time with a unit."""
    if isinstance(value, str) and value.strip()[-1:].isalpha():
        return parse_time(value)
    if not re.fullmatch(r"\d{1,4}(\.0)?", str(value), re.ASCII) or _count(value) > MAX_DELAY:
        raise ValueError(
            f"must be a whole number of steps from 0 to {MAX_DELAY}, or a time such as 100ms, "
            f"but is {value!r:.40}"
        )
    return _count(value)


def _count(value: Any) -> int:
    if not re.fullmatch(r"\d{1,9}(\.0)?", str(value), re.ASCII):
        raise ValueError(
            f"must be a whole number from 0, one for each step, or a list of names, "
            f"not {value!r:.40}"
        )
    return int(float(value))


def _plant(value: object) -> object:
    if isinstance(value, str) and value not in ("model", "exact"):
        raise ValueError(f"{value!r:.40} is no plant. Write model, exact, or its own A and B")
    return {"model": None, "exact": {}}[value] if isinstance(value, str) else value


def _horizon(value: object) -> object:
    if str(value).lower() in ("infinite", "inf", "infinity"):
        return None
    if not str(value).removesuffix(".0").isdecimal() or not float(str(value)):
        raise ValueError(f"{value!r} is no horizon. Write a number of steps from 1, or infinite")
    return int(float(str(value)))


def as_number(value: Any) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool) and abs(float(value)) < 1e30:
            return float(value)
    raise ValueError(f"must be a finite number, not {value!r:.40}")


def _field(value: object) -> str | list[str] | None:
    if isinstance(value, list | tuple) and all(type(key) in (str, int) for key in value):
        return list(map(str, value))
    if value is None or isinstance(value, str):
        return value
    raise ValueError(f"must be text such as state.temperature, not {value!r:.40}")


def _timed(parse: Callable[[object], float]) -> BeforeValidator:
    """The context of the validation is the scenario's `time_unit`."""
    return BeforeValidator(lambda value, info: parse(with_unit(value, info.context)))


_NUMBER_OR_TEXT = WithJsonSchema({"type": ["number", "string"]})

Name = Annotated[str, BeforeValidator(_name), _NUMBER_OR_TEXT]
Number = Annotated[float, BeforeValidator(as_number)]
Count = Annotated[int, Field(ge=0, le=10**9), BeforeValidator(_whole)]
Horizon = Annotated[int | None, BeforeValidator(_horizon), _NUMBER_OR_TEXT]
Time = Annotated[float, _timed(parse_time), _NUMBER_OR_TEXT]
Period = Annotated[float, _timed(parse_period), _NUMBER_OR_TEXT]
Share = Annotated[float, BeforeValidator(parse_share), _NUMBER_OR_TEXT]
Size = Annotated[Any, PlainValidator(_size, json_schema_input_type=Count | list[Count] | list[str])]
Delay = Annotated[Any, PlainValidator(_delay, json_schema_input_type=Count | str)]
Quantity = Annotated[Any, _NUMBER_OR_TEXT]
# Their forms depend on the nodes' sizes, so `matrices` and `signals` check them.
Matrix = Annotated[Any, WithJsonSchema({"type": ["number", "string", "array", "object"]})]
Signal = Annotated[Any, WithJsonSchema({"type": ["number", "string", "array"]})]
# As a mapping, it has `file` and `repeat`.
Schedule = Matrix


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)


class Matrices(Section):
    A: Matrix = None
    """How the states move the states."""
    B: Matrix = None
    """How the inputs move the states."""
    Q: Matrix = None
    """The cost of the states."""
    R: Matrix = None
    """The cost of the inputs."""
    S: Matrix = None
    """The cross term of the cost; 0 by default."""
    C: Matrix = None
    """What the sensors measure; the whole state by default."""
    W: Matrix = None
    """The covariance of a step's noise; I by default."""
    V: Matrix = None
    """The covariance of the sensors' noise; 0 by default."""


class GainSection(Section):
    """u = +K y + Ki s + Ku u, on deviations from the feedforward."""

    K: Matrix = None
    """The gain on the measurements y."""
    Ki: Matrix = None
    """The gain on s, the sum of the earlier y."""


class ControllerSection(GainSection):
    Ku: Matrix = None
    """The gain on other nodes' inputs, as they arrive."""
    feedforward: bool = True
    """If false, the controller acts on the error from the set point, and gets nothing else."""


class NodeControllerSection(GainSection):
    """The node's rows of the gain, or a system in steps. Each reads all of y, or the node's own."""

    reads: list[Name] | None = None
    """What its columns stand for: entries of y, and other nodes' inputs."""
    A: Matrix = None
    """How the controller's states move its states."""
    B: Matrix = None
    """How the measurements move its states."""
    C: Matrix = None
    """How its states move the node's inputs."""
    D: Matrix = None
    """How the measurements move the inputs; 0 by default."""


class OwnMatrices(Matrices):
    G: Matrix = None
    """How the noise and the disturbance move the states."""
    Qf: Matrix = None
    """The cost at the horizon; the last Q by default."""
    Sigma0: Matrix = None
    """The covariance of x0; the first W by default."""
    x0: Signal = None
    """The mean of the first state."""
    setpoint: Schedule = None
    """Where the states cost nothing."""
    Qy: Matrix = None
    """The cost of the outputs Cx; Q may then be left out."""
    output_setpoint: Schedule = None
    """Where the outputs cost nothing."""
    input_setpoint: Schedule = None
    """Where the inputs cost nothing, or steady."""
    disturbance: Signal = None
    """Is added to Ax + Bu, and known in advance."""
    u_min: Signal = None
    """The least value of each input."""
    u_max: Signal = None
    """The largest value of each input."""
    input_delay: Signal = None
    """The dead time of each input: steps or, with a sampling_period, a time."""
    output_delay: Signal = None
    """The dead time of each sensor: steps or, with a sampling_period, a time."""
    Rd: Matrix = None
    """The cost of the inputs' change from the step before."""
    du_max: Signal = None
    """The largest change of each input in one step."""
    Qi: Matrix = None
    """The weight on the running sum of each measured error."""


class NodeSection(OwnMatrices):
    name: Name
    states: Size | None = None
    """How many, or their names; not with transfer."""
    inputs: Size
    outputs: Size | None = None
    """How many values it measures, or their names."""
    controller: NodeControllerSection | None = None
    """Its part of your own."""


class PathSection(Section):
    """gain / (time_constant s + 1), or num / den, after a dead time."""

    source: Name = Field(alias="from")
    """An input or a load."""
    target: Name = Field(alias="to")
    """An output."""
    gain: Quantity = None
    time_constant: Quantity = None
    num: Signal = None
    """Coefficients in s or in z, the highest power first."""
    den: Signal = None
    delay: Quantity = None
    """A time, or else steps."""


class OtherPlantSection(Section):
    """What a plant has in place of the model's."""

    A: Matrix = None
    B: Matrix = None
    transfer: list[PathSection] | None = None


class UncertaintySection(Section):
    """How far the plant may be from the model, either way."""

    gain: Share = 0.0
    """Of each path; with A and B, of each input."""
    time_constant: Share = 0.0
    """Of each path."""
    delay: Quantity = 0
    """Of each path or input."""
    plants: list[OtherPlantSection] = []
    """Other models, with the same ranges."""


class LoadSection(Section):
    """What acts on the plant, and no node commands."""

    size: Number = Field(gt=0)
    """Its standard deviation."""
    time_constant: Quantity = None
    """White without one."""
    measured_by: Name | None = None
    """The node that reads it, if any."""
    effect: Signal = None
    """With A and B, its column beside B."""


class ManualSection(Section):
    """An input that is set by hand, from the first step to the last."""

    input: Name
    value: Number
    first: Count
    last: Count


class PlantSection(OtherPlantSection):
    """What the simulated plant has in place of the model's."""

    disturbance: Signal = None
    x0: Signal = None
    """An error in the first state that no node knows of."""
    setpoint: Signal = None
    """Changes that no node knows of before their step."""
    output_setpoint: Signal = None
    """Likewise, of the outputs' set point."""
    manual: list[ManualSection] = []


class Pair(Section):
    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    both_ways: bool = False


class EdgeSection(Pair):
    delay: Delay
    """Whole steps, or a time such as 100ms."""
    price: Annotated[float, BeforeValidator(parse_price)] = 1.0
    """What it takes of `edges --budget`, once for both ways."""


class CouplingSection(Pair, Matrices):
    """The blocks in the rows of `to` and the columns of `from`."""


class OutageSection(Section):
    first: Count
    last: Count


class ReplaySection(Section):
    file: str
    column: str | None = None
    unit: Literal["s", "ms", "us"] | None = None


def _replay(value: object) -> object:
    return {"file": value} if isinstance(value, str) else value


class LinkSection(Section):
    source: Name | None = Field(None, alias="from")
    target: Name | None = Field(None, alias="to")
    sensor: Name | None = None
    """A node, or all."""
    actuator: Name | None = None
    """A node, or all."""
    latency: Time = 0.0
    jitter: Time = 0.0
    distribution: Literal["uniform", "normal", "lognormal"] = "uniform"
    loss: Share = 0.0
    burst: float | None = Field(None, ge=1, le=1000000000.0)
    """The mean length of a run of losses."""
    outages: list[OutageSection] = []
    replay: Annotated[
        ReplaySection | None, BeforeValidator(_replay, json_schema_input_type=str | ReplaySection)
    ] = None


class NetworkSection(Section):
    period: Period | None = None
    on_late: Literal["wait", "zero", "hold", "estimate"] = "wait"
    links: list[LinkSection] = []


class ChannelSection(Section):
    topic: str
    """In full, with no wildcard."""
    field: Annotated[Any, PlainValidator(_field, json_schema_input_type=str | list[str] | None)] = (
        None
    )
    """Its keys in a JSON object; without any, a bare number."""


class RelaySection(Section):
    """The command is the share of each cycle for which it is on."""

    on_payload: str | bool | int = "ON"
    off_payload: str | bool | int = "OFF"
    cycle: Period
    min_time: Time | None = None
    """The least time on, and off; a tenth of the cycle."""


class DeviceSection(ChannelSection):
    """The model's value is (the device's value - offset) / scale."""

    offset: Number = 0.0
    scale: Number = 1.0
    range: list[Number] | None = None
    """The least and the largest value."""
    max_age: Period | None = None
    """How long a reading is fresh; two periods."""
    setpoint: ChannelSection | None = None
    """Where new set points come."""
    safe: Annotated[Any, WithJsonSchema({"type": ["number", "string", "boolean"]})] = None
    """What an actuator is left at; for a relay, one of its payloads."""
    safe_after: Period | None = None
    """How long it may go without its loop."""
    decimals: Annotated[int, Field(ge=0, le=12), BeforeValidator(_whole)] | None = None
    """Commands are rounded to so many."""
    deadband: Number | None = Field(None, ge=0)
    """Smaller changes are not sent."""
    manual: ChannelSection | None = None
    """Where an operator's value comes, or auto."""
    feedback: ChannelSection | None = None
    """Where the actuator reports the value in force."""
    relay: RelaySection | None = None


class ScenarioFile(OwnMatrices):
    """A linear plant, its cost, and a network whose links have delays."""

    model_config = ConfigDict(title="zetanet scenario")

    name: Name | None = None
    time_unit: Literal["us", "ms", "s", "min", "h"] | None = None
    """Of s in num and den, of a continuous A and B, and of bare times."""
    nodes: list[NodeSection] = Field(min_length=1)
    state_names: list[Name] | None = None
    """Of the rows and columns of A."""
    input_names: list[Name] | None = None
    """Of the columns of B."""
    output_names: list[Name] | None = None
    """Of the rows of C."""
    edges: list[EdgeSection] | None = None
    horizon: Horizon
    """A number of steps, or infinite."""
    radius: Annotated[int | None, BeforeValidator(parse_radius), _NUMBER_OR_TEXT] = None
    """News travels for at most so many steps, or auto."""
    transfer: list[PathSection] | None = None
    """In place of A, B and C."""
    couplings: list[CouplingSection] | None = None
    sampling_period: Period | None = None
    """Makes A and B continuous in time."""
    sampling: Literal["exact", "by-node", "none"] = "exact"
    """by-node holds neighbours still; none is for A and B in steps."""
    plant: Annotated[
        PlantSection | None,
        BeforeValidator(_plant, json_schema_input_type=Literal["model", "exact"] | PlantSection),
    ] = None
    """What runs simulate; the model by default."""
    loads: dict[Name, LoadSection] | None = None
    operating_point: dict[Name, Number] | None = None
    """The model holds deviations from these values."""
    uncertainty: UncertaintySection | None = None
    robust: bool = True
    """Design for the uncertainty; false only judges the plan."""
    network: NetworkSection | None = None
    devices: dict[Name, DeviceSection] | None = None
    """The MQTT topic of each measured entry and each input, by its name."""
    controller: ControllerSection | None = None
    """Your own, in place of the planned."""
    tune: bool = False
    """Design for the losses and latencies of the network."""
    schema_for_editors: str | None = Field(None, alias="$schema")

    def has(self, key: str) -> bool:
        """At the top, or in any node."""
        return getattr(self, key) is not None or bool(self.in_nodes(key))

    def in_nodes(self, key: str) -> dict[int, Any]:
        """The key's value in each node that has it."""
        values = (getattr(node, key) for node in self.nodes)
        return {k: value for k, value in enumerate(values) if value is not None}

    @property
    def model_period(self) -> float | None:
        """The period in the time unit of a continuous model. None for a model in steps."""
        if self.sampling_period is None or self.sampling == "none":
            return None
        return self.sampling_period / seconds_in(self.time_unit)


def json_schema() -> dict[str, Any]:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return dialect | ScenarioFile.model_json_schema()
