"""The keys of a scenario file. docs/scenarios.md explains them."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from .units import parse_period, parse_share, parse_time

MAX_DELAY = 1000


def _name(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("a name must be text")
    name = str(value)
    if not name.strip() or len(name) > 100 or not name.replace("\xa0", " ").isprintable():
        raise ValueError("a name must have 1 to 100 characters, all of them printable")
    return name


def _whole(value: object) -> object:
    """2.0 is a whole number, and True is not."""
    if isinstance(value, bool):
        raise ValueError(f"must be a whole number, not {value}")
    return value


def _horizon(value: object) -> object:
    if str(value).lower() in ("infinite", "inf", "infinity"):
        return None
    if not str(value).removesuffix(".0").isdecimal() or not float(str(value)):
        raise ValueError(f"{value!r} is no horizon. Write a number of steps from 1, or infinite")
    return int(float(str(value)))


_NUMBER_OR_TEXT = WithJsonSchema({"type": ["number", "string"]})

Name = Annotated[str, BeforeValidator(_name), _NUMBER_OR_TEXT]
Count = Annotated[int, Field(ge=0, le=10**9), BeforeValidator(_whole)]
Horizon = Annotated[int | None, BeforeValidator(_horizon), _NUMBER_OR_TEXT]
Time = Annotated[float, BeforeValidator(parse_time), _NUMBER_OR_TEXT]
Period = Annotated[float, BeforeValidator(parse_period), _NUMBER_OR_TEXT]
Share = Annotated[float, BeforeValidator(parse_share), _NUMBER_OR_TEXT]
Matrix = Any


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Matrices(Section):
    A: Matrix = None
    B: Matrix = None
    Q: Matrix = None
    R: Matrix = None
    S: Matrix = None


class OwnMatrices(Matrices):
    W: Matrix = None
    Qf: Matrix = None
    Sigma0: Matrix = None


class NodeSection(OwnMatrices):
    name: Name
    states: Count
    inputs: Count


class Pair(Section):
    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    both_ways: bool = False


class EdgeSection(Pair):
    delay: Count = Field(le=MAX_DELAY, description="Whole steps.")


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
    sensor: Name | None = Field(None, description="A node, or all.")
    actuator: Name | None = Field(None, description="A node, or all.")
    latency: Time = 0.0
    jitter: Time = 0.0
    distribution: Literal["uniform", "normal", "lognormal"] = "uniform"
    loss: Share = 0.0
    burst: float | None = Field(
        None, ge=1, le=1e9, description="The mean length of a run of losses."
    )
    outages: list[OutageSection] = []
    replay: Annotated[
        ReplaySection | None, BeforeValidator(_replay, json_schema_input_type=str | ReplaySection)
    ] = None


class NetworkSection(Section):
    period: Period | None = None
    on_late: Literal["wait", "zero", "hold"] = "wait"
    links: list[LinkSection] = []


class ScenarioFile(OwnMatrices):
    name: Name | None = None
    nodes: list[NodeSection] = Field(min_length=1)
    edges: list[EdgeSection] | None = None
    horizon: Horizon
    couplings: list[CouplingSection] | None = None
    network: NetworkSection | None = None
