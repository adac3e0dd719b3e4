import pytest
from fuzz.run import NAMES
from fuzz.targets import SEEDS, TARGETS


@pytest.mark.parametrize("name", NAMES)
def test_a_target_finds_no_fault_in_its_seeds(name):
    assert SEEDS[TARGETS[name]]
    for seed in SEEDS[TARGETS[name]]:
        TARGETS[name](seed)
