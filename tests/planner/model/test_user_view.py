import numpy as np
import pytest
from support.cases import scalar_nodes

import zetanet
from zetanet import InputError, Problem

EDGES = [(0, 1, 1), (1, 0, 1)]


def test_results_have_only_the_users_states(tmp_path):
    plain = Problem(**scalar_nodes(2, EDGES))
    problem = Problem(**scalar_nodes(2, EDGES, input_delay=2, Rd=1))
    plan = zetanet.plan(problem)
    run, plain_run = plan.simulate(9, out=tmp_path / "run"), zetanet.plan(plain).simulate(9)
    assert list(run.to_frame()) == list(plain_run.to_frame())
    assert problem.nodes == plain.nodes and len(plan.controller("n0").states) == 1
    np.testing.assert_array_equal(problem.matrices()["B"], plain.matrices()["B"])
    assert plan.to_statespace().input_labels == ["x[0]", "x[1]"]
    assert plan.feedforward(3)[0].shape == (3, 2)
    with np.load(tmp_path / "run" / "trace.npz") as stored:
        assert stored["x"].shape == run.x.shape == (10, 2) and stored["w"].shape == (9, 2)
    np.testing.assert_allclose(plan.run(replay=run.folder).u, run.u)
    np.testing.assert_array_equal(plan.simulate(w=run.w).w, run.w)
    with pytest.raises(InputError, match="dead time"):
        plan.gains()


def test_a_transfer_model_is_plotted_by_its_outputs():
    plan = zetanet.plan("wood-berry")
    run = plan.simulate(30)
    lines = [line for axes in run.plot().axes for line in axes.lines]
    assert run.x.shape == (31, 0) and list(run.to_frame())[-2:] == ["top", "bottom"]
    assert any(np.allclose(line.get_ydata()[-11:], 1) for line in lines)
    assert any(np.allclose(line.get_ydata()[:30], run.y[:, 0], atol=0.05) for line in lines)
    problem = plan._plant.problem
    assert problem.describe_states(np.arange(problem.states)) == ["top", "bottom"]


def test_saving_keeps_the_users_keys_and_takes_in_their_files(tmp_path):
    (tmp_path / "Rd.csv").write_text(",n1,n0\nn1,3,0\nn0,0,1\n")
    problem = Problem(**scalar_nodes(2, EDGES, input_delay=[1, 0], Rd=tmp_path / "Rd.csv"))
    problem.save(tmp_path / "saved.yaml")
    (tmp_path / "Rd.csv").unlink()
    assert "input_delay: [1, 0]" in (tmp_path / "saved.yaml").read_text()
    plan = zetanet.plan(tmp_path / "saved.yaml")
    assert plan.expected_cost == zetanet.plan(problem).expected_cost
    plan.save(tmp_path / "plan")
    with pytest.raises(InputError, match="dead times"):
        zetanet.plan(tmp_path / "plan").problem.save(tmp_path / "again.yaml")
