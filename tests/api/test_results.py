import numpy as np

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
