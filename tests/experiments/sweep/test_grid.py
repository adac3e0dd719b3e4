import pytest

from zetanet.experiments.sweep.grid import read_grid
from zetanet.planner.support.errors import InputError


def test_values_come_as_lists_and_ranges():
    grid = read_grid({"latency": "0:30ms:4", "policy": "zero, hold", "loss": ["10%", 0.2]})
    assert grid == {
        "latency": [0, 0.01, 0.02, 0.03],
        "on_late": ["zero", "hold"],
        "loss": [0.1, 0.2],
    }


@pytest.mark.parametrize("vary", [{"los": "0"}, {"loss": "2"}, {"loss": "0:1"}, {"period": ""}, {}])
def test_bad_values_are_refused(vary):
    with pytest.raises(InputError):
        read_grid(vary)
