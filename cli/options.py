"""The arguments and options that several commands share."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ..scenarios.units import parse_period, parse_share, parse_time


def parsed_by(parse: Callable[[object], float], metavar: str, **details: Any) -> Any:
    def parser(text: str) -> float:
        try:
            return parse(text)
        except ValueError as error:
            raise typer.BadParameter(f"{error}.") from None

    return typer.Option(parser=parser, metavar=metavar, **details)


def _on_network(parse: Callable[[object], float], metavar: str, help: str) -> Any:
    return parsed_by(parse, metavar, help=help, rich_help_panel="Network")


Source = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A scenario file, a bundled scenario's name or a saved plan."
    ),
]
PlanPath = Annotated[
    Path, typer.Argument(metavar="PLAN", help="A folder from `zetanet plan --out`, or one part.")
]
Plant = Annotated[
    Literal["worst"] | None,
    typer.Option(
        help="Simulate the worst plant of the uncertainty.", show_default="the scenario's"
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Transport = Annotated[
    Literal["mqtt", "sim"], typer.Option(help="Real processes, or the simulator in virtual time.")
]
Steps = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help="Steps to run.", show_default="the horizon, or 1000"),
]


def _steps_or_forever(text: str) -> Any:
    if text != "forever" and not (text.isascii() and text.isdecimal() and 0 < int(text) < 2**61):
        raise typer.BadParameter(f"{text!r} is neither a whole number from 1 nor forever.")
    return text if text == "forever" else int(text)


Jobs = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Processes.", show_default="all cores")
]
RunSteps = Annotated[
    Any,
    typer.Option(
        "--steps",
        parser=_steps_or_forever,
        metavar="N",
        help="Steps to run, or forever.",
        show_default="the horizon, or 1000",
    ),
]
Seed = Annotated[int, typer.Option(metavar="N", min=0, help="Fixes the noise and the faults.")]
RunOut = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The run folder.", show_default="runs/NAME-TIME")
]
Timeout = Annotated[
    float, parsed_by(parse_period, "TIME", help="How long one step may take before the run ends.")
]
_BROKER: dict[str, Any] = {
    "metavar": "URL",
    "help": "mqtt://HOST:PORT, or mqtts://, ws:// or wss://",
    "rich_help_panel": "Broker",
}
BrokerUrl = Annotated[str, typer.Option("--broker", **_BROKER)]
OptionalBroker = Annotated[str | None, typer.Option("--broker", show_default="embedded", **_BROKER)]
RunName = Annotated[
    str, typer.Option("--run", metavar="NAME", help="Keeps runs on one broker apart.")
]
Inject = Annotated[
    bool,
    typer.Option(
        help="Add the network's faults. Turn it off on real links that have them already.",
        rich_help_panel="Network",
    ),
]


@dataclass(frozen=True)
class Planning:
    realization: Annotated[
        Literal["zeta", "compact", "reduced"] | None,
        typer.Option(
            metavar="KIND",
            help="What the nodes send and keep: zeta, compact or reduced. reduced keeps the least, "
            "and costs at most 0.01% more.",
            show_default="zeta in the paper's class, else compact",
        ),
    ] = None
    radius: Annotated[
        str | None,
        typer.Option(
            metavar="STEPS",
            help="For how many steps a measurement is passed on, or auto or none.",
            show_default="the scenario's",
        ),
    ] = None
    tune: Annotated[
        bool | None,
        typer.Option(
            "--tune/--no-tune",
            help="Design for the network's losses and latencies.",
            show_default="the scenario's",
        ),
    ] = None
    robust: Annotated[
        bool | None,
        typer.Option(
            "--robust/--no-robust",
            help="Design for the scenario's uncertainty, or only judge the plan against it.",
            show_default="the scenario's",
        ),
    ] = None


def _broker_file(help: str, **details: Any) -> Any:
    return typer.Option(metavar="FILE", help=help, rich_help_panel="Broker", **details)


@dataclass(frozen=True)
class Login:
    credentials: Annotated[
        Path | None,
        _broker_file(
            "Holds USERNAME:PASSWORD.", show_default="ZETANET_USERNAME and ZETANET_PASSWORD"
        ),
    ] = None
    ca_file: Annotated[Path | None, _broker_file("The authority to trust for TLS.")] = None
    cert_file: Annotated[Path | None, _broker_file("This client's certificate.")] = None
    key_file: Annotated[Path | None, _broker_file("Its key, unless that file holds it.")] = None
    alpn: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The protocol to ask TLS for.", rich_help_panel="Broker"),
    ] = None


Devices = Annotated[
    bool,
    typer.Option(
        "--devices",
        help="Control the scenario's devices, by default until stopped.",
        rich_help_panel="Devices",
    ),
]
DryRun = Annotated[
    bool,
    typer.Option(
        "--dry-run",
        help="Read the devices and compute, but publish no command.",
        rich_help_panel="Devices",
    ),
]
BridgeState = Annotated[
    Path,
    typer.Option(
        "--state",
        metavar="DIR",
        help="Where set points and manual values are kept across a restart.",
        rich_help_panel="Devices",
    ),
]


@dataclass(frozen=True)
class Bridge:
    devices: Devices = False
    dry_run: DryRun = False
    state: BridgeState = Path(".zetanet-state")


@dataclass(frozen=True)
class LivePage:
    watch: Annotated[bool, typer.Option("--watch", help="Serve a live page of the run.")] = False
    watch_at: Annotated[
        str | None,
        typer.Option(
            metavar="[HOST:]PORT",
            help="Serve that page here.",
            show_default="a free port on loopback; for compose, 8750",
        ),
    ] = None

    @property
    def where(self) -> bool | str:
        return self.watch if self.watch_at is None else self.watch_at


@dataclass(frozen=True)
class Startup:
    """How a part that is started by hand finds the others."""

    run: RunName = "default"
    wait: Annotated[
        float,
        parsed_by(parse_period, "TIME", help="How long to wait for the other parts to start."),
    ] = 120.0
    connect_wait: Annotated[
        float, parsed_by(parse_time, "TIME", help="How long to wait for the broker to start.")
    ] = 3.0


@dataclass(frozen=True)
class Network:
    period: Annotated[
        float | None,
        _on_network(
            parse_period,
            "TIME",
            "Paces the steps and sets their deadlines; it does not "
            "sample the plant again. Without one, each step waits for all packets.",
        ),
    ] = None
    latency: Annotated[
        float | None, _on_network(parse_time, "TIME", "On every edge, such as 5ms.")
    ] = None
    jitter: Annotated[
        float | None, _on_network(parse_time, "TIME", "On every edge, such as 2ms.")
    ] = None
    loss: Annotated[
        float | None,
        _on_network(parse_share, "SHARE", "The share of packets lost on every edge, such as 0.1."),
    ] = None
    on_late: Annotated[
        Literal["wait", "zero", "hold", "estimate"] | None,
        typer.Option(
            metavar="RULE",
            help="What a node does about a late packet: wait, zero, hold or estimate.",
            show_default="wait; for predict, zero; with --tune, estimate",
            rich_help_panel="Network",
        ),
    ] = None
    links: Annotated[
        list[str] | None,
        typer.Option(
            "--link",
            metavar="ENTRY",
            help="An entry of network.links, such as 'sensor: n1, latency: 2ms'. Repeatable.",
            rich_help_panel="Network",
        ),
    ] = None
    network_from: Annotated[
        Path | None,
        typer.Option(
            metavar="RUN",
            help="Take the period and each link's faults as this saved run measured them.",
            rich_help_panel="Network",
        ),
    ] = None
