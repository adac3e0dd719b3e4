import numpy as np
import pytest
from support.cases import plan_of, simulate

from zetanet.planner.plan import storage
from zetanet.planner.plan.records import NodePlan
from zetanet.planner.support.errors import InputError


@pytest.mark.parametrize("name", ["four-node", "time-varying", "zero-delay-cycle"])
def test_a_saved_plan_gives_the_same_trace(name, tmp_path):
    plan = plan_of(name)
    storage.save_plan(plan, tmp_path)
    assert np.array_equal(simulate(storage.load_plan(tmp_path), 4).u, simulate(plan, 4).u)


def test_a_node_loads_from_its_own_file_alone(tmp_path):
    storage.save_plan(plan_of("four-node"), tmp_path)
    (own,) = storage.find_node_files(tmp_path, ["n3"])
    for other in set(tmp_path.iterdir()) - {own}:
        other.unlink()
    assert storage.load_part(NodePlan, own).name == "n3"


def test_a_newer_format_asks_for_an_upgrade(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "format_of", lambda part: 99)
        storage.save_plan(plan_of("single"), tmp_path)
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        storage.load_plan(tmp_path)


@pytest.mark.parametrize("kept", [0, 10, 500])
def test_a_truncated_part_is_named(tmp_path, kept):
    storage.save_plan(plan_of("three-node"), tmp_path)
    part = tmp_path / "node-1.npz"
    part.write_bytes(part.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"node-1\.npz is damaged"):
        storage.load_plan(tmp_path)
