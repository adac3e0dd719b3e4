"""What a run on devices needs besides its plan, and what is refused before anything is sent."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from ...planner.model.problem import slug
from ...planner.network.network import Network
from ...planner.plan import PlantPlan
from ...planner.support.errors import InputError
from ..settings import Settings
from .memory import load_memory

DEFAULT_STATE = Path(".zetanet-state")


@dataclass(frozen=True)
class Bridging:
    """`memory` is the bridge's file. It `resumes` where the agents can outlive it."""

    memory: str
    is_dry: bool = False
    resumes: bool = False


def make_bridging(
    plan: PlantPlan, state: Path, run: str, is_dry: bool, resumes: bool = False
) -> Bridging:
    path = (state / f"{run}-{slug(plan.problem.name)}-devices.json").absolute()
    load_memory(path)
    # Gains for a finite horizon begin again with each run.
    return Bridging(str(path), is_dry, resumes and plan.problem.horizon is None)


def require_broker(broker: object, transport: str = "mqtt", replay: object = None) -> None:
    if transport != "mqtt" or replay:
        simulated = "--replay" if replay else "--transport sim"
        raise InputError(f"--devices are real, and {simulated} simulates. Drop one of the two.")
    if not broker:
        raise InputError(
            "--devices needs --broker, with the address of the broker that the devices use. They "
            "could not find one that zetanet starts, nor log in to it."
        )


def for_devices(plan: PlantPlan, network: Network) -> Network:
    """The network as a run on devices has it. They wait for nobody, so `wait` becomes `hold`."""
    period, sampled = network.period, plan.problem.sampling_period
    if network.devices is None:
        raise InputError(
            f"{plan.problem.name} has no `devices`. Add that key to the scenario, with a topic for "
            "each measured entry and each input. A saved plan keeps them in its network.json."
        )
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


def on_devices(plan: PlantPlan, settings: Settings) -> Settings:
    """The start may take as much longer as the slowest sensor needs to report."""
    network = for_devices(plan, settings.network)
    assert network.devices and network.period
    ages = (sensor.fresh_for(network.period) for sensor in network.devices.sensors)
    wait = settings.wait + max(ages, default=0.0)
    return replace(settings, network=network, wait=wait, has_true_state=False)


def device_notices(network: Network, is_dry: bool = False, injects: bool = True) -> list[str]:
    notices = []
    if network.on_late == "wait":
        notices.append("Devices wait for nobody, so this run has on_late: hold in place of wait.")
    if injects and any(not link.fault.is_perfect for link in network.links):
        notices.append(
            "The network's faults are added to the real ones. --no-inject leaves them out."
        )
    if is_dry:
        notices.append("This is a dry run. No command is published, not even a safe value.")
    return notices
