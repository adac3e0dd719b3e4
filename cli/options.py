"""The arguments and options that several commands share."""

from collections.abc import Callable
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
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
RealizationChoice = Annotated[
    Literal["zeta", "compact"] | None,
    typer.Option("--realization", help="What the nodes send and keep.", show_default="zeta"),
]
Transport = Annotated[
    Literal["mqtt", "sim"], typer.Option(help="Real processes, or the simulator in virtual time.")
]
Steps = Annotated[
    int | None, typer.Option(min=1, help="Steps to run.", show_default="the horizon, or 1000")
]
Seed = Annotated[int, typer.Option(min=0, max=2**62 - 1, help="Fixes the noise and the faults.")]
RunOut = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The run folder.", show_default="runs/NAME-TIME")
]
Timeout = Annotated[
    float, parsed_by(parse_period, "TIME", help="How long one step may take before the run ends.")
]
Wait = Annotated[
    float, parsed_by(parse_period, "TIME", help="How long to wait for the other parts to start.")
]
ConnectWait = Annotated[
    float, parsed_by(parse_time, "TIME", help="How long to wait for the broker to start.")
]
_BROKER: dict[str, Any] = {
    "metavar": "URL",
    "help": "mqtt://HOST:PORT or mqtts://HOST:PORT",
    "rich_help_panel": "Broker",
}
BrokerUrl = Annotated[str, typer.Option("--broker", **_BROKER)]
OptionalBroker = Annotated[str | None, typer.Option("--broker", show_default="embedded", **_BROKER)]
Credentials = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="Holds USERNAME:PASSWORD.",
        show_default="ZETANET_USERNAME and ZETANET_PASSWORD",
        rich_help_panel="Broker",
    ),
]
CaFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The authority to trust for TLS.", rich_help_panel="Broker"),
]
RunName = Annotated[
    str, typer.Option("--run", metavar="NAME", help="Keeps runs on one broker apart.")
]

Period = Annotated[
    float | None, _on_network(parse_period, "TIME", "The sampling period. Without one, lockstep.")
]
Latency = Annotated[float | None, _on_network(parse_time, "TIME", "On every edge, such as 5ms.")]
Jitter = Annotated[float | None, _on_network(parse_time, "TIME", "On every edge, such as 2ms.")]
Loss = Annotated[float | None, _on_network(parse_share, "SHARE", "On every edge, such as 0.1.")]
Links = Annotated[
    list[str] | None,
    typer.Option(
        "--link",
        metavar="ENTRY",
        help="An entry of network.links, such as 'sensor: n1, latency: 2ms'. Repeatable.",
        rich_help_panel="Network",
    ),
]
OnLate = Annotated[
    Literal["wait", "zero", "hold"] | None,
    typer.Option(
        help="What a missed deadline does.", show_default="wait", rich_help_panel="Network"
    ),
]
