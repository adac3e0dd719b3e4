"""What `zetanet run` tells each process that it starts."""

from dataclasses import dataclass

from ..broker.mqtt.address import Broker
from .devices.bridging import Bridging
from .settings import Settings

NEWS = "news: "
"""Begins each line of a process's output that is for the user."""


@dataclass(frozen=True)
class Job:
    """Only the plant has `settings`. `folder` takes its journal, or the agents' durable state.

    Agents that outlive the run keep that under `state_name`, in place of the run's name.
    """

    plan_files: tuple[str, ...]
    folder: str
    broker: Broker
    run: str
    wait: float
    settings: Settings | None = None
    stays: bool = False
    bridging: Bridging | None = None
    state_name: str = ""
