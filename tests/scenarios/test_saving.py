import numpy as np
import pytest
from scipy import sparse
from support.cases import beyond, case, scalar_nodes

from zetanet import InputError, Problem, load, plan
from zetanet.scenarios.generators import masses
from zetanet.scenarios.loader import load_scenario

RIG = {
    "u_min": [None, -1],
    "Qi": [0.1, 0],
    "G": [[1], [2]],
    "disturbance": [{"step": 3, "value": 0.5}],
    "plant": {"B": 0.9, "x0": 1},
    "state_names": ["no", "1e3"],
    "network": {
        "period": "10Hz",
        "on_late": "zero",
        "links": [{"loss": 0.2}, {"sensor": "n0", "outages": [{"first": 1, "last": 2}]}],
    },
}
SOURCES = {
    **{name: lambda name=name: load(name) for name in ("quadruple-tank", "vehicle-string")},
    "time-varying": lambda: load(case("time-varying")),
    "sensors": lambda: Problem(**beyond("sensors-and-gust")),
    "rig": lambda: Problem(**scalar_nodes(2, [(0, 1, 1)], **RIG)),
    "sparse": lambda: Problem(**masses("chain", 130), radius=1),
}


@pytest.mark.parametrize("name", SOURCES)
def test_a_saved_problem_gives_the_same_plan_and_run(tmp_path, name):
    first = plan(SOURCES[name]())
    first.problem.save(tmp_path / "saved.yaml")
    second = plan(tmp_path / "saved.yaml")
    assert second.expected_cost == pytest.approx(first.expected_cost, rel=1e-9)
    steps = None if name == "time-varying" else 25
    np.testing.assert_allclose(second.simulate(steps).x, first.simulate(steps).x, atol=1e-7)


def test_only_an_unedited_file_of_ours_is_replaced(tmp_path):
    problem, path = load("three-node"), tmp_path / "saved.yaml"
    problem.save(path)
    problem.save(path)
    path.write_text(edited := path.read_text() + "# mine\n")
    with pytest.raises(InputError, match=r"saved\.yaml"):
        problem.save(path)
    assert path.read_text() == edited


@pytest.mark.parametrize("keys", [{"Rd": 1}, {}])
def test_a_large_plant_is_saved_entry_by_entry(keys, tmp_path):
    A = sparse.diags_array([0.1, 0.5, 0.1], offsets=[-1, 0, 1], shape=(300, 300))
    nodes = [{"name": f"n{k}", "states": 1, "inputs": 1} for k in range(300)]
    problem = Problem(A=A, B=1, G=A, Q=1, R=1, nodes=nodes, disturbance=2, **keys)
    problem.save(tmp_path / "s.yaml")
    assert (tmp_path / "s.yaml").stat().st_size < 100_000
    loaded = load_scenario(tmp_path / "s.yaml").problem
    assert abs(loaded.A[0][:300, :300] - A).max() == 0
    assert np.allclose(loaded.disturbance[0, :300], A @ np.full(300, 2))
