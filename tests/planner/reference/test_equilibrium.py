import pytest
from support.cases import scalar_nodes

from zetanet import Problem, plan


def test_steady_inputs_reach_the_set_point_that_costly_ones_stop_short_of():
    data = scalar_nodes(2, [], setpoint=[2, -4], disturbance=[0, 1])
    assert "short of the set point" in plan(Problem(**data)).notices[0]
    steady = plan(Problem(**data, input_setpoint="steady"))
    x, u = steady.feedforward()
    assert (x[-1], u[-1], steady.notices) == (pytest.approx([2, -4]), pytest.approx([1, -3]), [])
