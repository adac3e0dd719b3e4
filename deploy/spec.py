"""The one description of a run, whichever command or call has asked for it."""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Literal

from ..agents.devices.preparation import BridgeSettings
from ..agents.job import CONNECT_WAIT
from ..agents.plant.world import World
from ..agents.settings import Settings
from ..broker.mqtt.address import Broker
from ..planner.numerics.arrays import Floats

DEFAULT_RESTARTS = 3

Transport = Literal["mqtt", "sim"]


@dataclass(frozen=True)
class RunSpec:
    """`settings` decide the results, and are stored. The rest says what runs where."""

    settings: Settings
    transport: Transport = "mqtt"
    broker: Broker | None = None
    """None stands for the embedded one."""
    run: str | None = None
    """The name under which agents were started elsewhere. Only the plant is started then."""
    connect_wait: float = CONNECT_WAIT
    restarts: int = DEFAULT_RESTARTS
    """How often each agent, and the embedded broker, is started again after it was killed."""
    processes: int | None = None
    memories: Path | None = None
    """Begins the paths of the files in which the agents' memories outlive the run."""
    bridge: BridgeSettings | None = None
    """With these, the scenario's devices take the simulated plant's place."""
    world: World | None = None
    """Takes the simulated plant's place, in this process."""
    noise: Iterator[Floats] | None = None
    """For the simulator, in place of the seed's."""
    may_skip_protocol: bool = True
    """Whether a plan of many agents may take the fast simulator."""
    out: str | PathLike[str] | bool | None = None
    watch: bool | int | str = False
    """This and `out` are as in `Plan.run`."""
    notices: tuple[str, ...] = ()
