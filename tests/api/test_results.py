import numpy as np
import pytest

import zetanet


def test_a_saved_run_opens_as_arrays_a_frame_and_plots():
    plan = zetanet.plan("three-node").with_network(period=0.02, latency=0.005, loss=0.2)
    run = zetanet.open_run(plan.simulate(40, out="run").folder)
    frame = run.to_frame()
    assert np.array_equal(frame["x[n2]"], run.x[:, 1])
    assert np.array_equal(frame["u[n3]"][:-1], run.u[:, 2])
    assert np.array_equal(run.plot().axes[0].lines[0].get_ydata(), run.x[:, 0])
    assert all(run.plot(kind).axes for kind in ("cost", "latency", "misses"))
    assert zetanet.report(run.folder).is_file()


def test_a_run_takes_the_users_own_noise_or_none_and_knows_its_times(tmp_path):
    keys = {"A": -1, "B": 1, "Q": 1, "R": 1, "V": 1, "x0": 2, "sampling_period": "4Hz"}
    plan = zetanet.plan(zetanet.Problem(nodes=[(1, 1)], **keys))
    quiet, kicked = plan.simulate(4, w=None), plan.simulate(w=[0, 0, 5, 0], out=tmp_path / "run")
    assert quiet.x == pytest.approx(plan.feedforward(5)[0]) and not quiet.w.any()
    assert (kicked.x - quiet.x)[:4, 0] == pytest.approx([0, 0, 0, 5])
    assert kicked.t.tolist() == [0, 0.25, 0.5, 0.75, 1] and kicked.max_error < 1e-9
    assert np.array_equal(plan.run(replay=kicked.folder).u, kicked.u)
    with pytest.raises(zetanet.InputError, match="a row of length 1"):
        plan.simulate(w=np.ones((4, 2)))
