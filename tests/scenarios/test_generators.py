import numpy as np
import pytest
from support.cases import chain_of_masses, problem_of

from zetanet.planner.planning import make_plan
from zetanet.scenarios.generators import as_yaml, masses
from zetanet.scenarios.loader import load_scenario


def test_the_generated_chain_is_the_kronecker_one():
    generated, written = problem_of(masses("chain", 5)), problem_of(chain_of_masses(5))
    assert set(generated.edges) == set(written.edges)
    assert all(np.array_equal(getattr(generated, key), getattr(written, key)) for key in "ABQRSW")


@pytest.mark.parametrize(
    ("shape", "edges"), [("chain", 16), ("ring", 18), ("star", 16), ("grid", 24), ("random", 24)]
)
def test_each_shape_is_written_and_planned(tmp_path, shape, edges):
    (tmp_path / "s.yaml").write_text(as_yaml(masses(shape, 9)))
    plant = make_plan(load_scenario(tmp_path / "s.yaml").problem).plant
    assert len(plant.problem.edges) == edges
    assert plant.expected_cost > plant.centralized_cost
