"""The shipped Dockerfile and compose files, on a real Docker engine."""

import json
import os
import re
import secrets
import shutil
import subprocess
import time
from contextlib import contextmanager
from urllib.request import ProxyHandler, build_opener

import pytest
from support.brokers import listening
from support.cases import ROOT, assert_same_trace, plan_of, problem_of, scalar_nodes, simulate
from support.host import find_program
from support.processes import wait_for_steps, wait_until
from support.rooms import rooms
from support.standin import base_image, output

from zetanet import open_run, plan
from zetanet.broker.mqtt.embedded import free_port
from zetanet.experiments.run.folder import RunFolder
from zetanet.planner.planning import make_plan

# One worker runs them all, so that the base image is made once.
pytestmark = [pytest.mark.timeout(900), pytest.mark.xdist_group("docker")]


@pytest.fixture(scope="module")
def base():
    find_program("docker-compose")
    if subprocess.run([find_program("docker"), "info"], capture_output=True).returncode:
        pytest.skip("no Docker engine answers")
    return base_image()


class Deployment:
    def __init__(self, folder, base):
        self.folder, self.project = folder, f"zetanet-test-{secrets.token_hex(4)}"
        self.env = os.environ | {"ZETANET_BASE_IMAGE": base, "COMPOSE_PROJECT_NAME": self.project}

    def start(self, *arguments):
        return subprocess.Popen(
            ["docker-compose", *arguments],
            cwd=self.folder,
            env=self.env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )

    def finish(self, process):
        try:
            log, _ = process.communicate(timeout=600)
        finally:
            process.kill()
        assert process.returncode == 0, log[-3000:]
        return log

    def inspect(self):
        label = f"label=com.docker.compose.project={self.project}"
        ids = output("docker", "ps", "--all", "--quiet", "--filter", label).split()
        found = json.loads(output("docker", "inspect", *ids))
        return {one["Config"]["Labels"]["com.docker.compose.service"]: one for one in found}

    def assert_all_exited_0(self, log):
        states = {name: one["State"] for name, one in self.inspect().items()}
        assert all(s["Status"] == "exited" and s["ExitCode"] == 0 for s in states.values()), log
        return len(states)

    def runs(self):
        return sorted(path for path in (self.folder / "runs").iterdir() if path.is_dir())


@contextmanager
def deployed(folder, base):
    deployment = Deployment(folder, base)
    try:
        yield deployment
    finally:
        down = deployment.start("down", "--volumes", "--timeout", "1")
        deployment.finish(down)
        # Untag only, so that the next deployment finds the layers in the cache.
        tags = output("docker", "images", "--format", "{{.Repository}}", f"{deployment.project}*")
        subprocess.run(["docker", "rmi", "--no-prune", *tags.split()], capture_output=True)


def test_the_committed_files_are_what_compose_writes_in_a_checkout(zetanet):
    for name in ("docker-compose.yml", "pyproject.toml", "deploy/image/Dockerfile"):
        (zetanet.folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, zetanet.folder / name)
    zetanet("compose", "four-node", "--out", ".")
    for name in ("docker-compose.yml", ".dockerignore"):
        assert (zetanet.folder / name).read_text() == (ROOT / name).read_text(), name
    assert not (zetanet.folder / "Dockerfile").exists()


@pytest.mark.long
def test_the_committed_file_runs_twice_and_ends_by_itself(zetanet, base):
    clone = zetanet.folder / "clone"
    ignored = shutil.ignore_patterns(".git", ".venv", "build", "*.egg-info", "*-2*-*")
    shutil.copytree(ROOT, clone, ignore=ignored)
    summary = zetanet("run", "four-node", "--out", "local")
    local = RunFolder.open(zetanet.folder / "local").trace()
    with deployed(clone, base) as deployment:
        for count in (1, 2):
            log = deployment.finish(deployment.start("up"))
            assert deployment.assert_all_exited_0(log) == 7
            assert all(line in log for line in summary.splitlines()[:4])
            assert len(deployment.runs()) == count
        for run in deployment.runs():
            assert_same_trace(run, local, tolerance=1e-12)


