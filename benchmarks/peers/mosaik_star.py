"""The star on mosaik. Run as a module, this is one of its simulators."""

import sys
from functools import partial
from multiprocessing.synchronize import Barrier
from pathlib import Path
from typing import Any

import mosaik
import mosaik_api_v3

from .launch import HOST, launch
from .star import Plant, control

SETTING = (
    "mosaik with the plant and each agent as a time-based simulator in its own process, its "
    "own TCP transport on loopback (asyncio sets TCP_NODELAY), and cache, logging and "
    "progress bars off."
)
Data = dict[str, dict[str, Any]]


def _meta(**extra: object) -> Any:
    node = {"public": True, "params": [], "attrs": ["x", "u"]}
    return {"type": "time-based", "models": {"Node": node}, **extra}


class Controller(mosaik_api_v3.Simulator):
    def __init__(self) -> None:
        super().__init__(_meta())

    def create(self, num: int, model: str) -> list[dict[str, str]]:
        return [{"eid": "0", "type": model}]

    def step(self, time: int, inputs: Data, max_advance: int) -> int:
        (state,) = inputs["0"]["x"].values()
        self.input = control(state)
        return time + 1

    def get_data(self, outputs: dict[str, list[str]]) -> Data:
        return {"0": {"u": self.input}}


class Simulator(mosaik_api_v3.Simulator):
    def __init__(self) -> None:
        super().__init__(_meta(extra_methods=["checked_rate"]))

    def init(self, sid: str, time_resolution: float, nodes: int, steps: int) -> Any:
        self.plant = Plant(nodes, steps)
        self.names = [str(node) for node in range(nodes)]
        return self.meta

    def create(self, num: int, model: str) -> list[dict[str, str]]:
        return [{"eid": name, "type": model} for name in self.names]

    def step(self, time: int, inputs: Data, max_advance: int) -> int:
        if time == 0:
            self.plant.start()
        else:
            self.plant.advance([u for name in self.names for u in inputs[name]["u"].values()])
        return time + 1

    def get_data(self, outputs: dict[str, list[str]]) -> Data:
        return {name: {"x": x} for name, x in zip(self.names, self.plant.states(), strict=True)}

    def checked_rate(self) -> float:
        return self.plant.checked_rate()


def _orchestrate(nodes: int, steps: int, barrier: Barrier) -> float:
    folder = str(Path(__file__).resolve().parents[1])
    config = {
        role: {"cmd": f"'%(python)s' -m peers.mosaik_star {role} %(addr)s", "cwd": folder}
        for role in ("plant", "controller")
    }
    for starter in config.values():
        starter["posix"] = True  # honours the quotes around the interpreter's path
    with mosaik.World(
        config,
        {"addr": (HOST, None), "start_timeout": 60},
        cache=False,
        skip_greetings=True,
        configure_logging=False,
    ) as world:
        plant = world.start("plant", nodes=nodes, steps=steps)
        for node in plant.Node.create(nodes):
            controller = world.start("controller").Node()
            world.connect(node, controller, "x")
            # The answer to step t enters the plant's step t + 1, which breaks the cycle.
            world.connect(controller, node, "u", time_shifted=True, initial_data={"u": 0.0})
        world.run(until=steps + 1, print_progress=False, shutdown=False)
        return plant.checked_rate()


def rate(nodes: int, steps: int) -> float:
    """Lockstep steps per second of a plant and `nodes` agents."""
    # A child process bounds the run: the simulators exit when their connections close.
    return launch([partial(_orchestrate, nodes, steps)])[0]


if __name__ == "__main__":
    simulator = Simulator() if sys.argv.pop(1) == "plant" else Controller()
    sys.exit(mosaik_api_v3.start_simulation(simulator, configure_logging=False))
