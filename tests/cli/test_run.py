import numpy as np
import pytest
from support.cases import BAD, GOOD, case, scalar_nodes
from support.marks import long_after

from zetanet.broker.mqtt.embedded import free_port


@pytest.mark.parametrize("name", BAD)
def test_a_bad_case_exits_2_and_names_the_fault(zetanet, name):
    message = zetanet("run", case(name), status=2).replace(str(case(name)), "")
    assert all(word in message for word in BAD[name]), message
    assert not any(zetanet.folder.iterdir())


@pytest.mark.parametrize("name", long_after(2, GOOD))
def test_a_good_case_runs_in_the_simulator(zetanet, name):
    result = zetanet.json("run", case(name), "--transport", "sim")
    assert result["max_error"] < 1e-9
    assert result["expected_cost"] == pytest.approx(GOOD[name]["expected_cost"], rel=1e-9)
    if result["cost_error"]:
        assert abs(result["cost"] - result["expected_cost"]) < 4 * result["cost_error"]


def test_the_trace_obeys_the_plant_and_gives_the_cost(zetanet):
    data = scalar_nodes(2, [(0, 1, 1)], horizon=5)
    result = zetanet.json("run", zetanet.save(data), "--transport", "sim", "--out", "out")
    x, u, w = (np.load(zetanet.folder / "out" / "trace.npz")[name] for name in "xuw")
    assert (x.shape, u.shape, w.shape) == ((6, 2), (5, 2), (5, 2))
    np.testing.assert_allclose(x[1:], 0.5 * x[:-1] + u + w, atol=1e-14)
    assert result["cost"] == pytest.approx(np.sum(x @ data["Q"] * x) + np.sum(u * u))


def test_an_earlier_result_is_never_overwritten(zetanet):
    command = "run", "three-node", "--transport", "sim", "--steps", 5, "--out", "out"
    zetanet(*command)
    assert "already holds a result" in zetanet(*command, status=2)


def test_steps_past_the_horizon_are_refused(zetanet):
    assert "horizon is 10" in zetanet("run", case("four-node-finite"), "--steps", 11, status=2)


def test_an_unreachable_broker_is_named(zetanet):
    url = f"mqtt://127.0.0.1:{free_port()}"
    assert f"Cannot reach the broker at {url}" in zetanet(
        "run", "three-node", "--broker", url, status=1
    )
    assert not list(zetanet.folder.glob("runs/*"))
