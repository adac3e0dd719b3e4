import pytest
from support.cases import CASES, problem_of

from zetanet.planner.overview import cost_fields, overview
from zetanet.planner.planning import make_plan
from zetanet.planner.support.errors import InputError
from zetanet.planner.theory.bounds import Bounds
from zetanet.scenarios.files.document import read_document


def test_the_gap_to_centralized_control_counts_integral_action_in_both():
    data = read_document(CASES / "misleading" / "load-frequency.yaml").data
    del data["controller"]
    plan = make_plan(problem_of(data))
    assert plan.plant.expected_cost / plan.plant.centralized_cost == pytest.approx(1.097, abs=1e-3)
    with_Qi = overview(plan)["with_Qi"]
    assert with_Qi["expected_cost"] / with_Qi["centralized_cost"] == pytest.approx(1.0002, abs=5e-5)
    fields = dict(cost_fields(plan.plant, False))
    assert fields["expected cost"].endswith("leaving out Qi")
    assert fields["counting Qi"].startswith(f"{with_Qi['expected_cost']:.5g} per step, within 0.0")
    central = f"{with_Qi['centralized_cost']:.5g} per step with no delays, counting Qi"
    assert fields["centralized cost"] == central


def test_a_cost_below_the_centralized_one_is_refused():
    Bounds(0.1, 0.1).check(0.1, 0.0)
    with pytest.raises(InputError, match="below the least possible"):
        Bounds(0.1, 0.1).check(-23178.0, 0.0)