@pytest.mark.long
def test_eight_nodes_with_odd_names_survive_three_faults(zetanet, base):
    names = ["pump 1", "$HOME", "${x:?}", "Überlauf", "温度", "a: b #c", "no", "'\"; rm"]
    data = scalar_nodes(8, [(k, (k + 1) % 8, k % 3) for k in range(8)], name="$odd ring")
    for k, name in enumerate(names):
        data["nodes"][k]["name"] = data["edges"][k]["from"] = data["edges"][k - 1]["to"] = name
    port = free_port()
    options = "--steps", 800, "--period", "10ms", "--watch-at", port
    zetanet("compose", zetanet.save(data), "--out", "out", *options)
    with deployed(zetanet.folder / "out", base) as deployment:
        up = deployment.start("up")
        (run,) = wait_until(lambda: up.poll() is not None or deployment.runs(), "a run", 600)
        wait_for_steps(run)
        found = deployment.inspect()
        ids, network = (
            {name: one["Id"] for name, one in found.items()},
            f"{deployment.project}_default",
        )

        assert [found[f"node-{k}"]["Config"]["Labels"]["zetanet.node"] for k in range(8)] == names
        ports = {name: one["HostConfig"]["PortBindings"] for name, one in found.items()}
        assert ports.pop("plant") == {
            f"{port}/tcp": [{"HostIp": "127.0.0.1", "HostPort": str(port)}]
        }
        assert not any(ports.values())
        assert [mount["Destination"] for mount in found["node-3"]["Mounts"]] == ["/part"]
        # Look around while the cut holds the run still.
        output("docker", "network", "disconnect", network, ids["node-5"])
        cut_at = time.monotonic()
        with build_opener(ProxyHandler({})).open(
            f"http://127.0.0.1:{port}/state", None, 30
        ) as page:
            assert json.load(page)["name"] == "$odd ring"
        seen = output(
            "docker", "exec", ids["node-3"], "find", "/part", "/parts", "-maxdepth", 1, "-type", "f"
        )
        assert sorted(seen.split()) == ["/part/credentials", "/part/node.npz"]
        for service in ("broker", "plant", "node-3"):
            users = output("docker", "top", ids[service], "-o", "pid,uid").split()[3::2]
            assert set(users) == {"1000"}
        time.sleep(max(0, 5 - (time.monotonic() - cut_at)))
        output("docker", "network", "connect", network, ids["node-5"])

        wait_for_steps(run)
        output("docker", "kill", ids["node-2"])
        output("docker", "start", ids["node-2"])
        wait_for_steps(run)
        # Docker takes `docker kill` for a wish. A crash inside shows the restart policy at work.
        crash = "for p in /proc/[0-9]*; do grep -qs ^python $p/comm && kill -9 ${p#/proc/}; done"
        subprocess.run(["docker", "exec", ids["node-6"], "sh", "-c", crash], timeout=60)
        wait_for_steps(run)
        output("docker", "restart", "--time", 0, ids["broker"])
        wait_for_steps(run)

        log = deployment.finish(up)
        assert deployment.assert_all_exited_0(log) == 11
        assert deployment.inspect()["node-6"]["RestartCount"] == 1
        assert_same_trace(run, simulate(make_plan(problem_of(data)), 800), tolerance=1e-12)


