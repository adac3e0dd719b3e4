import numpy as np

import zetanet


def test_a_plant_with_no_sensor_at_all_has_an_empty_y(tmp_path):
    problem = zetanet.Problem(
        nodes=[(1, 1, 0)] * 2, A=0.5, B=1, C=np.empty((0, 2)), Q=1, R=1, setpoint=1
    )
    zetanet.plan(problem).simulate(20, out=tmp_path / "run")
    run = zetanet.open_run(tmp_path / "run")
    assert run.y.shape == (20, 0) and run.x.shape == (21, 2) and run.max_error < 1e-12
