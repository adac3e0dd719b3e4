import subprocess
import sys

import numpy as np
import pytest
from support.cases import ROOT, problem_of

from zetanet import Problem, plan
from zetanet.planner.planning import make_plan
from zetanet.scenarios.catalog import bundled
from zetanet.scenarios.files.document import read_document


def test_the_grid_sampled_by_node_has_its_published_cost():
    data = read_document(bundled()["power-grid"]).data | {"sampling": "by-node"}
    assert make_plan(problem_of(data)).plant.expected_cost == pytest.approx(18683.2320874, rel=1e-9)


@pytest.mark.parametrize("name", ["power-grid", "vehicle-string", "quadruple-tank"])
def test_sampled_exactly_each_plant_is_near_its_bound(name):
    planned = plan(name)
    assert planned.lower_bound <= planned.expected_cost < 1.002 * planned.lower_bound


@pytest.mark.long
def test_the_grid_rides_out_its_load_step_over_mqtt():
    run = plan("power-grid").run(1000)
    before, after = run.x[20:90].mean(axis=0), run.x[150:].mean(axis=0)
    frequency, power = slice(1, None, 4), slice(2, None, 4)
    assert np.abs(before[power]).max() < 10
    assert after[power] == pytest.approx([0, 100, 0, 0], abs=3)
    assert np.abs(after[frequency]).max() < 0.1
    assert run.max_error < 1e-9


@pytest.mark.long
def test_the_column_follows_its_set_point_over_mqtt():
    run = plan("wood-berry").run(300)
    assert run.y[100:].mean(axis=0) == pytest.approx([1, 0], abs=0.02)
    assert run.max_error < 1e-9


def test_the_column_of_the_docs_is_the_bundled_one(tmp_path):
    page = (ROOT / "docs" / "guides" / "modelling.md").read_text(encoding="utf-8")
    (tmp_path / "shown.yaml").write_text(page.split("```yaml")[1].split("```")[0], "utf-8")
    path = bundled()["wood-berry"]
    assert read_document(tmp_path / "shown.yaml").data == read_document(path).data
    assert len(path.read_text("utf-8").splitlines()) < 30


def test_the_tank_and_the_vehicles_reach_their_set_points():
    tank, cars = (plan(name).simulate(400) for name in ("quadruple-tank", "vehicle-string"))
    assert tank.x[200:, [0, 2]].mean(axis=0) == pytest.approx([1, 0.5], abs=0.01)
    assert cars.x[0, 3] > 0.9 and np.abs(cars.x[200:, 1::2].mean(axis=0)).max() < 0.05
    assert max(tank.max_error, cars.max_error) < 1e-9


@pytest.mark.parametrize(("Qi", "offset"), [(0, 0.02), (0.01, 2e-4)])
@pytest.mark.long
def test_the_outside_nonlinear_tank_reaches_its_set_point(zetanet, broker, Qi, offset):
    data = read_document(ROOT / "scenarios" / "bundled" / "quadruple-tank.yaml").data
    for node in data["nodes"] if Qi else ():
        node["Qi"] = [Qi, 0]
    plan(Problem(**data)).save(zetanet.folder / "plan")
    url = "--broker", broker.url
    agents = [zetanet.start("agent", "plan", "--node", name, *url) for name in ("pump1", "pump2")]
    example = ROOT / "tests" / "support" / "raw_tank.py"
    # Any import of ours would fail.
    code = f"import sys; sys.modules['zetanet'] = None\n{example.read_text()}"
    output = subprocess.check_output(
        [sys.executable, "-c", code, *url], env=zetanet.env, text=True, timeout=120
    )
    levels = np.loadtxt(output.splitlines(), delimiter=",", skiprows=1)[:, 1:3]
    assert levels[0] == pytest.approx([12.4, 12.7])
    assert np.abs(levels[-50:] - [13.4, 13.2]).max() < offset
    assert all("done" in zetanet.finish(agent) for agent in agents)
    if not Qi:
        return
    # The example has the same tank, and leaves the protocol to zetanet.
    agents = [zetanet.start("agent", "plan", "--node", name, *url) for name in ("pump1", "pump2")]
    command = [sys.executable, ROOT / "examples" / "outside_tank.py", "--plan", "plan", *url]
    output = subprocess.check_output(
        command, cwd=zetanet.folder, env=zetanet.env, text=True, timeout=120
    )
    same = np.loadtxt(output.splitlines(), delimiter=",", skiprows=1)[:, 1:3]
    np.testing.assert_allclose(same, levels, atol=2e-4)
    assert all("done" in zetanet.finish(agent) for agent in agents)
