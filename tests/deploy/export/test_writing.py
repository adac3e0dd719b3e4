import json

import pytest
from support.cases import case
from typer.testing import CliRunner

import zetanet
from zetanet import InputError
from zetanet.cli.main import app


def scalar(**keys):
    return zetanet.plan(
        zetanet.Problem(**{"A": 0.9, "B": 1, "Q": 1, "R": 1} | keys, nodes=[(1, 1)])
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("make", "single", "cause"),
    [
        (lambda: zetanet.plan(case("four-node-finite")), False, "finite horizon"),
        (lambda: zetanet.plan("formation"), False, "never settles"),
        (lambda: scalar(setpoint=[{"step": 17_000, "value": 1}]), False, "settles only after"),
        (lambda: scalar(B=1e-20, R=1e-40), True, "A gain of 0 .* overflow in float"),
        (lambda: scalar(setpoint=1e20), True, "The feedforward of 0 .* overflow in float"),
        (lambda: scalar(W=1e36), True, "single precision the numbers of 0 overflow"),
        (lambda: scalar(A=1, x0=1e8, setpoint=1e8), True, "loses the loop"),
        (lambda: scalar(controller={"K": [[1]]}), True, "even in double precision"),
    ],
)
def test_what_cannot_be_exported_is_refused_by_name(make, single, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        make().export(tmp_path / "c", float=single)
    assert not contents(tmp_path)


def test_the_error_of_float_is_measured_and_a_coarse_one_gets_a_warning(tmp_path):
    fine = scalar().export(tmp_path, float=True)
    assert 1e-9 < fine.float_error < 1e-6 and fine.float_steps == 1000
    assert not any("coarse" in notice for notice in fine.notices)
    coarse = scalar(x0=1e7, setpoint=1e7, input_setpoint="steady").export(tmp_path, float=True)
    assert any("coarse" in notice for notice in coarse.notices)


def test_stale_nodes_go_and_the_users_files_stay(tmp_path):
    zetanet.plan("four-node").export(tmp_path)
    (tmp_path / "main.c").write_text("mine")
    with (tmp_path / "node3.c").open("a") as file:
        file.write("/* mine */")
    export = scalar().export(tmp_path)
    assert sorted(contents(tmp_path)) == ["main.c", "node0.c", "node0.h", "node3.c"]
    assert "node3.c is no part of this export" in export.notices[-1]
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"node3\.c is in the way"):
        zetanet.plan("four-node").export(tmp_path)
    assert contents(tmp_path) == before


def test_the_command_writes_the_same_from_a_saved_plan(tmp_path):
    plan = zetanet.plan("three-node").with_network(on_late="estimate")
    plan.save(tmp_path / "plan")
    export = plan.export(tmp_path / "direct")
    arguments = ["export", str(tmp_path / "plan"), "--out", str(tmp_path / "saved")]
    printed = CliRunner().invoke(app, [*arguments, "--json"], catch_exceptions=False).stdout
    assert json.loads(printed)["nodes"] == export.nodes
    assert contents(tmp_path / "saved") == contents(tmp_path / "direct")
    printed = CliRunner().invoke(app, [*arguments, "--float"], catch_exceptions=False).stdout
    assert "error of float" in printed and "if all is missed" in printed


def test_set_points_that_change_while_running_are_named(tmp_path):
    export = scalar(plant={"setpoint": [{"step": 20, "value": 1}]}).export(tmp_path, float=True)
    assert any("`plant.setpoint`" in text and "not exported" in text for text in export.notices)
