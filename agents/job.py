"""One part's share of a run: what the plant, or a host of agents, is told."""

from dataclasses import dataclass

from ..broker.mqtt.address import Broker
from .devices.preparation import BridgeSettings
from .settings import Settings

NEWS = "news: "
"""Begins each line of a process's output that is for the user."""

CONNECT_WAIT = 3.0


@dataclass(frozen=True)
class Job:
    """Only the plant reads `settings` and `bridge`. Times are seconds.

    `folder` takes the plant's journal, or the agents' durable state. Agents that outlive the run
    keep that under `state_name`, in place of the run's name.
    """

    broker: Broker
    run: str
    folder: str
    connect_wait: float = CONNECT_WAIT
    settings: Settings | None = None
    bridge: BridgeSettings | None = None
    wait: float = 0.0
    """How long agents wait for the plant."""
    stays: bool = False
    state_name: str = ""
    plan_files: tuple[str, ...] = ()
    """For a process that has yet to load its part."""
