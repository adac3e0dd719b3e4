"""Writes a deployment for docker-compose: one container for each part, and a broker.

Services and volumes are named by index. A user's text appears only in labels.
"""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from ..planner.plan.records import PlantPlan
from ..planner.support.ownership import Changes, is_sealed, require_empty, require_ours, sealed
from .outside import OutsideBroker
from .spec import RunSpec
from .wheel import write_wheel

COMPOSE_FILE = "docker-compose.yml"
PLAN_FOLDER = "plan"
STATE = "/part/state"
DOCKERFILE = "deploy/image/Dockerfile"
HEADER = "# Written by `zetanet compose`. Start it with `docker-compose up`.\n"

_SERVICE = ["python", "-m", "zetanet.cli.services"]
# Browsers take any such name for loopback, so the address that the plant prints holds on the host.
_PAGE_HOST = "plant.localhost"
_OWN_BROKER = ["--broker=mqtt://broker:1883", "--credentials=/part/credentials"]


@dataclass(frozen=True)
class Deployment:
    """A scenario that is not `bundled` needs a plan in `PLAN_FOLDER`.

    `page` is the host's IP address and port for the live page.
    """

    plan: PlantPlan
    spec: RunSpec
    injects: bool
    bundled: str | None
    page: str | None
    outside: OutsideBroker | None

    def write(self, changes: Changes, folder: Path) -> None:
        image = Path(__file__).with_name("image")
        # A checkout builds from its own sources and Dockerfile.
        is_checkout = (folder / "pyproject.toml").is_file() and (folder / DOCKERFILE).is_file()
        copies = {".dockerignore": "dockerignore"} | (
            {} if is_checkout else {"Dockerfile": "Dockerfile"}
        )
        for name, source in copies.items():
            data = (image / source).read_bytes()
            changes.write(folder / name, lambda path, data=data: path.read_bytes() == data, data)
        if not is_checkout:
            write_wheel(changes, folder)
        changes.make_folder(folder / "runs")
        dockerfile = DOCKERFILE if is_checkout else "Dockerfile"
        body = _compose_file(self, dockerfile)
        changes.write(folder / COMPOSE_FILE, _is_unedited, sealed(HEADER, body).encode())

    def plant_options(self) -> list[str]:
        """Those from which `zetanet plant` describes the same run."""
        settings = self.spec.settings
        bridge = self.spec.bridge
        steps = "forever" if settings.is_endless else settings.steps
        options = [f"--steps={steps}", f"--seed={settings.seed}", f"--timeout={settings.timeout}"]
        if bridge:
            options += ["--devices", "--dry-run"] if bridge.is_dry else ["--devices"]
        return options if self.injects else [*options, "--no-inject"]


def check_folder(folder: Path) -> None:
    """It must be new or empty, or hold an earlier deployment."""
    require_ours(folder / COMPOSE_FILE, _is_unedited)
    if not (folder / COMPOSE_FILE).exists():
        require_empty(folder, "deployment")


def _is_unedited(path: Path) -> bool:
    """People edit compose files. Those of the first release have no checksum to tell it by."""
    text = path.read_text(encoding="utf-8")
    return text.startswith(f"{HEADER}x-service:") or is_sealed(HEADER, path)


def _compose_file(deployment: Deployment, dockerfile: str) -> str:
    plan, bundled, outside = deployment.plan, deployment.bundled, deployment.outside
    yaml = YAML()
    yaml.width = 100
    common = yaml.map(
        build={
            "context": ".",
            "dockerfile": dockerfile,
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
    staying = ["--stay"] if deployment.spec.settings.is_endless else []
    connect = [*(outside.options if outside else _OWN_BROKER), "--connect-wait=60s"]
    parts = ["broker", "plant", *nodes]
    services = {
        "setup": service(
            [*_SERVICE, "setup", bundled or f"/{PLAN_FOLDER}", plan.stated_realization],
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
            [*_SERVICE, "plant", "/part", *connect, *deployment.plant_options()],
            ["plant:/part:ro", "status:/status", "./runs:/runs"],
        ),
    }
    for name, agent in zip(nodes, plan.agents, strict=True):
        services[name] = part(
            [*_SERVICE, "agent", "/part/node.npz", f"--state={STATE}", *connect, *staying],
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
    if deployment.spec.bridge:
        plant = services["plant"]
        plant["command"].append(f"--state={STATE}")
        plant["volumes"][0] = "plant:/part"  # writable, for the set points
        if plan.problem.repeat:  # a container's own clock is on UTC
            plant["volumes"].append("/etc/localtime:/etc/localtime:ro")
        if staying:
            plant["restart"] = "on-failure:5"
    if outside:
        outside.take_over(document)
    if deployment.page:
        _publish_page(document, deployment.page)
    text = io.StringIO()
    yaml.dump(document, text)
    return text.getvalue().replace("'<<': *service", "<<: *service")


def _publish_page(document: dict[str, Any], page: str) -> None:
    """On a network of its own: an internal one publishes no port, and no agent may see the page."""
    plant = document["services"]["plant"]
    port = page.rpartition(":")[2]
    if plant.get("network_mode") == "host":
        plant["command"].append(f"--watch-at={page}")
        return
    plant["command"].append(f"--watch-at={_PAGE_HOST}:{port}")
    plant["ports"] = [f"{page}:{port}"]
    plant["networks"] = {"default": {}, "page": {"aliases": [_PAGE_HOST]}}
    no_way_out = {"com.docker.network.bridge.enable_ip_masquerade": "false"}
    document["networks"]["page"] = {"driver_opts": no_way_out}
