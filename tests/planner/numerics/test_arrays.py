import numpy as np
import pytest

from zetanet.planner.numerics.arrays import are_stable


@pytest.mark.parametrize(
    ("pole", "decays"), [(0.5, True), (-0.999, True), (1 - 1e-6, False), (1, False), (30, False)]
)
def test_only_a_pole_clear_of_the_circle_is_proven_to_decay(pole, decays):
    assert are_stable(np.array([[[pole, 0.01], [0, 0.2]]]))[0] == decays
