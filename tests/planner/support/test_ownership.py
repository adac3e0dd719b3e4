"""No command or call replaces or deletes a file that zetanet did not write."""

import errno
import io
import json
import shutil
import zipfile

import numpy as np
import pytest
from matplotlib.figure import Figure
from support.cases import ROOT, case

import zetanet as api
from zetanet.planner.plan import storage

SWEEP = "sweep", "three-node", "--vary", "loss=0", "--seeds", 1, "--steps", 5, "--jobs", 1
RUN = "run", "three-node", "--transport", "sim", "--steps", 5
NO_BROKER = "--broker", "mqtt://127.0.0.1:1"
COMMANDS = {
    "plan": ("plan", "three-node", "--out", "out"),
    "run": (*RUN, "--out", "out"),
    "plant": ("plant", ROOT / "tests/stored/format-1/plan", *NO_BROKER, "--out", "out"),
    "sweep": (*SWEEP, "--out", "out"),
    "report": ("report", "out"),
    "compose": ("compose", case("single"), "--out", "out"),
    "access": ("access", ROOT / "tests/stored/format-1/plan", "--out", "out"),
    "new": ("new", "chain", "--out", "out/chain.yaml"),
}
PLAN_FILES = ["plant.npz", "node-0.npz", "network.json"]


def look_alike(name):
    """What a user might well keep under that name."""
    file = io.BytesIO()
    if name.endswith(".npz"):
        np.savez(file, A=np.eye(2), header=np.arange(3))
    elif name.endswith(".png"):
        Figure(figsize=(7.5, 3)).savefig(file, dpi=200)
    elif name.endswith(".whl"):
        with zipfile.ZipFile(file, "w") as wheel:
            wheel.writestr("zetanet-9.dist-info/WHEEL", "Generator: setuptools")
    elif ".json" in name:
        file.write(json.dumps({"format": 1, "links": [], "period": 2}).encode())
    else:
        file.write(b"step,x[n1],notes\r\n0,1,mine\r\n")
    return file.getvalue()


def plant_file(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(look_alike(path.name))


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def assert_refused(zetanet, command, names):
    """With each file in the way in turn."""
    for path in (zetanet.folder / "out" / name for name in names):
        earlier = path.read_bytes() if path.exists() else None
        plant_file(path)
        before = contents(zetanet.folder)
        assert path.name in zetanet(*command, status=2)
        assert contents(zetanet.folder) == before
        path.unlink() if earlier is None else path.write_bytes(earlier)


@pytest.mark.parametrize(
    ("command", "names"),
    [
        ("plan", PLAN_FILES),
        ("run", ["plant.npz", "run.json", "trace.npz", "journal"]),
        ("plant", ["plant.npz"]),
        ("sweep", ["plant.npz", "sweep.json"]),
        ("compose", ["docker-compose.yml", "Dockerfile"]),
        ("access", ["acl"]),
        ("new", ["chain.yaml"]),
    ],
)
def test_a_users_folder_is_left_as_it_is(zetanet, command, names):
    assert_refused(zetanet, COMMANDS[command], names)


@pytest.mark.parametrize(
    ("command", "names"),
    [
        ("plan", PLAN_FILES),
        ("sweep", ["scores.jsonl", "sweep.csv", "runs.csv"]),
        ("report", ["report.html", "trace.csv", "misses.csv", "figures/signals.png"]),
        ("compose", ["Dockerfile", ".dockerignore", "zetanet-9.whl", "plan/node-0.npz"]),
    ],
)
@pytest.mark.long
def test_a_users_file_among_ours_is_left_as_it_is(zetanet, command, names):
    if command == "report":
        zetanet(*COMMANDS["run"])
    zetanet(*COMMANDS[command])
    assert_refused(zetanet, COMMANDS[command], names)
    zetanet(*COMMANDS[command])


def test_an_edited_compose_file_is_kept(zetanet):
    zetanet(*COMMANDS["compose"])
    path = zetanet.folder / "out" / "docker-compose.yml"
    path.write_text(edited := path.read_text().replace("on-failure:5", "always"))
    assert "docker-compose.yml is in the way" in zetanet(*COMMANDS["compose"], status=2)
    assert path.read_text() == edited


def test_an_agent_keeps_off_a_file_named_like_its_state(zetanet):
    plan_id = zetanet.json("plan", "three-node", "--out", "plan")["plan_id"]
    command = "agent", "plan/node-0.npz", *NO_BROKER, "--state", "out"
    plant_file(path := zetanet.folder / "out" / f"default-{plan_id}-0.b")
    assert f"{path.name} damaged" in zetanet(*command, status=1)
    assert path.read_bytes() == look_alike(path.name)


def test_calls_refuse_too(tmp_path):
    plan = api.plan("three-node")
    for name in (*PLAN_FILES, "node-data.npz"):
        plant_file(tmp_path / name)
    before = contents(tmp_path)
    for call in (
        lambda: plan.save(tmp_path),
        lambda: plan.simulate(5, out=tmp_path),
        lambda: plan.sweep({"loss": [0]}, out=tmp_path),
    ):
        with pytest.raises(api.InputError, match=r"plant\.npz"):
            call()
    assert contents(tmp_path) == before


def test_files_that_are_not_in_the_way_stay_and_only_our_stale_ones_go(tmp_path):
    api.plan("four-node").save(tmp_path / "plan")
    mine = "plan/node-data.npz", "plan/node-9.npz", "plan/network.part", "run/run.part"
    for name in mine:
        plant_file(tmp_path / name)
    before = {name: (tmp_path / name).read_bytes() for name in mine}
    api.plan("three-node").save(tmp_path / "plan")
    api.plan(tmp_path / "plan").simulate(5, out=tmp_path / "run")
    assert {name: (tmp_path / name).read_bytes() for name in mine} == before
    assert not (tmp_path / "plan" / "node-3.npz").exists()


@pytest.mark.parametrize("kind", ["run", "sweep"])
def test_a_plan_never_replaces_another_result(tmp_path, kind):
    folder = shutil.copytree(ROOT / "tests/stored/format-1" / kind, tmp_path / kind)
    with pytest.raises(api.InputError, match=f"holds a {kind}"):
        api.plan("three-node").save(folder)


def test_a_failed_write_leaves_the_earlier_plan_whole(tmp_path, monkeypatch):
    api.plan("four-node").save(tmp_path)
    before, save, room = contents(tmp_path), np.savez, iter([True, True, False])

    def save_until_full(file, **arrays):
        if not next(room):
            raise OSError(errno.ENOSPC, "No space left on device")
        save(file, **arrays)

    monkeypatch.setattr(storage.np, "savez", save_until_full)
    with pytest.raises(OSError, match=r"node-1\.npz"):
        api.plan("three-node").save(tmp_path)
    assert contents(tmp_path) == before