@pytest.mark.long
def test_parts_on_separate_hosts_use_an_existing_broker(zetanet, base):
    """The deployment guide's steps, with a container for each host and no compose file."""
    zetanet("compose", "four-node", "--out", "image")
    zetanet("plan", "three-node", "--out", "plan")
    zetanet("access", "plan", "--out", "access", "--run", "lab")
    folder, name = zetanet.folder, f"zetanet-test-{secrets.token_hex(4)}"
    (folder / "out").mkdir()
    rules = "listener 1883\nset_tcp_nodelay true\npassword_file /a/passwords\nacl_file /a/acl\n"
    (folder / "access" / "mosquitto.conf").write_text(rules)
    output("docker", "build", "--build-arg", f"BASE_IMAGE={base}", "--tag", name, folder / "image")
    output("docker", "network", "create", "--internal", name)
    for path in folder.rglob("*"):
        path.chmod(0o777)
    hosts = []

    def host(mounts, *command, alias="part"):
        volumes = [f"--volume={folder / source}:{target}" for source, target in mounts.items()]
        options = "--detach", "--network", name, "--network-alias", alias, "--workdir", "/tmp"
        hosts.append(output("docker", "run", *options, *volumes, name, *command).strip())

    join = "--broker=mqtt://broker", "--run=lab", "--credentials=/login", "--connect-wait=60s"
    try:
        host({"access": "/a"}, "/usr/sbin/mosquitto", "-c", "/a/mosquitto.conf", alias="broker")
        for i in range(3):
            files = {f"plan/node-{i}.npz": "/node.npz", f"access/node-{i}.credentials": "/login"}
            host(files, "zetanet", "agent", "/node.npz", *join)
        files = {
            "plan/plant.npz": "/plant.npz",
            "access/plant.credentials": "/login",
            "out": "/out",
        }
        host(files, "zetanet", "plant", "/plant.npz", *join, "--steps=100", "--out=/out")
        assert output("docker", "wait", *hosts[1:], timeout=150).split() == ["0"] * 4
    finally:
        output("docker", "rm", "--force", *hosts)
        output("docker", "network", "rm", name)
        output("docker", "rmi", "--no-prune", name)
    assert_same_trace(folder / "out", simulate(plan_of("three-node"), 100), tolerance=1e-12)


@pytest.mark.long
def test_the_platoon_runs_under_compose_and_the_plants_status_can_be_had(zetanet, base):
    def status_of_plant():
        (line,) = re.findall(".*docker wait.*", (ROOT / "docs/guides/deployment.md").read_text())
        where = {"cwd": deployment.folder, "env": deployment.env}
        return subprocess.run(["sh", "-c", line], **where, timeout=600).returncode

    zetanet("compose", "platoon", "--out", "out", "--steps", 100)
    with deployed(zetanet.folder / "out", base) as deployment:
        assert status_of_plant() == 0
        (run,) = deployment.runs()
        assert open_run(run).max_error < 1e-9
        assert_same_trace(run, plan("platoon").simulate(100), tolerance=1e-6)

        deployment.finish(deployment.start("down", "--timeout", "1"))
        file = deployment.folder / "docker-compose.yml"
        file.write_text(file.read_text().replace("--steps=100", "--steps=0"))
        assert status_of_plant() == 2


@pytest.mark.long
def test_containers_control_devices_on_the_hosts_broker(zetanet, base, mosquitto):
    broker = mosquitto()
    options = "--out", "out", "--devices", "--broker", broker.url
    zetanet("compose", zetanet.save(rooms()), *options)
    with (
        deployed(zetanet.folder / "out", base) as deployment,
        listening(broker.address, "home/study/valve/command") as room,
    ):
        deployment.finish(deployment.start("up", "--detach"))

        def report():
            room.publish("home/hall", '{"state": {"temperature": 17}}')
            room.publish("home/study/temperature/state", "17")
            return len(room.heard) > 5

        wait_until(report, "commands")
        room.publish("home/study/target", "19")
        plant = deployment.inspect()["plant"]["Id"]
        read = "docker", "exec", plant, "cat", "/part/state/default-rooms-devices.json"
        wait_until(lambda: report() and '"study.temp": 19' in output(*read), "the set point")
        deployment.finish(deployment.start("stop", "plant"))
        wait_until(lambda: room.heard[-1].payload == b"5", "the safe value")
        assert deployment.inspect()["plant"]["State"]["ExitCode"] == 0
