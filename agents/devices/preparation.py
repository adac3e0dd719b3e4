"""What a run on devices needs besides its plan, and what is refused before anything is sent."""

import math
import secrets
import time
from dataclasses import dataclass, replace
from pathlib import Path

from ...planner.model.problem import Problem, slug
from ...planner.network.devices import Devices
from ...planner.network.network import Network
from ...planner.plan.records import PlantPlan
from ...planner.support.errors import InputError
from ...planner.support.listing import some_of
from .commands import reach_of
from .memory import load_memory

DEFAULT_STATE = ".zetanet-state"


@dataclass(frozen=True)
class BridgeSettings:
    """`memory` is the bridge's file. `process` and `elapsed` are as in `World`."""

    memory: str
    is_dry: bool = False
    process: str = ""
    elapsed: int = 0


def bridge_settings(
    plan: PlantPlan, state: Path, run: str, is_dry: bool, resumes: bool = False
) -> BridgeSettings:
    """One that `resumes` goes on where the last one stopped, for agents that have outlived it."""
    path = (state / f"{run}-{slug(plan.problem.name)}-devices.json").absolute()
    saved = load_memory(path)
    # Without a process, a dry run leaves nothing in the agents that the real run would take.
    # And gains for a finite horizon begin again with each run.
    if is_dry or plan.problem.horizon or not resumes:
        return BridgeSettings(str(path), is_dry)
    if saved.process and saved.plan_id == plan.plan_id:
        return BridgeSettings(str(path), process=saved.process, elapsed=saved.elapsed)
    return BridgeSettings(str(path), process=secrets.token_hex(8))


def for_devices(plan: PlantPlan, network: Network) -> Network:
    """The network as a run on devices has it. They wait for nobody, so `wait` becomes `hold`."""
    period = network.period
    sampled = plan.problem.sampling_period
    if network.devices is None:
        raise InputError(
            f"{plan.problem.name} has no `devices`. Add that key to the scenario, with a topic for "
            "each measured entry and each input. A saved plan keeps them in its network.json."
        )
    if not _fit(network.devices, plan.problem):
        raise InputError("The devices in network.json are another plan's. Save the plan again.")
    if period is None:
        example = f"{sampled:g}s" if sampled else "10s"
        raise InputError(
            f"Devices need a period. Add `network: {{period: {example}}}`, or --period."
        )
    if sampled and not math.isclose(period, sampled):
        raise InputError(
            f"The period is {period:g} s, but the gains are for a step of {sampled:g} s. Devices "
            "run in real time, so make `network.period` and `sampling_period` the same."
        )
    return replace(network, on_late="hold") if network.on_late == "wait" else network


def _fit(devices: Devices, problem: Problem) -> bool:
    steered = [sensor.entry for sensor in devices.sensors if sensor.setpoint]
    return (
        [sensor.entry for sensor in devices.sensors] == list(range(problem.outputs))
        and [actuator.entry for actuator in devices.actuators] == list(range(problem.inputs))
        and (
            steered == (problem.live.entries.tolist() if problem.live else [])
            or bool(problem.repeat and not steered)
        )
    )


def longest_silence(network: Network) -> float:
    """The seconds that the slowest sensor may take to report, and so may delay the start."""
    assert network.devices and network.period
    return max((one.fresh_for(network.period) for one in network.devices.sensors), default=0.0)


def opening_notices(problem: Problem, devices: Devices) -> list[str]:
    warnings = []
    if problem.repeat:
        now = time.strftime("%a %H:%M %Z")
        warnings.append(f"The schedule follows this machine's clock, which reads {now}.")
    span = problem.limits[1] - problem.limits[0]
    if unbounded := [one.name for one in devices.actuators if math.isinf(span[one.entry])]:
        warnings.append(
            f"The commands to {some_of(unbounded, 6)} are unbounded. A device may ignore one that "
            "it cannot follow, and stay where it is. Give each its `range`."
        )
    for one in devices.actuators:
        if one.decimals is not None and reach_of(one, problem.du_max) < 10.0**-one.decimals:
            warnings.append(
                f"du_max lets {one.name} move by less than the last of its `decimals`, so it "
                "stays at safe. Raise one of the two."
            )
    return warnings


def device_notices(network: Network, is_dry: bool) -> list[str]:
    notices = []
    if network.on_late == "wait":
        notices.append("Devices wait for nobody, so this run has on_late: hold in place of wait.")
    if any(not link.fault.is_perfect for link in network.links):
        notices.append(
            "The network's faults come on top of the real ones, unless you add --no-inject."
        )
    if is_dry:
        notices.append("This is a dry run. No command is published, not even a safe value.")
    return notices
