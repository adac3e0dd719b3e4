"""Writes a deployment for docker-compose: one container for each part, and a broker.

Services and volumes are named by index. A user's text appears only in labels.
"""

import io
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from ..planner.errors import InputError
from ..planner.plan import PlantPlan
from .wheel import write_wheel

COMPOSE_FILE = "docker-compose.yml"
PLAN_FOLDER = "plan"
HEADER = "# Written by `zetanet compose`. Start it with `docker-compose up`.\n"

_SERVICE = ["python", "-m", "zetanet.cli.services"]
_CONNECT = ["--broker=mqtt://broker:1883", "--credentials=/part/credentials", "--connect-wait=60s"]


def write_deployment(
    folder: Path, plan: PlantPlan, bundled: str | None, plant_options: Sequence[str]
) -> None:
    """Unless the scenario is a bundled one, its plan must then be saved in `PLAN_FOLDER`."""
    compose = folder / COMPOSE_FILE
    is_ours = compose.is_file() and compose.read_bytes().startswith(HEADER.encode())
    if folder.exists() and not is_ours and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not a deployment. Choose a new or empty folder.")
    (folder / "runs").mkdir(parents=True, exist_ok=True)
    image = Path(__file__).with_name("image")
    shutil.copyfile(image / "Dockerfile", folder / "Dockerfile")
    shutil.copyfile(image / "dockerignore", folder / ".dockerignore")
    if not (folder / "pyproject.toml").exists():
        write_wheel(folder)
    compose.write_text(compose_file(plan, bundled, plant_options), encoding="utf-8", newline="\n")


def compose_file(plan: PlantPlan, bundled: str | None, plant_options: Sequence[str]) -> str:
    yaml = YAML()
    yaml.width = 100
    common = yaml.map(
        build={
            "context": ".",
            "args": {
                "BASE_IMAGE": "${ZETANET_BASE_IMAGE:-python:3.12-slim}",
                "AGENTS": str(len(plan.agents)),
            },
        },
        init=True,
        read_only=True,
        cap_drop=["ALL"],
    )
    common.yaml_set_anchor("service", always_dump=True)

    def service(command: list[str], volumes: list[str], **more: Any) -> Any:
        return yaml.map(**{"<<": common}, command=command, volumes=volumes, **more)

    def part(command: list[str], volumes: list[str], **more: Any) -> Any:
        after_setup = {"setup": {"condition": "service_completed_successfully"}}
        confined = ["no-new-privileges:true"]
        return service(command, volumes, depends_on=after_setup, security_opt=confined, **more)

    nodes = [f"node-{index}" for index in range(len(plan.agents))]
    parts = ["broker", "plant", *nodes]
    services = {
        "setup": service(
            [*_SERVICE, "setup", bundled or f"/{PLAN_FOLDER}", plan.realization],
            [
                *([] if bundled else [f"./{PLAN_FOLDER}:/{PLAN_FOLDER}:ro"]),
                "./runs:/runs",
                "status:/status",
                *(f"{name}:/parts/{name}" for name in parts),
            ],
            network_mode="none",
            cap_add=["FOWNER"],
        ),
        "broker": part(
            [*_SERVICE, "broker"], ["broker:/part:ro", "status:/status:ro"], restart="on-failure:5"
        ),
        "plant": part(
            [*_SERVICE, "plant", "/part", *_CONNECT, *plant_options],
            ["plant:/part:ro", "status:/status", "./runs:/runs"],
        ),
    }
    for name, agent in zip(nodes, plan.agents, strict=True):
        services[name] = part(
            [*_SERVICE, "agent", "/part/node.npz", "--state=/part/state", *_CONNECT],
            [f"{name}:/part"],
            restart="on-failure:5",
            # The prefix keeps YAML 1.1 from reading a name such as `no` as anything but text.
            labels=[f"zetanet.node={agent.name.replace('$', '$$')}"],
        )
    document = {
        "x-service": common,
        "services": services,
        "networks": {"default": {"internal": True}},
        "volumes": {name: {} for name in ("status", *parts)},
    }
    text = io.StringIO()
    yaml.dump(document, text)
    return HEADER + text.getvalue().replace("'<<': *service", "<<: *service")
